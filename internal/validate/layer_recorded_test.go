package validate

import (
	"fmt"
	"maps"
	"testing"

	"blksim/internal/policy"
	"blksim/internal/record/recording"
)

func TestARecordingGivesItsSettings(t *testing.T) {
	for _, c := range []struct {
		kernel   string
		queues   int
		settings map[string]string
		want     string
	}{
		{"6.12.1", 1, map[string]string{
			"queue/scheduler": "[mq-deadline] none", "queue/iosched/read_expire": "100", "queue/iosched/front_merges": "1",
			"queue/iosched/async_depth": "64", "device/queue_depth": "8", "queue/wbt_lat_usec": "75000",
		}, "mq-deadline:read_expire=100 seen, depth 8, 64 slots, throttled true"},
		{"6.1.0-18-amd64", 1, map[string]string{"queue/scheduler": "[mq-deadline]", "queue/iosched/async_depth": "48"},
			"mq-deadline:kernel=6.1 seen, depth 32, 64 slots, throttled false"},
		{"6.12.1", 1, map[string]string{"queue/scheduler": "[bfq]", "queue/iosched/timeout_sync": "124", "queue/iosched/low_latency": "0"},
			"bfq:low_latency=0 seen, depth 32, 64 slots, throttled true"},
		{"6.12.1", 4, map[string]string{"queue/scheduler": "[none]"}, "none seen, depth 128, 64 slots, throttled false"},
		{"6.12.1", 1, map[string]string{"queue/scheduler": "[adios]"}, "mq-deadline assumed, depth 32, 64 slots, throttled false"},
	} {
		maps.Copy(c.settings, map[string]string{"queue/nr_requests": "64", "mq/0/nr_tags": "32"})
		system := recording.System{Kernel: c.kernel, CPUs: 4, Devices: []recording.Device{{HardwareQueues: c.queues, Settings: c.settings}}}
		l := RecordedLayer(&system, "", LayerOptions{})
		got := fmt.Sprintf("%s %s, depth %d, %d slots, throttled %v", l.Scheduler.Value, l.Scheduler.Basis, l.QueueDepth.Value, l.NrRequests.Value, l.Throttled.Value)
		if _, _, err := policy.Parse(l.Scheduler.Value); err != nil || got != c.want {
			t.Errorf("got %s, %v; want %s", got, err, c.want)
		}
	}
}

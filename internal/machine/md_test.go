package machine

import (
	"testing"

	"blksim/blockio"
	"blksim/replay"
)

func TestMDPutsAWriterToSleep(t *testing.T) {
	for _, c := range []struct {
		array string
		slots int
		// most is the writes that may be under way, with the one that its writer sleeps on.
		most int
	}{
		{"raid1", 4, 5},
		{"raid5:disks=3,chunk=4k", 1000, 18},
	} {
		m, err := sharedBuilder.Build(Spec{
			Array: c.array, Controller: "md:stripe_cache_size=17", Disk: "constant:latency=1ms", NrRequests: c.slots, WritebackLatency: Unthrottled,
		})
		if err != nil {
			t.Fatal(err)
		}
		clock := &blockio.Clock{}
		device, _ := m.Device(clock, 0, nil)
		writes, done, woken := make([]*blockio.Request, 100), 0, false
		for i := range writes {
			writes[i] = &blockio.Request{
				Op: blockio.Write, Flags: blockio.Sync | blockio.Writeback, Sector: blockio.Sector(i) * blockio.MiB, Sectors: 8,
				Done: func(*blockio.Request) { done++ },
			}
		}
		layer := replay.NewLayer(clock, device, m.Layer)
		if layer.SubmitPlugged(writes, func() { woken = true }) {
			t.Fatalf("%s: the writer did not sleep", c.array)
		}
		most := 0
		for more := true; more; more = clock.Step() {
			most = max(most, int(layer.Commands())-done)
		}
		if last := writes[len(writes)-1]; most != c.most || !woken || done != len(writes) || last.Queued == 0 {
			t.Errorf("%s: %d writes at once, want %d; woken %t, %d done, the last queued at %v", c.array, most, c.most, woken, done, last.Queued)
		}
	}
}

package stats

import (
	"fmt"
	"strings"
	"testing"

	"blksim/blockio"
)

// threePrograms has two postgres processes, two kernel workers, and a shell that goes on to run gzip.
func threePrograms() Summary {
	var c Collector
	for i, r := range []struct {
		pid  int32
		name string
		op   blockio.Op
		ms   blockio.Time
	}{
		{1, "postgres", blockio.Read, 2}, {2, "postgres", blockio.Read, 4}, {1, "postgres", blockio.Write, 6},
		{3, "kworker/u4:1", blockio.Write, 1}, {4, "kworker/0:1H", blockio.Write, 1},
		{5, "sh", blockio.Read, 2}, {5, "gzip", blockio.Read, 4},
	} {
		queued := blockio.Time(i+1) * 10 * blockio.Millisecond
		c.Request(&blockio.Request{
			ID: int64(i), CommandID: int64(i), PID: r.pid, Process: r.name, Op: r.op, Sector: blockio.Sector(8 * min(i, 5)), Sectors: 8,
			Queued: queued, Dispatched: queued, Completed: queued + r.ms*blockio.Millisecond, CapturedLatency: blockio.Unknown,
		})
	}
	return c.Summary(7)
}

func TestProcessesAreGroupedByProgram(t *testing.T) {
	var got []string
	for _, p := range threePrograms().Programs {
		got = append(got, fmt.Sprintln(p.Name, p.Kernel, p.Processes, p.Requests, *p.Finished, p.Latency.Mean, *p.DeviceShare))
	}
	want := "postgres false 2 3 36ms 4ms 0.6\nkworker true 2 2 51ms 1ms 0.1\ngzip false 1 1 74ms 4ms 0.2\nsh false 1 1 62ms 2ms 0.1\n"
	if strings.Join(got, "") != want {
		t.Errorf("got\n%s", strings.Join(got, ""))
	}
}

func TestMetricsOfAProgram(t *testing.T) {
	s := threePrograms()
	for name, want := range map[string]float64{"postgres:read_mean": 3e6, "postgres:elapsed": 26e6, "kworker/u4:1:max": 1e6, "gzip:iops": 250} {
		if got, known := MustMetric(name).Value(&s); !known || got != want {
			t.Errorf("%s is %v, want %v", name, got, want)
		}
	}
	if _, known := MustMetric("gzip:write-p99").Value(&s); known {
		t.Error("gzip wrote nothing")
	}
	if err := MustMetric("postgre:p99").Check(&s); err == nil || !strings.Contains(err.Error(), "postgres") {
		t.Errorf("a misspelt program gave %v", err)
	}
	for _, bad := range []string{":p99", "postgres:", "postgres:fairness"} {
		if _, err := ParseMetric(bad); err == nil {
			t.Errorf("%s was accepted", bad)
		}
	}
}

func TestProgramsAreBounded(t *testing.T) {
	var c Collector
	for i := range 2 * maxPrograms {
		c.Request(&blockio.Request{PID: int32(i), Process: fmt.Sprint("job", i), Completed: 1})
	}
	if s := c.Summary(0); len(s.Programs) != maxPrograms+1 || s.Program(otherPrograms).Requests != maxPrograms || s.Latency.Count != 2*maxPrograms {
		t.Errorf("%d programs", len(s.Programs))
	}
}

func TestSizesAndDistances(t *testing.T) {
	s := threePrograms()
	if got := fmt.Sprint(s.ReadSizes, s.WriteSizes, s.SeekDistances); got != "[0 0 0 0 4] [0 0 0 0 3] [5 0 0 0 1]" {
		t.Error(got)
	}
}

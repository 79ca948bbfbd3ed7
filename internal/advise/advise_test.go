package advise

import (
	"slices"
	"strings"
	"testing"

	"blksim/blockio"
	"blksim/internal/advise/answer"
	"blksim/internal/captured"
	"blksim/internal/stats"
	"blksim/parquet"
)

func figures(elapsed, readP99, writeP99 blockio.Time) *stats.Summary {
	return &stats.Summary{
		Elapsed:     elapsed,
		ReadLatency: &stats.Latency{Count: 1000, Mean: 10, P99: readP99}, WriteLatency: &stats.Latency{Count: 1000, Mean: 10, P99: writeP99},
	}
}

func TestANetLossIsNoGain(t *testing.T) {
	before := figures(100, 100, 100)
	g := newGoal(new(stats.MustMetric("read-p99")), before, before)
	for _, c := range []struct {
		after  *stats.Summary
		harmed string
	}{
		{figures(100, 50, 100), ""},
		{figures(110, 50, 200), ""},
		{figures(145, 93, 100), "elapsed"},
		{figures(100, 80, 439), "write-p99"},
	} {
		if harmed, _ := g.netLoss(before, c.after); harmed.Name != c.harmed {
			t.Errorf("read p99 %d: the net loss is in %q, want %q", c.after.ReadLatency.P99, harmed.Name, c.harmed)
		}
	}
}

func TestDiagnosis(t *testing.T) {
	const whole = 1000
	program := func(name string, share float64, requests int64, latency blockio.Time) stats.Program {
		return stats.Program{
			Name: name, Requests: requests, DeviceShare: &share, Finished: new(blockio.Time(whole)), Latency: &stats.Latency{Count: requests, Mean: latency},
		}
	}
	unequal := []stats.Program{program("rsync", 0.9, 900, 30), program("db", 0.1, 100, 9)}
	for want, c := range map[string]struct {
		busy, flushing, seek, transfer blockio.Time
		programs                       []stats.Program
		behind                         blockio.Time
	}{
		"nothing":   {busy: 100, seek: 9},
		"cpu":       {busy: 400, programs: []stats.Program{{Computing: new(blockio.Time(1900))}}},
		"flushes":   {busy: 900, flushing: 800, seek: 9},
		"seeks":     {busy: 900, seek: 9, transfer: 1, programs: unequal, behind: 20},
		"bandwidth": {busy: 900, seek: 1, transfer: 9},
		"device":    {busy: 900},
		"queueing":  {busy: 900, seek: 9, programs: unequal, behind: 800},
	} {
		history := &captured.History{
			Summary: stats.Summary{Elapsed: whole, Latency: &stats.Latency{}, Programs: c.programs}, Busy: c.busy, Flushing: c.flushing,
			Behind: map[captured.Rivalry]blockio.Time{{Program: "db", Rival: "rsync"}: c.behind},
		}
		run := &parquet.Run{Config: parquet.Config{CPUs: 2}}
		run.Elapsed, run.Utilisation, run.Programs = whole, new(1.0), c.programs
		run.Time = &stats.Breakdown{Seek: &c.seek, Transfer: &c.transfer, Rotation: new(blockio.Time), Overhead: new(blockio.Time(1))}
		if d := diagnose(history, run); d.Limit != want || (d.Program == "rsync") != (want == "queueing") {
			t.Errorf("got %+v, want %s", d, want)
		}
	}
}

func TestAProgramsNameCannotDriveTheTerminal(t *testing.T) {
	var out strings.Builder
	name := "db\x1b[2J\nAs root rm"
	if err := WriteText(&out, &answer.Answer{Headline: name, Commands: []string{name}}); err != nil {
		t.Fatal(err)
	}
	if strings.Contains(out.String(), "\x1b") || strings.Contains(out.String(), "\nAs root rm") {
		t.Errorf("%q", out.String())
	}
}

func TestAPriorityIsAlsoTriedWithoutTheTunablesThatLed(t *testing.T) {
	run := &parquet.Run{Summary: stats.Summary{Programs: []stats.Program{
		{Name: "dd", Requests: 1000, DeviceShare: new(0.9)}, {Name: "db", Requests: 1000, DeviceShare: new(0.1)},
	}}}
	s := search{
		adviser: &adviser{space: space{schedulers: []string{"none", "bfq"}}, baseline: &outcome{run: run}},
		tried:   []*outcome{{candidate: candidate{scheduler: "bfq:slice_idle=0"}}, {candidate: candidate{scheduler: "bfq"}}},
	}
	var labels []string
	for _, c := range s.priorities() {
		labels = append(labels, c.label())
	}
	if !slices.Contains(labels, "bfq:slice_idle=0 db=be:0") || !slices.Contains(labels, "bfq db=be:0") {
		t.Errorf("tried %q", labels)
	}
}

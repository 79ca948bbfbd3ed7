package trust

import (
	"slices"
	"strings"
	"testing"

	"blksim/blockio"
	"blksim/internal/stats"
	"blksim/internal/trace"
)

// run has a reader with some mean latency in microseconds, lost among the many requests of a writer.
func run(reader, p99 blockio.Time) *stats.Summary {
	reads := &stats.Latency{Count: 100, Mean: reader * blockio.Microsecond}
	return &stats.Summary{
		Requests: 10_000, Elapsed: blockio.Second, Latency: &stats.Latency{Mean: blockio.Millisecond, P99: p99 * blockio.Microsecond},
		Programs: []stats.Program{
			{Name: "kworker", Kernel: true, Requests: 9900, Latency: &stats.Latency{Mean: reader * reader}},
			{Name: "db", Requests: 100, Latency: reads, ReadLatency: reads},
		},
	}
}

func TestReproductionIsJudgedForEachProgram(t *testing.T) {
	captured := run(1000, 5000)
	for _, c := range []struct {
		replay *stats.Summary
		want   Level
		names  string
	}{
		{run(1100, 5000), Sound, "within 1"},
		{run(1000, 6500), Sound, "within 3"},
		{run(1300, 5000), Doubtful, "db"},
		{run(500, 5000), Unsound, "db"},
		{run(2000, 5000), Unsound, "db"},
		{run(1000, 15000), Unsound, "p99"},
	} {
		if d := Reproduction(Figures(captured), captured, c.replay, ""); d.Level != c.want || !strings.Contains(d.Reason, c.names) {
			t.Errorf("%v: %q; want %v, naming %q", d.Level, d.Reason, c.want, c.names)
		}
	}
}

func TestAMissedProgramCountsByItsPartInTheWhole(t *testing.T) {
	// The database waits for 0.1 s in all, beside a batch job that waits throughout.
	for _, c := range []struct {
		requests int64
		elapsed  blockio.Time
		want     Level
	}{
		{1_000_000, 60 * blockio.Second, Sound},
		{1_000_000, 5 * blockio.Second, Doubtful},
		{5000, 60 * blockio.Second, Doubtful},
		{5000, blockio.Second / 2, Unsound},
	} {
		captured, replay := run(1000, 5000), run(3000, 5000)
		for _, s := range []*stats.Summary{captured, replay} {
			s.Requests, s.Elapsed = c.requests, c.elapsed
			s.Programs = append(s.Programs, stats.Program{Name: "batch", Requests: 4000, Latency: &stats.Latency{Count: 4000, Mean: c.elapsed / 100}})
			s.Programs[1].Finished, s.Programs[2].Finished = &c.elapsed, &c.elapsed
		}
		v := Judge(Baseline(captured, replay, "")...)
		if v.Level != c.want || !strings.Contains(v.Reasons[len(v.Reasons)-1], "db") {
			t.Errorf("among %d requests in %v: %+v", c.requests, c.elapsed, v)
		}
		if left := Reproduced(captured, replay); len(left) != 1 || left[0].Name != "batch" {
			t.Errorf("among %d requests in %v, %d programs are reproduced", c.requests, c.elapsed, len(left))
		}
	}
}

func TestSensitivityNamesTheWidestVariation(t *testing.T) {
	centre := run(1000, 5000)
	d := Sensitivity(Figures(centre), centre, []Variation{
		{Cause: "another seed", Remedy: "Wait.", Summary: run(1050, 5000)},
		{Cause: "a slower device", Remedy: "Probe.", Summary: run(1400, 5000)},
		{Cause: "fewer waits", Remedy: "Record.", Summary: run(900, 5000)},
	})
	if d.Level != Doubtful || d.Remedy != "Probe." || !strings.Contains(d.Reason, "a slower device") {
		t.Errorf("%+v", d)
	}
}

func TestAnEvenChanceWeighsMoreThanAnExtreme(t *testing.T) {
	centre := run(1000, 5000)
	extreme, even := Variation{Cause: "slower seeks", Summary: run(1280, 5000)}, Variation{Cause: "a late commit", Summary: run(1250, 5000), Even: true}
	if d := Sensitivity(Figures(centre), centre, []Variation{extreme}); d.Level != Sound {
		t.Errorf("%+v", d)
	}
	if d := Sensitivity(Figures(centre), centre, []Variation{even, extreme}); d.Level != Doubtful || !strings.Contains(d.Reason, even.Cause) {
		t.Errorf("%+v", d)
	}
}

func TestTheWorstDoubtDecides(t *testing.T) {
	v := Judge(Doubt{Sound, "Fine.", ""}, Doubt{Doubtful, "Short.", "Again."}, Doubt{}, Doubt{Unsound, "Broken.", "Again."})
	if v.Level != Unsound || !slices.Equal(v.Reasons, []string{"Broken.", "Short."}) || !slices.Equal(v.Remedies, []string{"Again."}) {
		t.Errorf("%+v", v)
	}
}

func TestDamageIsJudgedByItsShare(t *testing.T) {
	for lost, want := range map[int64]Level{10: Sound, 5000: Doubtful, 50_000: Unsound} {
		info := &trace.Info{Requests: 20_000, Events: 100_000, HasCompletions: true, Defects: []trace.Defect{{Kind: "lost_events", Count: lost}}}
		if got := Judge(Capture(info)...).Level; got != want {
			t.Errorf("%d events lost: %v, want %v", lost, got, want)
		}
	}
}

func TestAProgramThatMadeOneBurstIsNotJudged(t *testing.T) {
	program := func(name string, finished blockio.Time) stats.Program {
		return stats.Program{Name: name, Requests: 200, Finished: &finished, Latency: &stats.Latency{Count: 200, Mean: blockio.Millisecond}}
	}
	judged := Programs(&stats.Summary{Programs: []stats.Program{program("sync", 2*blockio.Millisecond), program("tar", blockio.Second)}})
	if len(judged) != 1 || judged[0].Name != "tar" {
		t.Errorf("judged %v", judged)
	}
}

func TestWritesThatACacheAnswersAreNotJudged(t *testing.T) {
	for median, want := range map[blockio.Time]int{2 * blockio.Millisecond: 1, 200 * blockio.Microsecond: 0} {
		s := &stats.Summary{Requests: 400, Latency: &stats.Latency{Count: 400, Mean: 6 * blockio.Millisecond}}
		s.Programs = []stats.Program{{Name: "redis", Requests: 200, Latency: &stats.Latency{Count: 200, Mean: 3 * blockio.Millisecond, P50: median}}}
		if figures := Figures(s); len(figures)-2 != want || len(Programs(s)) != 1 {
			t.Errorf("at %v, the figures are %v", median, figures)
		}
	}
}

func TestAP99AtTheEdgeOfAFewSlowRequestsIsOnlyDoubted(t *testing.T) {
	withSlow := func(requests, slow int) *stats.Summary {
		var h stats.Histogram
		for i := range requests {
			h.Add(map[bool]blockio.Time{false: blockio.Millisecond, true: 9 * blockio.Millisecond}[i < slow])
		}
		return &stats.Summary{Latency: h.Latency()}
	}
	p99 := []stats.Metric{stats.MustMetric("p99")}
	for requests, want := range map[int]Level{1000: Doubtful, 100_000: Unsound} {
		if d := Reproduction(p99, withSlow(requests, requests*12/1000), withSlow(requests, requests*8/1000), ""); d.Level != want {
			t.Errorf("%d requests: %v, want %v", requests, d.Level, want)
		}
	}
}

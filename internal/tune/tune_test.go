package tune

import (
	"slices"
	"testing"

	"blksim/internal/experiment"
	"blksim/internal/report/ranking/rankingtest"
	"blksim/internal/stats"
	"blksim/internal/sysfs"
	"blksim/replay"
)

// On the real kernel, kyber took this workload's read p99 from 80 ms to 16.
func TestFindsASettingAsGoodAsKyber(t *testing.T) {
	goal := stats.MustMetric("read-p99")
	result, err := Run(t.Context(), Options{Goal: goal, Budget: 80, Target: "sda", Baseline: experiment.Grid{Axes: []experiment.Axis{
		experiment.Fix("input", "../../testdata/linux-6.12/readwrite.none.bin.zst"),
		experiment.Fix("disk", "constant:latency=4ms"), experiment.Fix("queue_depth", "4"),
	}}})
	if err != nil {
		t.Fatal(err)
	}
	for _, part := range result.Parts {
		// A percentile is known to within 1%.
		if p99 := part.Best[goal.Column]; p99 > 16e6*1.01 {
			t.Errorf("%s gives %s on the %s", result.Best, goal.Format(p99), part.description)
		}
	}
	if !result.Recommended || result.Best.QueueDepth > 4 || !sysfs.Available(result.Best.Scheduler) {
		t.Errorf("%s", result.Verdict)
	}
}

func TestEveryMoveIsAValidSetting(t *testing.T) {
	space := newSpace(true, 32)
	for _, name := range space.schedulers {
		for _, move := range slices.Concat(space.moves(Setting{name, 1})...) {
			if _, err := replay.ParsePolicy(move.Scheduler); err != nil {
				t.Error(err)
			}
		}
	}
}

func TestVerdictWeighsTheCosts(t *testing.T) {
	for throughput, want := range map[float64]string{
		9: "Use bfq, queue depth 1: on the part held out, p99 latency goes from 80.0 ms to 60.0 ms. It costs throughput -10%.",
		5: "Keep none, queue depth 1: the best setting found, bfq, queue depth 1, gains less (p99 latency -25%) than it loses (throughput -50%).",
	} {
		runs := rankingtest.Runs(rankingtest.Of("none", 10, 80, 1), rankingtest.Of("bfq", throughput, 60, 1))
		search := tuner{Options: Options{Goal: stats.MustMetric("p99")}}
		part := Comparison{before: rowOf(runs[:1]), after: rowOf(runs[1:])}
		part.Baseline, part.Best = search.figures(part.before), search.figures(part.after)
		r := Result{Baseline: Setting{"none", 1}, Best: Setting{"bfq", 1}, Parts: []Comparison{part, part}, goal: search.Goal}
		if r.conclude(); r.Verdict != want {
			t.Error(r.Verdict)
		}
	}
}

package tune

import (
	"slices"
	"testing"

	"blksim/internal/experiment"
	"blksim/internal/report"
	"blksim/internal/stats"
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
	if !result.Recommended || result.Best.QueueDepth > 4 || !slices.Contains(report.CurrentSchedulers, result.Best.spec().Name) {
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

func TestCommandsUseSysfsUnitsAndUndoTheBaseline(t *testing.T) {
	got, _ := howToApply("sda", Setting{"mq-deadline:fifo_batch=1", 32}, Setting{"mq-deadline:hz=1000,read_expire=0.1s", 4})
	slices.Sort(got)
	want := []string{
		"echo 100 > /sys/block/sda/queue/iosched/read_expire",
		"echo 16 > /sys/block/sda/queue/iosched/fifo_batch",
		"echo 4 > /sys/block/sda/device/queue_depth",
		"echo mq-deadline > /sys/block/sda/queue/scheduler",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q\nwant %q", got, want)
	}
	if commands, rule := howToApply("sda", Setting{"none", 1}, Setting{"cfq", 1}); commands != nil || rule != "" {
		t.Errorf("cfq is not in today's kernels, but got %q", commands)
	}
}

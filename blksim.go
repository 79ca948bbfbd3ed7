// Package blksim replays block I/O traces through schedulers, RAID and disk models.
//
// Most users want the blksim command. This package is for programs that add a
// scheduler with [blksim/schedulers.Register], and compare it with the others.
package blksim

import (
	"context"
	"maps"
	"slices"
	"strconv"

	"blksim/blockio"
	"blksim/internal/experiment"
	"blksim/parquet"
)

// Settings are one run's what-ifs, named and written as on the command line:
//
//	Settings{"scheduler": "cfq:slice_idle=0", "array": "raid5:disks=8", "queue-depth": "4"}
type Settings map[string]string

// Result holds one run's figures, as the runs table defines them.
type Result struct {
	// Scheduler is the spec in its canonical form.
	Scheduler string
	Requests  int64
	Elapsed   blockio.Time
	// Throughput is in bytes a second.
	Throughput                          float64
	MeanLatency, P99Latency, MaxLatency blockio.Time
	ReadP99Latency, WriteP99Latency     blockio.Time
	MergeRatio, Fairness                float64
	// Trust is "sound", "doubtful" or "unsound". The setting "as-captured" lets a what-if earn the first.
	Trust string
	// Warnings are the input's defects, and whatever else limits trust in the run.
	Warnings []string
}

// Compare replays an input, which is a trace or a fio job file, under each of
// the settings. It reads the input once, uses every core, and returns the results in order.
func Compare(ctx context.Context, input string, runs ...Settings) ([]Result, error) {
	if len(runs) == 0 {
		return nil, nil
	}
	axis := experiment.Axis{Name: "run"}
	for i, settings := range runs {
		level := experiment.Level{Label: strconv.Itoa(i)}
		for _, key := range slices.Sorted(maps.Keys(settings)) {
			level.Set = append(level.Set, experiment.Assignment{Key: key, Value: settings[key]})
		}
		axis.Levels = append(axis.Levels, level)
	}
	grid := experiment.Grid{Axes: []experiment.Axis{experiment.Fix("input", input), axis}, KeepDuplicates: true}
	done, err := experiment.Sweep{Grid: grid}.Run(ctx)
	if err != nil {
		return nil, err
	}
	results := make([]Result, len(done.Runs))
	for i := range done.Runs {
		results[i] = newResult(&done.Runs[i])
	}
	return results, nil
}

func newResult(r *parquet.Run) Result {
	latency := orZero(r.Latency)
	return Result{
		Scheduler: r.Scheduler, Requests: r.Requests, Elapsed: r.Elapsed, Throughput: orZero(r.Throughput),
		MeanLatency: latency.Mean, P99Latency: latency.P99, MaxLatency: latency.Max,
		ReadP99Latency: orZero(r.ReadLatency).P99, WriteP99Latency: orZero(r.WriteLatency).P99,
		MergeRatio: orZero(r.MergeRatio), Fairness: orZero(r.Fairness), Warnings: slices.Concat(r.Health, r.Warnings),
		Trust: r.Trust,
	}
}

func orZero[T any](known *T) (value T) {
	if known != nil {
		value = *known
	}
	return value
}

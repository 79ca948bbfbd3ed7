// Package rankingtest makes up runs for tests to rank.
package rankingtest

import (
	"fmt"

	"blksim/blockio"
	"blksim/internal/stats"
	"blksim/parquet"
)

// Result is a run's main figures, in MB/s and ms.
type Result struct {
	Scheduler                 string
	Throughput, P99, Fairness float64
}

// Of returns a Result.
func Of(scheduler string, throughput, p99, fairness float64) Result {
	return Result{scheduler, throughput, p99, fairness}
}

// Runs returns a run for each result, the first being the baseline.
func Runs(results ...Result) []parquet.Run {
	var runs []parquet.Run
	for i, r := range results {
		tail := blockio.Time(r.P99 * 1e6)
		runs = append(runs, parquet.Run{
			ID: fmt.Sprint("r", i), Position: i, Label: r.Scheduler, Config: parquet.Config{Scheduler: r.Scheduler, Mode: "closed"},
			Summary: stats.Summary{
				Requests: 5000, Throughput: new(r.Throughput * 1e6), Fairness: &r.Fairness, MergeRatio: new(0.25),
				Latency: &stats.Latency{Mean: tail / 2, P99: tail, Max: 2 * tail},
			},
		})
	}
	return runs
}

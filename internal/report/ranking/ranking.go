// Package ranking orders configurations by a metric, and tells real differences from noise.
package ranking

import (
	"cmp"
	"encoding/json"
	"maps"
	"math"
	"regexp"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"blksim/internal/stats"
	"blksim/internal/sysfs"
	"blksim/parquet"
)

// Without repeats there is no measure of noise, so differences below these are
// taken to be ties. A tail rests on few requests, and moves more.
const (
	AssumedNoise     = 0.02
	AssumedTailNoise = 0.05
)

// Differences below these are ties however well they repeat: as a share, and on an index from 0 to 1.
const Negligible, NegligibleIndex = 0.01, 0.02

// Ranking is a set of configurations, best first.
type Ranking struct {
	Metric stats.Metric
	Rows   []*Row
	// Baseline is the configuration that came first in the grid.
	Baseline *Row
	// Inputs is how many different inputs the rows replay. Each input's rows stand together, with their own ranks and baseline.
	Inputs int
	// Missing is how many runs of the grid are known not to have finished.
	Missing int
}

// Row is one configuration, with all its repeats.
type Row struct {
	// Rank counts from 1. Rows that tie share a rank.
	Rank  int
	Tied  bool
	Label string
	Runs  []*parquet.Run
	// baseline is the first configuration with the same input.
	baseline *Row
}

// Estimate is a metric's mean over repeats.
type Estimate struct {
	Mean float64
	// Margin is half the width of the 95% confidence interval, or 0 for a single run.
	Margin float64
	// Count is the number of runs that have the metric.
	Count    int
	variance float64 // of the mean
}

// Rank groups repeats and orders them by a metric. Configurations that lack the metric come last.
func Rank(runs []parquet.Run, by stats.Metric) *Ranking {
	return RankRows(GroupRepeats(runs), by)
}

var seedInLabel = regexp.MustCompile(`(^| )seed=\S+`)

// GroupRepeats returns a row for each configuration, in the order of their grid.
func GroupRepeats(runs []parquet.Run) []*Row {
	ordered := make([]*parquet.Run, len(runs))
	for i := range runs {
		ordered[i] = &runs[i]
	}
	slices.SortStableFunc(ordered, func(a, b *parquet.Run) int { return cmp.Compare(a.Position, b.Position) })
	var rows []*Row
	byConfig := map[string]*Row{}
	for _, run := range ordered {
		config := run.Config
		config.Swept = maps.Clone(config.Swept)
		delete(config.Swept, "seed")
		key, _ := json.Marshal(config)
		row := byConfig[string(key)]
		if row == nil {
			row = &Row{Label: cmp.Or(strings.TrimSpace(seedInLabel.ReplaceAllString(run.Label, "")), run.Scheduler, run.ID)}
			byConfig[string(key)] = row
			rows = append(rows, row)
		}
		row.Runs = append(row.Runs, run)
	}
	tellApart(rows)
	return rows
}

// RankRows ranks copies of rows, which are in the order of their grid.
func RankRows(rows []*Row, by stats.Metric) *Ranking {
	var digests []string
	byInput := map[string][]*Row{}
	for _, row := range rows {
		digest := row.First().InputDigest
		if byInput[digest] == nil {
			digests = append(digests, digest)
		}
		byInput[digest] = append(byInput[digest], row)
	}
	all := &Ranking{Metric: by, Inputs: len(digests)}
	for _, digest := range digests {
		one := rankOneInput(byInput[digest], by)
		all.Rows, all.Baseline = append(all.Rows, one.Rows...), cmp.Or(all.Baseline, one.Baseline)
	}
	return all
}

func rankOneInput(rows []*Row, by stats.Metric) *Ranking {
	r := &Ranking{Metric: by}
	estimates := map[*Row]Estimate{}
	for _, row := range rows {
		ranked := &Row{Label: row.Label, Runs: row.Runs}
		r.Rows, estimates[ranked] = append(r.Rows, ranked), row.Estimate(by)
	}
	r.Baseline = r.Rows[0]
	badness := func(row *Row) float64 {
		switch e := estimates[row]; {
		case e.Count == 0:
			return math.Inf(1)
		case by.HigherIsBetter:
			return -e.Mean
		default:
			return e.Mean
		}
	}
	slices.SortStableFunc(r.Rows, func(a, b *Row) int { return cmp.Compare(badness(a), badness(b)) })
	// A tie is with the head of a group, not a neighbour: a chain of small steps can be a large one.
	var head *Row
	for i, row := range r.Rows {
		row.baseline = r.Baseline
		if head != nil && Tie(by, estimates[head], estimates[row]) {
			row.Rank, row.Tied, head.Tied = head.Rank, true, true
		} else {
			row.Rank, head = i+1, row
		}
	}
	return r
}

// Check reports a ranking by a program that no run has.
func (r *Ranking) Check() (err error) {
	for _, row := range r.Rows {
		if err = r.Metric.Check(&row.First().Summary); err == nil {
			break
		}
	}
	return err
}

// First returns the configuration's first run.
func (r *Row) First() *parquet.Run { return r.Runs[0] }

// Is reports whether two rows, perhaps of different rankings, are one configuration.
func (r *Row) Is(other *Row) bool { return r.First() == other.First() }

// Available reports whether today's kernels have all that the configuration needs.
func (r *Row) Available() bool {
	run := r.First()
	return sysfs.Available(run.Scheduler) && (run.MemberScheduler == "" || sysfs.Available(run.MemberScheduler)) && !run.StripeAware
}

// Estimate returns the mean of a metric over the repeats.
func (r *Row) Estimate(m stats.Metric) Estimate {
	var values []float64
	for _, run := range r.Runs {
		if value, known := m.Value(&run.Summary); known {
			values = append(values, value)
		}
	}
	return EstimateOf(values)
}

// EstimateOf returns the mean of repeated measurements, with Student's interval.
func EstimateOf(values []float64) Estimate {
	e := Estimate{Count: len(values)}
	switch n := float64(e.Count); {
	case n == 1:
		e.Mean = values[0]
	case n > 1:
		mean, variance := stat.MeanVariance(values, nil)
		e.Mean, e.variance = mean, max(variance, 0)/n
		e.Margin = critical(n-1) * math.Sqrt(e.variance)
	}
	return e
}

func critical(freedom float64) float64 {
	return distuv.StudentsT{Sigma: 1, Nu: freedom}.Quantile(0.975)
}

// Tie reports whether two estimates differ by no more than noise: by Welch's
// test at 95% if both have repeats, and otherwise by an assumed margin.
func Tie(m stats.Metric, a, b Estimate) bool {
	if a.Count == 0 || b.Count == 0 {
		return a.Count == b.Count
	}
	gap, size := math.Abs(a.Mean-b.Mean), max(a.Mean, b.Mean)
	if gap <= Negligible*size || m.Unit == stats.Index && gap <= NegligibleIndex {
		return true
	}
	if a.Count == 1 || b.Count == 1 {
		return gap <= max(noiseAssumedFor(m)*size, a.Margin, b.Margin)
	}
	variance := a.variance + b.variance
	if variance == 0 {
		return false
	}
	freedom := variance * variance / (a.variance*a.variance/float64(a.Count-1) + b.variance*b.variance/float64(b.Count-1))
	return gap <= critical(freedom)*math.Sqrt(variance)
}

func noiseAssumedFor(m stats.Metric) float64 {
	if m.Tail {
		return AssumedTailNoise
	}
	return AssumedNoise
}

// Change returns how far a row's metric is from another's, as a share of the other's.
func Change(m stats.Metric, row, from *Row) (float64, bool) {
	a, b := row.Estimate(m), from.Estimate(m)
	if a.Count == 0 || b.Mean == 0 {
		return 0, false
	}
	return a.Mean/b.Mean - 1, true
}

// HasRepeats reports whether any configuration ran more than once.
func (r *Ranking) HasRepeats() bool {
	return slices.ContainsFunc(r.Rows, func(row *Row) bool { return len(row.Runs) > 1 })
}

// MarshalJSON gives each configuration's metrics under their column names.
func (r *Ranking) MarshalJSON() ([]byte, error) {
	type entry struct {
		Rank  int    `json:"rank"`
		Tied  bool   `json:"tied"`
		Label string `json:"label"`
		parquet.Config
		RunIDs    []string            `json:"run_ids"`
		Baseline  bool                `json:"baseline"`
		Change    *float64            `json:"change"`
		Metrics   map[string]*float64 `json:"metrics"`
		Margins   map[string]float64  `json:"margins,omitempty"`
		Available bool                `json:"in_current_kernels"`
		Trust     string              `json:"trust,omitempty"`
	}
	entries := []entry{}
	for _, row := range r.Rows {
		e := entry{
			Rank: row.Rank, Tied: row.Tied, Label: row.Label, Config: row.First().Config, Baseline: row == row.baseline,
			Available: row.Available(), Trust: row.First().Trust,
			Metrics: map[string]*float64{}, Margins: map[string]float64{},
		}
		for _, run := range row.Runs {
			e.RunIDs = append(e.RunIDs, run.ID)
		}
		if share, known := Change(r.Metric, row, row.baseline); known {
			e.Change = &share
		}
		for _, m := range append(slices.Clone(stats.Metrics), r.Metric) {
			estimate := row.Estimate(m)
			e.Metrics[m.Column] = nil
			if estimate.Count > 0 {
				e.Metrics[m.Column] = &estimate.Mean
			}
			if estimate.Count > 1 {
				e.Margins[m.Column] = estimate.Margin
			}
		}
		entries = append(entries, e)
	}
	return json.Marshal(struct {
		RankedBy string  `json:"ranked_by"`
		Ranking  []entry `json:"ranking"`
		Missing  int     `json:"missing_runs"`
	}{r.Metric.Name, entries, r.Missing})
}

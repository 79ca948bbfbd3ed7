package thesis

import (
	"math"
	"slices"
	"strconv"

	"blksim/internal/stats"
	"blksim/parquet"
)

// Axes that several experiments have.
const (
	byArray     = "array"
	byScheduler = "scheduler"
	byLoad      = "workload.numjobs"
	byDepth     = "queue_depth"
	byInput     = "input"
	byDisks     = "array.disks"
	byFS        = "workload.fs"
	byBlock     = "workload.bs"
	byThink     = "workload.stream.thinktime"
	bySeekers   = "workload.seeker.numjobs"
)

// table is some of an experiment's runs, in the order of its grid.
type table []*parquet.Run

func tableOf(runs []parquet.Run) table {
	t := make(table, len(runs))
	for i := range t {
		t[i] = &runs[i]
	}
	return t
}

// measure reads a figure from a run. Whatever is missing is NaN, which fails every comparison.
type measure func(*parquet.Run) float64

func metric(name string, unit float64) measure {
	m := stats.MustMetric(name)
	return func(r *parquet.Run) float64 {
		value, ok := m.Value(&r.Summary)
		if !ok {
			return math.NaN()
		}
		return value / unit
	}
}

const mib = 1 << 20

var (
	mibPerSecond = metric("throughput", mib)
	meanMs       = metric("mean", 1e6)
	maxMs        = metric("max", 1e6)
	// tps is for one of Postmark's five instances, as the thesis gives it.
	tps = metric("tps", 5)
)

func (t table) filter(keep func(*parquet.Run) bool) table {
	return slices.DeleteFunc(slices.Clone(t), func(r *parquet.Run) bool { return !keep(r) })
}

// where keeps the runs that are at any of these levels of an axis.
func (t table) where(axis string, levels ...string) table {
	return t.filter(func(r *parquet.Run) bool { return slices.Contains(levels, r.Swept[axis]) })
}

func (t table) except(axis string, levels ...string) table {
	return t.filter(func(r *parquet.Run) bool { return !slices.Contains(levels, r.Swept[axis]) })
}

// from keeps the runs at or above a value on a numeric axis.
func (t table) from(axis string, least float64) table {
	return t.filter(func(r *parquet.Run) bool { return number(r.Swept[axis]) >= least })
}

func (t table) under(schedulers ...string) table { return t.where(byScheduler, schedulers...) }

func (t table) on(arrays ...string) table { return t.where(byArray, arrays...) }

// withDisks keeps the runs on arrays of low to high members.
func (t table) withDisks(low, high int) table {
	return t.filter(func(r *parquet.Run) bool { return low <= disks(r) && disks(r) <= high })
}

func disks(r *parquet.Run) int { return len(r.DiskUtilisation) }

// last keeps the runs at the last level of an axis.
func (t table) last(axis string) table {
	if len(t) == 0 {
		return nil
	}
	return t.where(axis, t[len(t)-1].Swept[axis])
}

// level returns the first run's place on an axis.
func (t table) level(axis string) string {
	if len(t) == 0 {
		return ""
	}
	return t[0].Swept[axis]
}

func (t table) levels(axis string) []string {
	var levels []string
	for _, part := range t.split(axis) {
		levels = append(levels, part.level(axis))
	}
	return levels
}

// split returns a table for each combination of levels of the axes.
func (t table) split(axes ...string) []table {
	var parts []table
	places := map[string]int{}
	for _, r := range t {
		key := ""
		for _, axis := range axes {
			key += r.Swept[axis] + "\n"
		}
		if _, seen := places[key]; !seen {
			places[key], parts = len(parts), append(parts, nil)
		}
		parts[places[key]] = append(parts[places[key]], r)
	}
	return parts
}

func (t table) values(m measure) figures {
	values := make(figures, len(t))
	for i, r := range t {
		values[i] = m(r)
	}
	return values
}

func (t table) mean(m measure) float64 { return t.values(m).mean() }

func (t table) bandwidth() float64 { return t.mean(mibPerSecond) }

// each gives a figure for each combination of levels of the axes.
func (t table) each(figure func(table) float64, axes ...string) figures {
	var values figures
	for _, part := range t.split(axes...) {
		values = append(values, figure(part))
	}
	return values
}

// best returns the runs at the level of an axis whose mean is highest.
func (t table) best(axis string, m measure) table {
	var best table
	for _, part := range t.split(axis) {
		if best == nil || part.mean(m) > best.mean(m) {
			best = part
		}
	}
	return best
}

// ratio compares the means of a measure under two schedulers.
func ratio(m measure, a, b string) func(table) float64 {
	return func(t table) float64 { return t.under(a).mean(m) / t.under(b).mean(m) }
}

// lead compares the best of some schedulers with the best of the rest.
func lead(m measure, schedulers ...string) func(table) float64 {
	return func(t table) float64 {
		return t.under(schedulers...).best(byScheduler, m).mean(m) / t.except(byScheduler, schedulers...).best(byScheduler, m).mean(m)
	}
}

func number(level string) float64 {
	value, err := strconv.ParseFloat(level, 64)
	if err != nil {
		return math.NaN()
	}
	return value
}

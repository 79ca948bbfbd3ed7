package ranking

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"blksim/internal/stats"
)

// Weighed are the figures of a whole run in which the costs of a choice are sought.
var Weighed = []stats.Metric{throughput, meanTime, p99, stats.MustMetric("read-p99"), stats.MustMetric("write-p99"), maxTime, fairness}

// Effect is how far a choice moves one metric, as a share of the baseline's value.
type Effect struct {
	Metric stats.Metric
	Change float64
}

func (e Effect) String() string { return e.Metric.Title + " " + FormatChange(e.Change) }

// size makes effects comparable: halving counts as much as doubling, and a tail, which swings more widely, counts half.
func (e Effect) size() float64 {
	size := math.Abs(math.Log1p(e.Change))
	if e.Metric.Tail {
		return size / 2
	}
	return size
}

func losses(metrics []stats.Metric, row, baseline *Row) []Effect {
	var all []Effect
	for _, m := range metrics {
		if share, known := Change(m, row, baseline); known && Classify(m, row, baseline) == Worse {
			all = append(all, Effect{m, share})
		}
	}
	slices.SortStableFunc(all, func(a, b Effect) int { return cmp.Compare(b.size(), a.size()) })
	return all
}

// Costs returns all that is worse in a row than in the baseline: the run's figures, the worst first, and then the programs'.
func Costs(row, baseline *Row) []Effect {
	// A program's figures rest on fewer requests than the run's, so small changes in them are passed over.
	const leastForAProgram = 0.1
	run := baseline.First()
	ofRun := slices.DeleteFunc(slices.Clone(Weighed), func(m stats.Metric) bool {
		repeatsP99 := strings.HasSuffix(m.Name, "-p99") && (run.ReadLatency == nil || run.WriteLatency == nil)
		return repeatsP99
	})
	var ofPrograms []stats.Metric
	if programs := MainPrograms(&run.Summary); len(programs) > 1 {
		for _, p := range programs {
			if !p.Kernel {
				ofPrograms = append(ofPrograms, elapsed.For(p.Name), meanTime.For(p.Name))
			}
		}
	}
	slight := func(e Effect) bool { return e.Change < leastForAProgram }
	return append(losses(ofRun, row, baseline), slices.DeleteFunc(losses(ofPrograms, row, baseline), slight)...)
}

// MainPrograms returns the busiest few of the named programs that made enough requests to have steady figures.
func MainPrograms(s *stats.Summary) []stats.Program {
	const mostPrograms, fewestRequests = 8, 50
	programs := slices.Clone(s.Programs[:min(len(s.Programs), mostPrograms)])
	return slices.DeleteFunc(programs, func(p stats.Program) bool { return p.Name == "" || p.Requests < fewestRequests })
}

// NetLoss reports whether a row loses more against the baseline than it gains in a goal, and returns that loss.
// The loss is sought in throughput, mean latency and p99. To favour reads, writes or one program is to
// accept that the other requests wait longer, so for such a goal it is sought in throughput alone.
func NetLoss(goal stats.Metric, row, baseline *Row) (Effect, bool) {
	overall := []stats.Metric{throughput, meanTime, p99}
	if goal.Program != "" || strings.HasPrefix(goal.Name, "read-") || strings.HasPrefix(goal.Name, "write-") {
		overall = overall[:1]
	}
	gain, known := Change(goal, row, baseline)
	if lost := losses(overall, row, baseline); known && len(lost) > 0 {
		return lost[0], lost[0].size() > Effect{goal, gain}.size()
	}
	return Effect{}, false
}

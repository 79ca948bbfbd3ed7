package advise

import (
	"fmt"
	"math"
	"slices"

	"blksim/internal/program"
	"blksim/internal/stats"
	"blksim/internal/trust"
)

const (
	// mostPrograms is how many of the busiest are weighed and reported.
	mostPrograms = 6
	// sideEffectWeight lets the balance of all else break ties in a goal.
	sideEffectWeight = 0.1
	// fewestOfAKind is how many reads or writes make their latency worth reporting.
	fewestOfAKind = 30
)

var elapsed = stats.MustMetric("elapsed")

// goal scores a run against the baseline. A score is a logarithm: 0 is no change, and -0.69 is twice as good.
type goal struct {
	// metric is nil for the balanced goal.
	metric *stats.Metric
	// programs has each one's finish time, mean latency and p99 latency.
	programs [][]stats.Metric
	// overall is the figures of the whole workload that a change may harm.
	overall []stats.Metric
}

func newGoal(metric *stats.Metric, captured, baseline *stats.Summary) goal {
	g := goal{metric: metric, overall: []stats.Metric{elapsed}}
	programs := trust.Reproduced(captured, baseline)
	for _, p := range programs[:min(len(programs), mostPrograms)] {
		g.programs = append(g.programs, []stats.Metric{elapsed.For(p.Name), trust.LatencyOf(p, "mean"), trust.LatencyOf(p, "p99")})
	}
	// A lone program's needs are the workload's, its writeback included. But a daemon beside it may set the elapsed time.
	if len(g.programs) < 2 && lastingPrograms(captured) < 2 {
		g.programs = nil
	}
	for i, latency := range []*stats.Latency{captured.ReadLatency, captured.WriteLatency} {
		if kind := []string{"read-", "write-"}[i]; latency != nil && latency.Count >= fewestOfAKind {
			g.overall = append(g.overall, stats.MustMetric(kind+"mean"), stats.MustMetric(kind+"p99"))
		}
	}
	return g
}

// lastingPrograms counts those, however small, that were at work for most of a capture.
func lastingPrograms(s *stats.Summary) (count int) {
	for _, p := range s.Programs {
		if !p.Kernel && !program.IsLauncher(p.Name) && p.Finished != nil && 4*(*p.Finished-p.FirstQueued) >= 3*s.Elapsed {
			count++
		}
	}
	return count
}

func (g goal) name() string {
	if g.metric == nil {
		return "balanced"
	}
	return g.metric.Name
}

// check refuses a goal that the capture has no figure for.
func (g goal) check(baseline *stats.Summary) error {
	if g.metric == nil {
		return nil
	}
	if err := g.metric.Check(baseline); err != nil {
		return err
	}
	if _, ok := g.metric.Value(baseline); !ok {
		return fmt.Errorf("the capture has no %s to improve; choose another --goal", g.metric.Title)
	}
	if latency := g.metric.Latency(baseline); latency != nil && latency.Count < fewestOfAKind {
		return fmt.Errorf("the capture's %s rests on only %d requests, too few to advise on; capture for longer, or choose another --goal", g.metric.Title, latency.Count)
	}
	return nil
}

// watched returns every figure in which a change is reported.
func (g goal) watched() []stats.Metric { return slices.Concat(g.overall, slices.Concat(g.programs...)) }

// loss is the score of a change in one figure.
func loss(metric stats.Metric, before, after *stats.Summary) float64 {
	gap, ok := trust.GapIn(metric, before, after)
	if !ok {
		return 0
	}
	if metric.HigherIsBetter {
		return math.Log(gap.From / gap.To)
	}
	return math.Log(gap.To / gap.From)
}

// weighed is a loss with a tail counting half, since a mean speaks for more requests.
func weighed(metric stats.Metric, before, after *stats.Summary) float64 {
	if metric.Tail {
		return loss(metric, before, after) / 2
	}
	return loss(metric, before, after)
}

// balance counts the time that all the work takes as much as how the programs fare, and each program alike.
func (g goal) balance(before, after *stats.Summary) float64 {
	groups := g.programs
	if groups == nil {
		groups = [][]stats.Metric{g.overall}
	}
	score := loss(elapsed, before, after)
	for _, figures := range groups {
		for _, metric := range figures {
			score += weighed(metric, before, after) / float64(len(figures)*len(groups))
		}
	}
	return score
}

func (g goal) score(before, after *stats.Summary) float64 {
	if g.metric == nil {
		return g.balance(before, after)
	}
	return loss(*g.metric, before, after)
}

// rank is the score by which the search orders candidates.
func (g goal) rank(before, after *stats.Summary) float64 {
	return g.score(before, after) + sideEffectWeight*g.balance(before, after)
}

// netLoss returns a figure of the whole workload that loses by more than the best of the goal gains, if there is one.
// A tail may lose twice as much. Where programs are the goal, what they feel is weighed already, and only the elapsed time is guarded.
func (g goal) netLoss(before, after *stats.Summary) (stats.Metric, bool) {
	return g.lossBeyond(1, before, after)
}

// lossBeyond is netLoss with the gain counted some number of times.
func (g goal) lossBeyond(times float64, before, after *stats.Summary) (stats.Metric, bool) {
	gain := -times * loss(g.headline(before, after), before, after)
	guarded := g.overall
	if g.metric == nil && g.programs != nil || g.metric != nil && g.metric.Program != "" {
		guarded = []stats.Metric{elapsed}
	}
	for _, metric := range guarded {
		if weighed(metric, before, after) > max(gain, worthwhile) {
			return metric, true
		}
	}
	return stats.Metric{}, false
}

// headline returns the goal or, for the balanced one, the figure that gains most. A tail must gain far more than a mean to be chosen.
func (g goal) headline(before, after *stats.Summary) stats.Metric {
	if g.metric != nil {
		return *g.metric
	}
	best, least := elapsed, math.Inf(1)
	for _, metric := range g.watched() {
		lost := loss(metric, before, after)
		if metric.Tail {
			lost /= 3
		}
		if lost < least {
			best, least = metric, lost
		}
	}
	return best
}

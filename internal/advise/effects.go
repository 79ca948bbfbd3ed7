package advise

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"blksim/internal/advise/answer"
	"blksim/internal/stats"
	"blksim/internal/trust"
)

// mostMissed bounds the share of a change by which its range is widened.
const mostMissed = 0.5

// effects returns the figures that a change moves noticeably, the largest first. The gains begin with the headline's.
func (a *adviser) effects(o *outcome) (gains, costs []answer.Effect) {
	before, after := &a.baseline.run.Summary, &o.run.Summary
	first := a.goal.headline(before, after)
	gains = []answer.Effect{a.effect(first, o)}
	watched := a.goal.watched()
	weight := func(m stats.Metric) float64 { return weighed(m, before, after) }
	slices.SortStableFunc(watched, func(x, y stats.Metric) int { return cmp.Compare(math.Abs(weight(y)), math.Abs(weight(x))) })
	for _, metric := range watched {
		switch {
		case metric.Name == first.Name:
		case weight(metric) < -worthwhile:
			gains = append(gains, a.effect(metric, o))
		case weight(metric) > worthwhile:
			costs = append(costs, a.effect(metric, o))
		}
	}
	return gains, costs
}

// effect gives one figure's change, with its range.
func (a *adviser) effect(metric stats.Metric, o *outcome) answer.Effect {
	e := answer.Effect{Metric: metric.Name}
	e.Before, _ = metric.Value(&a.baseline.run.Summary)
	e.After, _ = metric.Value(&o.run.Summary)
	rising := metric
	rising.HigherIsBetter = false
	change := func(before, after *stats.Summary) float64 { return loss(rising, before, after) }
	changes := a.spread(o, change)
	// The replay's error in the baseline may carry over to the prediction, or it may not.
	if real, ok := metric.Value(&a.capture.History.Summary); ok && real > 0 {
		if e.Captured = &real; e.After > 0 && a.baseline.run.Speed == 1 {
			changes = append(changes, math.Log(e.After/real))
		}
	}
	// A p99 may rest on a handful of requests, so the change must hold for their neighbours too.
	if least, most, ok := metric.ByChance(&o.run.Summary); ok && least > 0 {
		if from, to, _ := metric.ByChance(&a.baseline.run.Summary); from > 0 {
			changes = append(changes, math.Log(least/from), math.Log(most/to))
		}
	}
	noise := map[bool]float64{false: worthwhile, true: 2 * worthwhile}[metric.Tail]
	// A model that misses the baseline by some share is taken to miss a change by twice that, since a change has two ends.
	happened := &a.capture.History.Summary
	miss := trust.Widest(trust.Figures(happened), happened, &a.baseline.run.Summary).Weight()
	sampling := a.samplingError(o, change)
	// Which stretches were drawn has nothing to do with the model's errors.
	margin := func(change float64) float64 {
		return math.Hypot(noise+min(2*miss, mostMissed)*math.Abs(change), sampling)
	}
	least, greatest := slices.Min(changes), slices.Max(changes)
	e.Low, e.High = math.Expm1(least-margin(least)), math.Expm1(greatest+margin(greatest))
	verb := map[bool]string{true: "rises", false: "falls"}[e.After > e.Before]
	e.Text = fmt.Sprintf("%s %s from %s to %s (%s to %s)", metric.Title, verb, metric.Format(e.Before), metric.Format(e.After), answer.Signed(e.Low), answer.Signed(e.High))
	if metric.Format(e.Before) == metric.Format(e.After) {
		e.Text = fmt.Sprintf("%s stays at %s (%s to %s)", metric.Title, metric.Format(e.Before), answer.Signed(e.Low), answer.Signed(e.High))
	}
	return e
}

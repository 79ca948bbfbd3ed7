package advise

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"blksim/internal/captured"
	"blksim/internal/experiment"
	"blksim/internal/stats"
	"blksim/internal/trust"
)

// mostRechecked is the longest capture that is used whole when its sample cannot decide. Longer ones would take many minutes.
const mostRechecked = 8 * captured.ConfirmedWhole

// errSampleUndecided ends the work on a sample, so that it can start again on the whole capture.
var errSampleUndecided = errors.New("a sample shows a gain that it cannot confirm")

// judge runs a candidate on all that advice is confirmed on, with the evidence for its trust.
func (a *adviser) judge(ctx context.Context, c candidate) (*outcome, error) {
	judged, err := a.try(ctx, captured.Whole, true, c)
	if err != nil {
		return nil, err
	}
	o := judged[0]
	if a.capture.Unsampled == nil {
		return o, nil
	}
	folds, err := a.session.PlanFolds(ctx, a.space.grid([]candidate{c}))
	if err != nil {
		return nil, err
	}
	runs, err := folds.Execute(ctx, experiment.Execution{Jobs: a.Sweep.Jobs, Unjudged: true, Progress: a.Sweep.Progress})
	for i := range runs {
		o.folds = append(o.folds, &runs[i].Summary)
	}
	return o, err
}

// confirm judges a finalist. An excerpt's figures swing more than the whole's, so a gain is not given up on their word alone.
func (a *adviser) confirm(ctx context.Context, c candidate) (*outcome, error) {
	o, err := a.judge(ctx, c)
	if err != nil || !a.capture.Long || a.Sweep.Thorough || !a.gains(o) || a.holds(o) {
		return o, err
	}
	a.Sweep.Thorough = true
	if a.baseline, err = a.judge(ctx, a.space.baseline); err != nil {
		return nil, err
	}
	return a.judge(ctx, c)
}

// needsWhole reports whether a finalist fails on a sample by so little that it may hold on the whole capture.
func (a *adviser) needsWhole(o *outcome) bool {
	if whole := a.capture.Unsampled; whole == nil || whole.Requests > mostRechecked || !a.gains(o) {
		return false
	}
	// A swing under some variation may be the sample's own, but the whole capture would raise the other doubts again.
	steady, evidence := *o, *o.evidence
	steady.evidence, evidence.Variations = &evidence, nil
	return a.verdict(&steady).Level != trust.Unsound && slices.Max(a.spread(o, a.goal.score)) < a.samplingError(o, a.goal.score)
}

// samplingError returns twice the standard error of a score, where it is of a sample of the capture.
func (a *adviser) samplingError(o *outcome, score func(before, after *stats.Summary) float64) float64 {
	if o.folds == nil {
		return 0
	}
	var scores []float64
	for i, after := range o.folds {
		scores = append(scores, score(a.baseline.folds[i], after))
	}
	return 2 * stat.StdDev(scores, nil) / math.Sqrt(float64(len(scores)))
}

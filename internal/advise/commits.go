package advise

import (
	"context"
	"slices"

	"blksim/internal/advise/answer"
	"blksim/internal/experiment"
	"blksim/internal/trust"
)

// doubtKeeping qualifies the advice to change nothing, where commits lose a revolution that a quicker scheduler may save.
// The search cannot find that gain, since only a variation has it.
func (a *adviser) doubtKeeping(ctx context.Context) error {
	const quickest = "none"
	starts := a.space.starts(experiment.Level{})
	at := slices.IndexFunc(starts, func(c candidate) bool { return c.scheduler == quickest && c.depth == a.baseline.depth })
	catching, possible := a.capture.Machine.CommitVariant(true, false)
	if at < 0 || !possible || a.answer.Diagnosis.Limit != "flushes" {
		return nil
	}
	o, err := a.judge(ctx, starts[at])
	if err != nil {
		return err
	}
	for _, v := range o.evidence.Variations {
		gap, _ := trust.GapIn(elapsed, a.baseline.evidence.Centre, v.Summary)
		if v.Cause == catching.Cause && gap.To < gap.From && gap.Level() != trust.Sound {
			a.setTrust(a.verdict(a.baseline, trust.Doubt{
				Level: trust.Doubtful, Remedy: "Try " + quickest + " briefly, and capture again under it.",
				Reason: "A quicker scheduler may send " + v.Cause + ". The elapsed time would then change by " + answer.Signed(gap.To/gap.From-1) + ".",
			}))
		}
	}
	return nil
}

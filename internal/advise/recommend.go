package advise

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"blksim/internal/advise/answer"
	"blksim/internal/experiment"
	"blksim/internal/machine"
	"blksim/internal/safetext"
	"blksim/internal/stats"
	"blksim/internal/sysfs"
	"blksim/internal/trust"
	"blksim/internal/validate"
	"blksim/internal/workload"
)

// recommend fills in the advice for the machine as it is.
func (a *adviser) recommend(ctx context.Context) error {
	s, err := a.explore(ctx, experiment.Level{})
	if err != nil {
		return err
	}
	leaders, err := s.narrow(ctx)
	if err != nil {
		return err
	}
	var chosen, unproven *outcome
	for _, finalist := range leaders.finalists() {
		if chosen, err = a.confirm(ctx, finalist); err != nil {
			return err
		}
		if a.holds(chosen) {
			break
		}
		if a.needsWhole(chosen) {
			return errSampleUndecided
		}
		if unproven == nil {
			unproven = chosen
		}
		chosen = nil
	}
	switch {
	case chosen != nil:
		a.change(chosen)
	case unproven != nil:
		a.keepDespite(unproven)
	default:
		a.keep(s)
		if err := a.doubtKeeping(ctx); err != nil {
			return err
		}
	}
	// The folder also shows each scheduler as it comes, for comparison.
	starts := a.space.starts(experiment.Level{})
	a.shown = append(a.shown, starts[:len(a.space.schedulers)]...)
	if m := a.capture.Machine; !a.space.fixedDepth && m.QueueDepth.Basis == validate.Seen && m.Depth() < machine.DefaultQueueDepth {
		a.note("A deeper queue was not tried, since the capture shows the device only up to depth %d. If it takes more, --queue-depth %d asks.",
			m.Depth(), machine.DefaultQueueDepth)
	}
	return nil
}

func (a *adviser) note(format string, args ...any) {
	a.answer.Notes = append(a.answer.Notes, fmt.Sprintf(format, args...))
}

// holds reports whether a finalist gains on the whole capture, and under every variation.
func (a *adviser) holds(o *outcome) bool {
	if !a.gains(o) || a.verdict(o).Level == trust.Unsound {
		return false
	}
	quoted := a.effect(a.goal.headline(&a.baseline.run.Summary, &o.run.Summary), o)
	return slices.Max(a.spread(o, a.goal.score)) < 0 && (quoted.Low > 0 || quoted.High < 0)
}

// gains reports whether a finalist is worthwhile as it was simulated, its variations aside.
func (a *adviser) gains(o *outcome) bool {
	before, after := &a.baseline.run.Summary, &o.run.Summary
	_, lost := a.goal.netLoss(before, after)
	return !lost && a.goal.score(before, after) < -worthwhile
}

// verdict judges an outcome as advice. Of the figures that vary, only the headline's and the elapsed time count, since the
// others are given with their ranges. A change that gains much under every variation is never worse than doubtful for varying.
func (a *adviser) verdict(o *outcome, further ...trust.Doubt) trust.Verdict {
	e, figures := o.evidence, []stats.Metric{a.goal.headline(&a.baseline.run.Summary, &o.run.Summary), elapsed}
	unsteady := trust.Sensitivity(figures, e.Centre, e.Variations)
	if slices.Max(a.spread(o, a.goal.score)) < -furtherChange {
		unsteady.Level = min(unsteady.Level, trust.Doubtful)
	}
	doubts := slices.Concat(further, e.Doubts, []trust.Doubt{unsteady})
	// Another figure that swings wildly is a warning for this one too.
	if e.Level == trust.Unsound {
		doubts = append(doubts, trust.Doubt{Level: trust.Doubtful, Reason: e.Reasons[0], Remedy: append(e.Remedies, "")[0]})
	}
	// The goal may be a figure on which the replay has not been judged yet.
	if missed := trust.Reproduction(figures, &a.capture.History.Summary, &a.baseline.run.Summary, e.Remedy); missed.Level != trust.Sound && a.baseline.run.Speed == 1 {
		doubts = append(doubts, missed)
	}
	return trust.Judge(doubts...)
}

// spread returns a score of an outcome against the baseline: as simulated, and under each of its variations.
func (a *adviser) spread(o *outcome, score func(before, after *stats.Summary) float64) []float64 {
	whole := score(&a.baseline.run.Summary, &o.run.Summary)
	// On a long capture the variations are of an excerpt, whose own score differs a little.
	offset := whole - score(a.baseline.evidence.Centre, o.evidence.Centre)
	scores := []float64{whole}
	for _, after := range o.evidence.Variations {
		before := a.baseline.evidence.Centre
		if at := slices.IndexFunc(a.baseline.evidence.Variations, func(v trust.Variation) bool { return v.Cause == after.Cause }); at >= 0 {
			before = a.baseline.evidence.Variations[at].Summary
		}
		scores = append(scores, score(before, after.Summary)+offset)
	}
	return scores
}

func (a *adviser) change(o *outcome) {
	ans := a.answer
	ans.Change, ans.Recommended = true, choiceOf(o)
	ans.Gains, ans.Costs = a.effects(o)
	ans.Headline = fmt.Sprintf("%s: %s.", imperative(o.candidate, a.space.baseline), ans.Gains[0].Text)
	verdict := a.verdict(o)
	if a.setTrust(verdict); o.evidence.Level != trust.Sound && verdict.Level == trust.Sound {
		ans.Reasons = append(ans.Reasons, "The run as a whole is "+o.run.Trust+", since figures that the advice does not rest on are less steady.")
	}
	a.shown = append(a.shown, o.candidate)
	if !sysfs.Available(o.scheduler) {
		a.note("Today's kernels have no %s, so there is nothing to apply.", mustSpec(o.scheduler).Name)
		return
	}
	before, m := a.settingsOf(a.baseline), a.capture.Machine
	// Switching back gives the kernel's own number of slots, which is better than a guess at it.
	if m.NrRequests.Basis != validate.Seen && mustSpec(o.scheduler).Name != mustSpec(before.Scheduler).Name {
		before.NrRequests = 0
	}
	if m.QueueDepth.Basis != validate.Seen && o.depth != a.baseline.depth {
		a.note("Read device/queue_depth first: the way back assumes that it is %d.", before.QueueDepth)
	}
	switch name := mustSpec(before.Scheduler).Name; {
	case m.Scheduler.Basis == validate.Seen:
	case name == mustSpec(o.scheduler).Name:
		a.note("Read queue/scheduler first, and set it to %s if it is not: the capture does not settle which it is, and this advice needs it.", name)
	default:
		a.note("Read queue/scheduler first: the way back assumes that it is %s.", name)
	}
	a.noteUnseenCgroups(o)
	a.notePriorities(mustSpec(before.Scheduler).Name, mustSpec(o.scheduler).Name)
	after := a.settingsOf(o)
	if w := o.weight; w.path != "" {
		before.Weights, after.Weights = map[string]int{w.path: w.from}, map[string]int{w.path: w.to}
	}
	steps := sysfs.Change(a.target, before, after)
	ans.Commands, ans.Undo, ans.UdevRule, ans.UdevPath = steps.Commands, steps.Undo, steps.UdevRule, steps.UdevPath
	if a.Sweep.Dir != "" {
		ans.Verify = "blksim verify " + safetext.Shell(a.Sweep.Dir) + " NEW-CAPTURE"
	}
	ans.Keep, ans.Notes = steps.Keep, append(ans.Notes, steps.Notes...)
}

// notePriorities warns where a change of scheduler turns I/O priorities off, or on unseen.
func (a *adviser) notePriorities(from, to string) {
	switch inferred := a.capture.Machine.Priorities.Value; {
	case inferred != nil && !validate.HeedsPriorities(to):
		a.note("%s ignores I/O priorities, so those that the processes seem to have would no longer count: %s.", to, strings.Join(inferred, " "))
	case !validate.HeedsPriorities(from) && validate.HeedsPriorities(to) && a.capture.Info.System == nil && a.space.ioprio == nil && len(a.mainPrograms()) > 1:
		a.note("This assumes that no program runs under ionice already, which a capture under %s cannot show. If one does, give it with --ioprio.", from)
	}
}

func (a *adviser) settingsOf(o *outcome) sysfs.Settings {
	r := o.run
	return sysfs.Settings{
		Scheduler: cmp.Or(r.MemberScheduler, r.Scheduler), QueueDepth: r.QueueDepth, NrRequests: r.NrRequests, WBTLatUsec: r.WBTLatUsec, IOPrio: o.ioprio,
		MaxSectorsKB: r.MaxSectorsKB, Tags: a.capture.Machine.Tags.Value,
	}
}

// imperative says what to do, in words.
func imperative(c, baseline candidate) string {
	var with []string
	if c.depth != baseline.depth {
		with = append(with, fmt.Sprintf("a queue depth of %d", c.depth))
	}
	if c.limits.Label != "" {
		with = append(with, c.limits.Label)
	}
	for _, rule := range c.ioprio {
		subject, priority := workload.SplitRule(rule)
		with = append(with, fmt.Sprintf("%s at I/O priority %s", subject, priority))
	}
	if w := c.weight; w.path != "" {
		with = append(with, fmt.Sprintf("the cgroup %s at weight %d", w.path, w.to))
	}
	text := map[bool]string{true: "Keep ", false: "Use "}[c.scheduler == baseline.scheduler] + c.scheduler
	if with != nil {
		text += map[bool]string{true: ", but with ", false: " with "}[c.scheduler == baseline.scheduler] + strings.Join(with, " and ")
	}
	return text
}

// keep advises no change, where nothing came near.
func (a *adviser) keep(s *search) {
	ans := a.answer
	ans.Recommended = ans.Baseline
	ans.Headline = fmt.Sprintf("Change nothing: no setting of the %d tried is clearly better than %s.", ans.Tried, a.space.baseline.scheduler)
	a.setTrust(a.verdict(a.baseline))
	// A trade that was turned down may still suit someone with other needs.
	gain := func(o *outcome) float64 {
		return weighed(a.goal.headline(s.reference, &o.run.Summary), s.reference, &o.run.Summary) + furtherChange*float64(o.changesFrom(a.space.baseline))
	}
	best := slices.MinFunc(s.tried, func(x, y *outcome) int { return cmp.Compare(gain(x), gain(y)) })
	if gain(best) >= 0 {
		return
	}
	after := &best.run.Summary
	harmed, lost := a.goal.netLoss(s.reference, after)
	if !lost {
		harmed = slices.MaxFunc(a.goal.watched(), func(x, y stats.Metric) int {
			return cmp.Compare(weighed(x, s.reference, after), weighed(y, s.reference, after))
		})
	}
	describe := func(metric stats.Metric) string {
		gap, _ := trust.GapIn(metric, s.reference, after)
		return metric.Title + " " + answer.Signed(gap.To/gap.From-1)
	}
	if weighed(harmed, s.reference, after) > worthwhile {
		helped := a.goal.headline(s.reference, after)
		hint := map[bool]string{true: " --goal " + safetext.Shell(helped.Name) + " puts the gain first."}[a.Goal == nil]
		a.note("%s would be a trade: %s, but %s.%s", best.label(), describe(helped), describe(harmed), hint)
	}
}

// keepDespite advises no change, where a candidate led the search but its gain could not be confirmed.
func (a *adviser) keepDespite(o *outcome) {
	ans := a.answer
	ans.Recommended = ans.Baseline
	metric := a.goal.headline(&a.baseline.run.Summary, &o.run.Summary)
	ans.Headline = "Change nothing: no gain holds across all that the capture leaves open."
	a.note("The nearest was %s: %s.", o.label(), a.effect(metric, o).Text)
	// Keeping things as they are is safe, but may pass up a gain.
	verdict := a.verdict(o)
	verdict.Level = min(verdict.Level, trust.Doubtful)
	if a.capture.Unsampled != nil {
		verdict.Remedies = append([]string{"Add --exhaustive, since the whole capture may confirm a gain that a sample of it cannot."}, verdict.Remedies...)
	}
	a.setTrust(verdict)
	a.shown = append(a.shown, o.candidate)
}

// consider adds one piece of other hardware, under the scheduler that suits it best.
func (a *adviser) consider(ctx context.Context, hardware experiment.Level) error {
	s, err := a.explore(ctx, hardware)
	if err != nil {
		return err
	}
	o, err := a.judge(ctx, s.best().candidate)
	if err != nil {
		return err
	}
	effects := []answer.Effect{a.effect(elapsed, o)}
	gains, costs := a.effects(o)
	// A program on a timer keeps the elapsed time from showing what happens to the others.
	const apart = 0.25
	if at := slices.IndexFunc(gains, func(e answer.Effect) bool {
		return strings.HasSuffix(e.Metric, elapsed.Name) && e.After/e.Before < (1-apart)*effects[0].After/effects[0].Before
	}); at >= 0 {
		effects = append(effects, gains[at])
	}
	for _, list := range [][]answer.Effect{gains, costs} {
		if at := slices.IndexFunc(list, func(e answer.Effect) bool { return !strings.HasSuffix(e.Metric, elapsed.Name) }); at >= 0 {
			effects = append(effects, list[at])
		}
	}
	verdict := a.verdict(o)
	a.answer.Hardware = append(a.answer.Hardware, answer.Option{Choice: *choiceOf(o), Effects: effects, Trust: verdict.Level.String(), Reasons: verdict.Reasons})
	a.shown = append(a.shown, o.candidate)
	return nil
}

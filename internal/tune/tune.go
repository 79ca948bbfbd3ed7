// Package tune searches schedulers, tunables and queue depth for a goal.
//
// It searches on one part of the input and reports the gain on another, so a
// setting that merely suits the requests it was chosen on is not recommended.
package tune

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"

	"blksim/internal/captured"
	"blksim/internal/experiment"
	"blksim/internal/report/ranking"
	"blksim/internal/spec"
	"blksim/internal/stats"
	"blksim/internal/sysfs"
	"blksim/parquet"
)

const (
	// checkRepeats is how many seeds measure the noise on the held-out part.
	checkRepeats = 3
	// fewestRequests is the least that leaves each half a usable tail.
	fewestRequests = 200
	// deepestQueue bounds the search on a controller that would take hundreds.
	deepestQueue = 256
)

// Options say what to search for.
type Options struct {
	// Baseline is the single run to improve on. A queue depth in it is also the deepest that is tried.
	Baseline experiment.Grid
	Goal     stats.Metric
	Require  []Requirement
	// Budget is how many runs the search may make, apart from the final check.
	Budget int
	// EveryScheduler also tries those that today's kernels lack.
	EveryScheduler bool
	// Target is the block device that the printed commands name.
	Target string
	experiment.Environment
	Progress func(float64)
}

type tuner struct {
	Options
	session *experiment.Session
	// schedulerKey is the setting that is searched: under software RAID, the members'.
	schedulerKey string
	target       sysfs.Target
	// before is the baseline as it takes effect.
	before sysfs.Settings
}

// Run searches, and checks what it found.
func Run(ctx context.Context, o Options) (*Result, error) {
	if o.Budget < 2 || o.Budget > experiment.MaxRuns {
		return nil, spec.Errorf("--budget must be from 2 to %d runs", experiment.MaxRuns)
	}
	target, err := sysfs.ParseTarget(o.Target)
	if err != nil {
		return nil, err
	}
	o.Searching = true
	t := tuner{Options: o, target: target, session: &experiment.Session{Environment: o.Environment}, schedulerKey: "scheduler"}
	defer t.session.Close()
	plan, err := t.session.Plan(ctx, o.Baseline)
	if err != nil {
		return nil, err
	}
	first := plan.First()
	baseline := Setting{first.Scheduler, first.QueueDepth}
	if first.MemberScheduler != "" {
		t.schedulerKey, baseline.Scheduler = "member_scheduler", first.MemberScheduler
	}
	t.before = t.settingsOf(&first.Run)
	t.before.Tags = first.DeviceDepth
	parts, err := split(first)
	if err != nil {
		return nil, err
	}
	s := t.newSearch(first, parts[0])
	finalists, err := s.finalists(ctx, baseline)
	if err != nil {
		return nil, err
	}
	best, err := t.steadiest(ctx, s, parts[1], baseline, finalists)
	if err != nil {
		return nil, err
	}
	result := &Result{Goal: o.Goal.Name, Runs: len(s.scores), Baseline: baseline, Best: best, goal: o.Goal, require: o.Require}
	for _, part := range parts {
		if err := t.check(ctx, result, part); err != nil {
			return nil, err
		}
	}
	result.conclude()
	if result.Recommended {
		result.apply(sysfs.Change(target, t.before, result.after), t.tunesMembers() && !target.IsIndirect())
	}
	return result, nil
}

func (t *tuner) tunesMembers() bool { return t.schedulerKey == "member_scheduler" }

// settingsOf returns what a run had of all that the printed commands can set.
func (t *tuner) settingsOf(run *parquet.Run) sysfs.Settings {
	if t.tunesMembers() {
		// The members have the kernel's defaults for the rest, which a change of scheduler gives them.
		return sysfs.Settings{Scheduler: run.MemberScheduler, QueueDepth: run.QueueDepth}
	}
	return sysfs.Settings{Scheduler: run.Scheduler, QueueDepth: run.QueueDepth, NrRequests: run.NrRequests, WBTLatUsec: run.WBTLatUsec}
}

// part is a portion of the input, chosen by overriding some settings.
type part struct {
	name, description string
	overrides         []experiment.Axis
	repeats           int
	// judged says that its runs earn a trust, which can take several more runs each.
	judged bool
	// stretches shortens a long trace.
	stretches captured.Part
}

// split returns the part to search on, the part held out, and for a trace the whole.
func split(first experiment.Outline) ([]part, error) {
	if first.Requests == 0 {
		seed := experiment.Fix("seed", strconv.FormatInt(first.Seed+1, 10))
		return []part{
			{name: "search", description: "searched seed", repeats: 1},
			{name: "held_out", description: "other seeds", overrides: []experiment.Axis{seed}, repeats: checkRepeats, judged: true},
		}, nil
	}
	if first.Requests < fewestRequests || first.Midpoint <= first.Start {
		return nil, fmt.Errorf("%s: tune needs at least %d requests, spread over time, to search on one half and check on the other; this has %d",
			first.Input, fewestRequests, first.Requests)
	}
	whole := part{name: "whole", description: "whole trace", repeats: 1, judged: true}
	if first.Long {
		return []part{
			{name: "search", description: "some stretches (searched)", repeats: 1, stretches: captured.Excerpt},
			{name: "held_out", description: "other stretches (held out)", repeats: checkRepeats, stretches: captured.HeldOut},
			whole,
		}, nil
	}
	midpoint := strconv.FormatInt(int64(first.Midpoint), 10) + "ns"
	return []part{
		{name: "search", description: "first half (searched)", overrides: []experiment.Axis{experiment.Fix("to", midpoint)}, repeats: 1},
		{name: "held_out", description: "second half (held out)", overrides: []experiment.Axis{experiment.Fix("from", midpoint)}, repeats: checkRepeats},
		whole,
	}, nil
}

func (t *tuner) newSearch(first experiment.Outline, on part) *search {
	deepest := first.QueueDepth
	if !slices.ContainsFunc(t.Baseline.Axes, func(a experiment.Axis) bool { return a.Name == "queue_depth" }) {
		deepest = max(deepest, min(first.DeviceDepth, deepestQueue))
	}
	s := &search{space: newSpace(t.EveryScheduler, deepest), budget: t.Budget, scores: map[Setting]score{}}
	if !t.target.HasQueueDepth() {
		s.space.depths = []int{first.QueueDepth}
	}
	s.score = func(summary *stats.Summary) score { return scoreOf(summary, t.Goal, t.Require) }
	s.try = func(ctx context.Context, settings []Setting) ([]parquet.Run, error) {
		if t.Progress != nil {
			t.Progress(float64(len(s.scores)) / float64(t.Budget))
		}
		runs, err := t.run(ctx, on, settings)
		if err == nil {
			err = t.checkMetrics(&runs[0])
		}
		return runs, err
	}
	return s
}

// checkMetrics reports a goal that the part searched cannot measure, or a program that it lacks.
func (t *tuner) checkMetrics(run *parquet.Run) error {
	err := t.Goal.Check(&run.Summary)
	for _, r := range t.Require {
		err = cmp.Or(err, r.metric.Check(&run.Summary))
	}
	if err != nil {
		return fmt.Errorf("%s: in the part searched: %w", run.Input, err)
	}
	if _, known := t.Goal.Value(&run.Summary); !known {
		return fmt.Errorf("%s: the part searched has no figure for %s to tune for", run.Input, t.Goal.Title)
	}
	return nil
}

// run returns the repeats of each of some distinct settings, in order.
func (t *tuner) run(ctx context.Context, on part, settings []Setting) ([]parquet.Run, error) {
	grid := t.Baseline
	grid.Repeats, grid.KeepDuplicates, grid.Part = on.repeats, true, on.stretches
	// The baseline's tunables are in its Setting already, and would not suit other schedulers.
	grid.Axes = slices.DeleteFunc(slices.Clone(grid.Axes), func(a experiment.Axis) bool { return a.Owner() == t.schedulerKey })
	for _, axis := range on.overrides {
		grid.Override(axis)
	}
	axis := experiment.Axis{Name: "setting"}
	for _, s := range settings {
		set := []experiment.Assignment{{Key: t.schedulerKey, Value: s.Scheduler}, {Key: "queue_depth", Value: strconv.Itoa(s.QueueDepth)}}
		if !t.tunesMembers() && sysfs.Available(s.Scheduler) {
			set = append(set, experiment.Assignment{Key: "nr_requests", Value: strconv.Itoa(sysfs.Slots(t.before, s.Scheduler))})
		}
		axis.Levels = append(axis.Levels, experiment.Level{Label: s.String(), Set: set})
	}
	grid.Override(axis)
	plan, err := t.session.Plan(ctx, grid)
	if err != nil {
		return nil, err
	}
	return plan.Execute(ctx, experiment.Execution{Unjudged: !on.judged})
}

// steadiest returns the finalist whose worse half is best. One that wins only
// where it was chosen gives way to a runner-up that wins on both, and so does one that is a net loss.
func (t *tuner) steadiest(ctx context.Context, s *search, heldOut part, baseline Setting, finalists []Setting) (Setting, error) {
	if len(finalists) == 0 {
		return baseline, nil
	}
	heldOut.repeats, heldOut.judged = 1, false
	runs, err := t.run(ctx, heldOut, append([]Setting{baseline}, finalists...))
	if err != nil {
		return Setting{}, err
	}
	worse := map[Setting]score{}
	var gainful []Setting
	for i, f := range finalists {
		searched, checked := s.scores[f].against(s.scores[baseline]), s.score(&runs[1+i].Summary).against(s.score(&runs[0].Summary))
		worse[f] = score{max(searched.shortfall, checked.shortfall), max(searched.cost, checked.cost)}
		if _, loses := ranking.NetLoss(t.Goal, rowOf(runs[1+i:2+i]), rowOf(runs[:1])); !loses && worse[f].shortfall == 0 && worse[f].cost < 0 {
			gainful = append(gainful, f)
		}
	}
	if gainful != nil {
		finalists = gainful
	}
	return slices.MinFunc(finalists, func(a, b Setting) int { return worse[a].compare(worse[b]) }), nil
}

// check measures the baseline and the best setting on one part.
func (t *tuner) check(ctx context.Context, result *Result, on part) error {
	runs, err := t.run(ctx, on, slices.Compact([]Setting{result.Baseline, result.Best}))
	if err != nil {
		return err
	}
	bestRuns := runs[len(runs)-on.repeats:]
	before, after := rowOf(runs[:on.repeats]), rowOf(bestRuns)
	c := Comparison{Part: on.name, description: on.description, Baseline: t.figures(before), Best: t.figures(after), before: before, after: after}
	c.Tie = ranking.Tie(t.Goal, before.Estimate(t.Goal), after.Estimate(t.Goal))
	for _, r := range t.Require {
		if value, ok := c.Best[r.metric.Column]; ok && r.shortfall(value) > 0 {
			c.Unmet = append(c.Unmet, r.String())
		}
	}
	result.Parts = append(result.Parts, c)
	result.after = t.settingsOf(&bestRuns[0])
	result.Trust, result.TrustReasons, result.TrustRemedies = bestRuns[0].Trust, bestRuns[0].TrustReasons, bestRuns[0].TrustRemedies
	result.Warnings = experiment.Warnings(bestRuns)
	return nil
}

func rowOf(repeats []parquet.Run) *ranking.Row {
	row := &ranking.Row{}
	for i := range repeats {
		row.Runs = append(row.Runs, &repeats[i])
	}
	return row
}

func (t *tuner) figures(row *ranking.Row) map[string]float64 {
	metrics := append(slices.Clone(stats.Metrics), t.Goal)
	for _, r := range t.Require {
		metrics = append(metrics, r.metric)
	}
	byColumn := map[string]float64{}
	for _, metric := range metrics {
		if e := row.Estimate(metric); e.Count > 0 {
			byColumn[metric.Column] = e.Mean
		}
	}
	return byColumn
}

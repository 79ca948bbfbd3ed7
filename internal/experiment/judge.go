package experiment

import (
	"cmp"
	"context"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"blksim/internal/captured"
	"blksim/internal/stats"
	"blksim/internal/trust"
	"blksim/internal/workload"
)

// plausibleMiss is how much further from the capture than the best guess a variation's replay may be, and still be possible.
const plausibleMiss = 0.10

// Evidence is what a run's trust rests on, where the captured machine was worked out.
type Evidence struct {
	trust.Verdict
	// Doubts are all the grounds of the verdict but for the variations.
	Doubts []trust.Doubt
	// Remedy is for a figure that the baseline does not reproduce.
	Remedy string
	// Variations are to be compared with Centre. That is the run itself or, for a long capture, the same on its excerpt.
	Centre     *stats.Summary
	Variations []trust.Variation
}

// summaries keeps the results of the runs that are made only for their figures, since many runs need the same ones.
type summaries struct {
	lock sync.Mutex
	byID map[string]func() (*stats.Summary, error)
}

func (s *summaries) once(id string, build func() (*stats.Summary, error)) (*stats.Summary, error) {
	s.lock.Lock()
	if s.byID == nil {
		s.byID = map[string]func() (*stats.Summary, error){}
	}
	get := s.byID[id]
	if get == nil {
		get = sync.OnceValues(build)
		s.byID[id] = get
	}
	s.lock.Unlock()
	return get()
}

func (s *summaries) of(ctx context.Context, run *plannedRun) (*stats.Summary, error) {
	return s.once(run.record.ID, func() (*stats.Summary, error) {
		record, err := run.execute(ctx, &Execution{Unjudged: true}, 1, nil)
		record.Detail = nil
		return &record.Summary, err
	})
}

// trial is the runs by which one on a captured machine is judged.
type trial struct {
	summaries *summaries
	// baseline is the captured machine on the run's input.
	baseline *plannedRun
	centre   variation
	others   []variation
	// switched, if not nil, is the centre's run as it would be just after the change.
	switched *plannedRun
}

// variation is a run and its baseline, under one answer to what the capture leaves open.
type variation struct {
	cause, remedy string
	run, baseline *plannedRun
	// even says that it is as likely as the answer that the run took.
	even bool
}

// planTrial lists the other answers to what a run's capture leaves open.
func (s *Session) planTrial(ctx context.Context, run *plannedRun, thorough bool) (*trial, error) {
	in, m, given := run.input, run.captured, run.given
	var same []Assignment
	for _, a := range given {
		if a.Key == "disk.rotational" && run.onCapturedDisk() || a.Key == "mode" && a.Value == string(workload.PerProcess) || a.Key == "disk" && s.modelsCapturedDevice(run) {
			same = append(same, a)
		}
	}
	varied := captured.Excerpt
	if thorough {
		varied = captured.Whole
	}
	part, failure := in.part(ctx, varied)
	if failure != nil {
		return nil, failure
	}
	plan := func(m *captured.Machine, on *input, assignments []Assignment, change func(*Settings)) *plannedRun {
		planned, err := s.planCaptured(ctx, m, on, assignments, func(settings *Settings) {
			settings.Seed = run.settings.Seed
			change(settings)
		})
		failure = cmp.Or(failure, err)
		return planned
	}
	unchanged := func(*Settings) {}
	pair := func(cause, remedy string, m *captured.Machine, change func(*Settings)) variation {
		return variation{cause: cause, remedy: remedy, run: plan(m, part, given, change), baseline: plan(m, part, same, change)}
	}
	t := &trial{summaries: &s.summaries, baseline: plan(m, in, same, unchanged), centre: pair("", "", m, unchanged)}
	seeds := []string{"another seed"}
	// Microseconds can decide whom bfq serves next, so one more seed says too little about it.
	if isBFQ(run.diskScheduler()) {
		seeds = append(seeds, "a third seed", "a fourth seed")
	}
	for i, cause := range seeds {
		t.others = append(t.others, pair(cause, in.remedy(trust.Recapture), m, func(s *Settings) { s.Seed += int64(i + 1) }))
	}
	if run.changesToBFQ() && hasCrowd(&in.history.Summary) {
		t.others = append(t.others, variation{cause: "a bfq that still counts the raised weight of an earlier process", remedy: trust.CaptureThere,
			run: plan(m, part, given, func(s *Settings) { s.usedBFQ = true }), baseline: t.centre.baseline})
	}
	for _, v := range m.DeviceVariants() {
		t.others = append(t.others, pair(v.Cause, run.probeRemedy(), v.Machine, unchanged))
	}
	if v, exists := m.CommitVariant(run.shiftsCommands()); exists {
		t.others = append(t.others, variation{cause: v.Cause, remedy: trust.CaptureThere, run: plan(v.Machine, part, given, unchanged), baseline: t.centre.baseline, even: true})
	}
	if isBFQ(run.diskScheduler()) && in.info.BeginsAmid && run.settings.window == workload.Steady {
		if run.changesToBFQ() {
			t.switched = plan(m, part, given, func(s *Settings) { s.window = workload.Switched })
		}
		t.others = append(t.others, pair("each program's processes started at different times", trust.CaptureThere, m, func(s *Settings) { s.window = workload.Apart }))
	}
	// What the user has set overrides the variant, which then changes nothing.
	for _, v := range m.LayerVariants() {
		t.others = append(t.others, pair(v.Cause, "Say what the machine has with "+v.Flag+", or take the capture with blksim record, which notes it.", v.Machine, unchanged))
	}
	if run.record.Mode == string(workload.Closed) {
		t.others = append(t.others,
			pair("fewer waits between the processes", in.remedy(trust.Record), m, func(s *Settings) { s.reading = workload.Loose }),
			pair("more waits between the processes", in.remedy(trust.Record), m, func(s *Settings) { s.reading = workload.Strict }))
	}
	return t, failure
}

// hasCrowd reports whether some program has enough processes for bfq to raise one weight after another. A weight that lingers
// then brings on others, where among a few processes it soon goes.
func hasCrowd(s *stats.Summary) bool {
	const crowd = 4
	return slices.ContainsFunc(trust.Programs(s), func(p *stats.Program) bool { return p.Processes > crowd })
}

// judge weighs a finished run, and makes up to some number of other runs at once to do so.
func (run *plannedRun) judge(ctx context.Context, result *stats.Summary, cores int) (*Evidence, error) {
	t := run.trial
	if t == nil {
		return &Evidence{Verdict: trust.Judge(append(slices.Clone(run.doubts), trust.Unchecked(result))...)}, nil
	}
	own := *result
	own.Detail = nil
	_, _ = t.summaries.once(run.record.ID, func() (*stats.Summary, error) { return &own, nil })
	baseline, err := t.summaries.of(ctx, t.baseline)
	if err != nil {
		return nil, err
	}
	e := &Evidence{Remedy: run.reproductionRemedy()}
	if e.Centre, e.Variations, err = t.vary(ctx, cores); err != nil {
		return nil, err
	}
	happened := &run.input.history.Summary
	e.Doubts = slices.Concat(run.doubts, trust.Baseline(happened, baseline, e.Remedy), run.distanceDoubts(baseline, result))
	figures := trust.Figures(&t.centre.run.input.history.Summary)
	if t.switched != nil {
		switched, err := t.summaries.of(ctx, t.switched)
		if err != nil {
			return nil, err
		}
		e.Doubts = append(e.Doubts, trust.Switching(figures, e.Centre, switched))
	}
	e.Verdict = trust.Judge(append(slices.Clone(e.Doubts), trust.Sensitivity(figures, e.Centre, e.Variations))...)
	return e, nil
}

// vary makes the variations that the capture does not rule out.
func (t *trial) vary(ctx context.Context, cores int) (centre *stats.Summary, variations []trust.Variation, err error) {
	happened := &t.centre.run.input.history.Summary
	figures := trust.Figures(happened)
	best, err := t.summaries.of(ctx, t.centre.baseline)
	if err != nil {
		return nil, nil, err
	}
	allowed := trust.Widest(figures, happened, best).Weight() + plausibleMiss
	variations = make([]trust.Variation, len(t.others))
	var group errgroup.Group
	group.SetLimit(cores)
	for i, v := range t.others {
		group.Go(func() error {
			baseline, err := t.summaries.of(ctx, v.baseline)
			if err != nil || trust.Widest(figures, happened, baseline).Weight() > allowed {
				return err
			}
			summary, err := t.summaries.of(ctx, v.run)
			variations[i] = trust.Variation{Cause: v.cause, Remedy: v.remedy, Summary: summary, Even: v.even}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return nil, nil, err
	}
	centre, err = t.summaries.of(ctx, t.centre.run)
	return centre, slices.DeleteFunc(variations, func(v trust.Variation) bool { return v.Summary == nil }), err
}

// Package advise goes from a capture to a recommendation, or says why it cannot.
//
// The baseline is the captured machine. A candidate is a set of changes to it.
// The search finds the best candidates cheaply, and the finalists are then
// judged on the whole capture, or on a sample of a very long one, across all that it leaves open.
package advise

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"sync"

	"blksim/internal/advise/answer"
	"blksim/internal/atomicfile"
	"blksim/internal/captured"
	"blksim/internal/experiment"
	"blksim/internal/stats"
	"blksim/internal/sysfs"
	"blksim/internal/trust"
	"blksim/parquet"
)

// Options say what to advise on.
type Options struct {
	// Sweep's grid has the input and the what-if flags. If it has a Dir, the runs behind the answer are written there.
	Sweep experiment.Sweep
	// Goal is nil for a balance of every program's needs.
	Goal *stats.Metric
	// Target is the device that the commands name, or empty for the captured one.
	Target string
}

type adviser struct {
	Options
	session *experiment.Session
	capture experiment.Capture
	space   space
	target  sysfs.Target
	goal    goal
	answer  *answer.Answer
	// baseline is the captured machine's run on the whole capture.
	baseline *outcome
	// shown are the candidates that the result folder holds.
	shown []candidate
}

// outcome is a candidate's run. It has evidence only if it was judged.
type outcome struct {
	candidate
	run      *parquet.Run
	evidence *experiment.Evidence
	// folds are its runs on each fold of a sampled capture.
	folds []*stats.Summary
}

// Run works out the answer. It also returns the runs that it wrote, if any.
func Run(ctx context.Context, o Options) (*answer.Answer, []parquet.Run, error) {
	o.Sweep.Sampling = true
	session := &experiment.Session{Environment: o.Sweep.Environment}
	defer session.Close()
	a, err := advise(ctx, o, session)
	if errors.Is(err, errSampleUndecided) {
		if err = session.UseWholeCaptures(ctx); err == nil {
			a, err = advise(ctx, o, session)
		}
	}
	if err != nil {
		return nil, nil, err
	}
	if o.Sweep.Dir == "" {
		return a.answer, nil, nil
	}
	runs, err := a.write(ctx)
	return a.answer, runs, err
}

func advise(ctx context.Context, o Options, session *experiment.Session) (*adviser, error) {
	a := &adviser{Options: o, session: session}
	if err := a.study(ctx); err != nil {
		return nil, err
	}
	return a, a.decide(ctx)
}

// study reads the capture, works out its machine, and replays it as it was.
func (a *adviser) study(ctx context.Context) (err error) {
	if a.space, err = newSpace(a.Sweep.Grid); err != nil {
		return err
	}
	if _, err = sysfs.ParseTarget(a.Target); err != nil {
		return err
	}
	if err = a.Sweep.CheckFolder(); err != nil {
		return err
	}
	// Planning every given value finds a mistyped one before the search.
	everything := a.Sweep.Grid
	everything.Axes = append(slices.Clone(everything.Axes), experiment.Fix("as_captured", "true"))
	plan, err := a.session.Plan(ctx, everything)
	if err != nil {
		return err
	}
	a.capture = plan.Capture()
	if a.target, err = targetOf(a.Target, a.capture.Machine); err != nil {
		return err
	}
	if len(a.space.hardware) == 1 && len(a.space.hardware[0].Set) == 1 && plan.ModelsCapturedDevice() {
		a.space.adoptHardware()
	}
	a.space.settle(a.capture.Machine, a.target)
	if a.baseline, err = a.judge(ctx, a.space.baseline); err != nil {
		return err
	}
	a.shown = []candidate{a.space.baseline}
	a.goal = newGoal(a.Goal, &a.capture.History.Summary, &a.baseline.run.Summary)
	a.answer = &answer.Answer{
		FormatVersion: answer.FormatVersion, Input: a.capture.Name, Goal: a.goal.name(), Tried: 1,
		Warnings: experiment.Warnings([]parquet.Run{*a.baseline.run}),
	}
	for _, fact := range a.capture.Machine.Facts() {
		a.answer.Machine = append(a.answer.Machine, answer.Setting(fact))
	}
	return nil
}

func (a *adviser) decide(ctx context.Context) error {
	verdict := a.verdict(a.baseline)
	if verdict.Level == trust.Unsound {
		a.answer.Diagnosis = describeCapture(cmp.Or(a.capture.Unsampled, a.capture.History))
		if a.capture.Machine.Stacked {
			verdict.Remedies = []string{captureBeneath}
		}
		a.withhold("No advice: this capture cannot support one.", verdict)
		return nil
	}
	if err := a.goal.check(&a.baseline.run.Summary); err != nil {
		if a.capture.Unsampled != nil {
			return fmt.Errorf("%w (in a sample of this long capture; --exhaustive uses all of it)", err)
		}
		return err
	}
	a.answer.Diagnosis = diagnose(a.capture.History, a.baseline.run)
	// Where the programs wait for a CPU, less time in the storage would only become more time in that queue.
	if a.answer.Diagnosis.Limit == "cpu" && a.Goal == nil {
		a.goal.metric = &elapsed
	}
	a.answer.Baseline = choiceOf(a.baseline)
	if a.capture.Machine.Stacked {
		verdict.Remedies = append([]string{captureBeneath}, verdict.Remedies...)
		a.withhold("No setting to advise: this is an md or dm device, which has no scheduler or queue of its own.", verdict)
	} else if err := a.recommend(ctx); err != nil {
		return err
	}
	for _, hardware := range a.space.hardware {
		if err := a.consider(ctx, hardware); err != nil {
			return err
		}
	}
	return nil
}

func (a *adviser) withhold(headline string, verdict trust.Verdict) {
	a.answer.Headline = headline
	a.setTrust(verdict)
}

func (a *adviser) setTrust(v trust.Verdict) {
	a.answer.Trust, a.answer.Reasons, a.answer.Remedies = v.Level.String(), v.Reasons, v.Remedies
}

// try runs some candidates on a part of the capture.
func (a *adviser) try(ctx context.Context, part captured.Part, judged bool, candidates ...candidate) ([]*outcome, error) {
	grid := a.space.grid(candidates)
	grid.KeepDuplicates, grid.Part = true, part
	plan, err := a.session.Plan(ctx, grid)
	if err != nil {
		return nil, err
	}
	outcomes := make([]*outcome, len(candidates))
	for i, c := range candidates {
		outcomes[i] = &outcome{candidate: c}
	}
	var lock sync.Mutex
	runs, err := plan.Execute(ctx, experiment.Execution{
		Jobs: a.Sweep.Jobs, Unjudged: !judged, Thorough: a.Sweep.Thorough, Progress: a.Sweep.Progress,
		Judged: func(position int, e *experiment.Evidence) {
			lock.Lock()
			defer lock.Unlock()
			outcomes[position].evidence = e
		},
	})
	for i := range runs {
		outcomes[i].run = &runs[i]
	}
	return outcomes, err
}

// write makes the result folder: the runs that the answer rests on, and then the answer.
func (a *adviser) write(ctx context.Context) ([]parquet.Run, error) {
	sweep := a.Sweep
	sweep.Grid, sweep.Session = a.space.grid(a.shown), a.session
	result, err := sweep.Run(ctx)
	if err != nil {
		return nil, err
	}
	if fit := a.capture.Machine.Fit; fit != nil {
		if err := atomicfile.Write(filepath.Join(sweep.Dir, profileName), true, fit.WriteProfile); err != nil {
			return nil, err
		}
	}
	return result.Runs, atomicfile.Write(filepath.Join(sweep.Dir, answer.FileName), true, func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", "  ")
		return encoder.Encode(a.answer)
	})
}

const captureBeneath = "This is an md or dm device. Capture it with blksim record, which also follows the disks beneath it, or capture one of those."

// profileName is the file in the result folder that keeps the calibrated device.
const profileName = "as-captured.toml"

// targetOf returns the device that the user names or, failing that, the one that the capture does.
func targetOf(given string, m *captured.Machine) (sysfs.Target, error) {
	if given != "" {
		return sysfs.ParseTarget(given)
	}
	if target, err := sysfs.ParseTarget(m.Name); err == nil && m.Name != "" {
		return target, nil
	}
	var major, minor int
	const scsiDisk, minorsEach = 8, 16
	if _, err := fmt.Sscanf(m.Device, "%d,%d", &major, &minor); err == nil && major == scsiDisk && minor < 256 {
		return sysfs.ParseTarget("sd" + string(rune('a'+minor/minorsEach)))
	}
	return sysfs.ParseTarget("")
}

func choiceOf(o *outcome) *answer.Choice {
	r := o.run
	return &answer.Choice{
		Label: o.label(), RunID: r.ID, Scheduler: cmp.Or(r.MemberScheduler, r.Scheduler), QueueDepth: r.QueueDepth, NrRequests: r.NrRequests,
		IOPrio: o.ioprio, Cgroups: o.weight.rules(), Array: r.Array, Disk: r.Disk,
	}
}

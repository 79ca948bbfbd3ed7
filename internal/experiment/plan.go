package experiment

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"blksim/blockio"
	"blksim/internal/calibrate"
	"blksim/internal/captured"
	"blksim/internal/machine"
	"blksim/internal/memo"
	"blksim/internal/spec"
	"blksim/internal/trace"
	"blksim/internal/trust"
	"blksim/internal/validate"
	"blksim/internal/version"
	"blksim/internal/workload"
	"blksim/parquet"
)

// Session holds inputs that have been read, so that any number of plans can share them.
type Session struct {
	Environment
	inputs      memo.Map[inputKey, *input]
	builder     machine.Builder
	fidelities  memo.Map[deviceKey, *calibrate.Fidelity]
	machines    memo.Map[inputKey, *captured.Machine]
	glances     memo.Map[inputKey, *validate.Layer]
	completions memo.Map[completionKey, *calibrate.Completion]
	summaries   summaries
	readStdin   bool
}

// Close releases the inputs.
func (s *Session) Close() error {
	var errs []error
	for _, in := range s.inputs {
		errs = append(errs, in.Close())
	}
	return errors.Join(errs...)
}

// Plan is a grid's runs, checked and ready to execute.
type Plan struct {
	session *Session
	runs    []*plannedRun
}

type plannedRun struct {
	// record lacks only the results.
	record   parquet.Run
	machine  machine.Machine
	input    *input
	settings Settings

	// given is what the user set. captured and trial are nil without as_captured.
	given    []Assignment
	captured *captured.Machine
	trial    *trial
	doubts   []trust.Doubt
	// fidelity is set if completing the disk has measured it already.
	fidelity *calibrate.Fidelity
}

// Plan checks every run of a grid and reads its inputs. Runs that would be the same are kept once.
func (s *Session) Plan(ctx context.Context, grid Grid) (*Plan, error) {
	points, err := grid.Points()
	if err != nil {
		return nil, err
	}
	// A mistyped spec should not wait for a long trace to be read.
	machines := make([]machine.Machine, len(points))
	for i := range points {
		if machines[i], err = s.builder.Build(points[i].knownSpec()); err != nil {
			return nil, OriginError(points[i].originOf(err), err)
		}
		s.completing = s.completing || calibrate.HasGuesses(machines[i].Disk)
	}
	if err := checkMemberScheduler(points, machines); err != nil && !grid.AsCaptured() {
		return nil, err
	}
	plan, seen := &Plan{session: s}, map[string]bool{}
	for i := range points {
		run, err := s.planPoint(ctx, &points[i], grid.Part)
		if err != nil {
			return nil, OriginError(points[i].originOf(err), err)
		}
		machines[i] = run.machine
		if id := run.record.ID; !seen[id] || grid.KeepDuplicates {
			seen[id], run.record.Position = true, len(plan.runs)
			plan.runs = append(plan.runs, run)
		}
	}
	// Only now is it known whether a captured machine has members.
	if err := checkMemberScheduler(points, machines); err != nil {
		return nil, err
	}
	for _, run := range plan.runs {
		run.record.GridRuns = len(plan.runs)
	}
	s.noteMismatches(plan.runs)
	s.noteUnlikeBaselines(ctx, plan.runs)
	return plan, ctx.Err()
}

// knownSpec returns as much of a point's machine as can be checked before its capture is read.
func (p *Point) knownSpec() machine.Spec {
	if !p.Settings.AsCaptured {
		return p.Settings.Spec
	}
	s, _ := NewSettings(withoutParameters(p.sources))
	if machine.IsCapturedDisk(s.Disk) {
		s.Disk = ""
	}
	return s.Spec
}

func checkMemberScheduler(points []Point, machines []machine.Machine) error {
	given := slices.ContainsFunc(points, func(p Point) bool { return p.Settings.MemberScheduler != "" })
	if given && !slices.ContainsFunc(machines, func(m machine.Machine) bool { return m.Controller.Software() }) {
		return spec.Errorf("a member scheduler needs software RAID: add --controller md")
	}
	return nil
}

func (s *Session) input(ctx context.Context, settings *Settings) (*input, error) {
	return s.inputs.Get(settings.inputKey(), func(key inputKey) (*input, error) {
		if key.path == "-" {
			if s.readStdin {
				return nil, spec.Errorf("standard input can be read only once, so its filters and parameters cannot vary; save it to a file")
			}
			s.readStdin = true
		}
		return s.open(ctx, settings)
	})
}

// planPoint reads a point's input, and plans its run.
func (s *Session) planPoint(ctx context.Context, p *Point, part captured.Part) (*plannedRun, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	settings := p.Settings
	in, err := s.input(ctx, &settings)
	if err != nil {
		return nil, err
	}
	var m *captured.Machine
	if settings.AsCaptured {
		if m, err = s.capturedMachine(ctx, &settings, in); err != nil {
			return nil, err
		}
		if settings, err = asCaptured(m, p.sources); err != nil {
			return nil, err
		}
		settings.Seed = p.Settings.Seed
	}
	if in, err = in.part(ctx, part); err != nil {
		return nil, err
	}
	run, err := s.planSettings(ctx, settings, in)
	if err != nil {
		return nil, err
	}
	run.captured, run.given = m, p.sources
	r := &run.record
	r.Repeat, r.Swept, r.Label = p.repeat, p.swept, cmp.Or(p.Label, r.Scheduler)
	if m != nil {
		r.Label = strings.Replace(r.Label, capturedLabel, run.diskScheduler(), 1)
		if r.Swept["scheduler"] == capturedLabel {
			r.Swept["scheduler"] = r.Scheduler
		}
		for _, fact := range m.Facts() {
			r.Machine = append(r.Machine, fact.String())
		}
	}
	s.noteDoubts(run)
	run.noteSampling()
	return run, nil
}

// planSettings builds the machine of one run, and gives the run its id.
func (s *Session) planSettings(ctx context.Context, settings Settings, in *input) (*plannedRun, error) {
	mode, modeWarning, err := chooseMode(settings.Mode, in)
	if err != nil {
		return nil, err
	}
	m, err := s.builder.Build(settings.Spec)
	if err != nil {
		return nil, err
	}
	run := &plannedRun{settings: settings, machine: m, input: in}
	completed, err := s.completeDisk(ctx, run)
	if err != nil {
		return nil, err
	}
	digest := run.machine.Disk.Digest()
	resized, err := s.builder.Fit(&run.machine, settings.Fit, in.Description)
	if err != nil {
		return nil, err
	}
	r := &run.record
	r.Config = run.config(&settings, mode)
	r.Disk, r.DiskDigest, r.DiskSource = m.Disk.String(), digest, m.Disk.Source
	if run.onCapturedDisk() {
		r.Disk = settings.Disk
	}
	r.Seed, r.Version, r.Health = settings.Seed, version.String(), in.Warnings
	r.ID = run.id()
	for _, warning := range []string{completed, resized, modeWarning, run.depthWarning(), run.unusedRulesWarning()} {
		if warning != "" {
			r.Warnings = append(r.Warnings, warning)
		}
	}
	return run, nil
}

func chooseMode(asked workload.Mode, in *input) (mode workload.Mode, warning string, err error) {
	mode = cmp.Or(asked, in.Mode)
	switch {
	case mode == in.Mode:
	case in.sample == nil && mode == workload.Open:
		err = spec.Errorf("%s is a generated workload, which has no timestamps for --mode open", in.Name)
	case in.Mode == workload.Open:
		warning = "the trace has no completions, so --mode " + string(mode) + " has no dependencies to keep"
	}
	return mode, warning, err
}

func (run *plannedRun) depthWarning() string {
	s, r := &run.settings, &run.record
	// An md or dm device has no depth of its own to fall short of.
	if s.QueueDepth <= r.QueueDepth || run.onCapturedDisk() && s.QueueDepth == captured.StackedDepth {
		return ""
	}
	return fmt.Sprintf("the device takes at most %d commands, so that is the queue depth, not %d", r.QueueDepth, s.QueueDepth)
}

func (run *plannedRun) unusedRulesWarning() string {
	t, isTrace := run.input.Workload.(*workload.Trace)
	if !isTrace {
		return ""
	}
	var warnings []string
	if unused := run.machine.Priorities.Unused(t); len(unused) > 0 {
		warnings = append(warnings, "--ioprio names processes that made no request: "+strings.Join(unused, ", "))
	}
	if unused := run.machine.Cgroups.Unused(t); len(unused) > 0 {
		warnings = append(warnings, "--cgroup names processes or groups that made no request: "+strings.Join(unused, ", "))
	}
	return strings.Join(warnings, "; ")
}

// config returns the settings as they take effect.
func (run *plannedRun) config(s *Settings, mode workload.Mode) parquet.Config {
	m := &run.machine
	device, members := m.Device(&blockio.Clock{}, 0, nil)
	layer := m.Layer.Resolve(device.Info())
	if m.PassesThrough() {
		layer = members
	}
	throttling := max(layer.WritebackLatency, members.WritebackLatency, 0)
	return parquet.Config{
		Input: run.input.Name, InputDigest: run.input.Digest, Filters: describe(s.Filters), Workload: s.Workload,
		Scheduler: m.Layer.Policy.String(), MemberScheduler: m.Members.Policy.String(),
		Array: m.Array.String(), Controller: m.Controller.String(),
		QueueDepth: layer.QueueDepth, NrRequests: layer.NrRequests, MaxSectorsKB: int(layer.MaxSectors / blockio.KiB),
		StripeAware: s.StripeAware, Mode: string(mode), Speed: s.Speed, IOPrio: strings.Join(s.IOPrio, " "), Cgroups: strings.Join(s.Cgroups, " "), Fit: s.Fit,
		AsCaptured: s.AsCaptured, CPUs: cmp.Or(s.CPUs, run.input.CPUs), WBTLatUsec: new(int(throttling / blockio.Microsecond)),
	}
}

// id hashes what decides a run's result. Paths and labels are left out, so
// the id is the same on every machine and in every grid.
func (run *plannedRun) id() string {
	r, asked := &run.record, &run.machine
	parts := []any{
		r.InputDigest, r.Workload, r.Scheduler, r.MemberScheduler, r.Array, r.Controller, r.DiskDigest,
		asked.Layer.QueueDepth, asked.Members.QueueDepth, r.NrRequests, r.MaxSectorsKB,
		r.StripeAware, r.Mode, r.Speed, r.IOPrio, r.Fit, r.Seed,
	}
	// Runs that use none of the newer settings keep the ids that they have in older folders.
	if s := &run.settings; s.AsCaptured || s.CPUs != 0 || s.WritebackLatency != 0 || s.reading != workload.Likeliest {
		parts = append(parts, s.AsCaptured, s.CPUs, s.WritebackLatency, s.reading)
	}
	if run.settings.usedBFQ {
		parts = append(parts, "used bfq")
	}
	if run.settings.window != workload.Steady {
		parts = append(parts, "window", run.settings.window)
	}
	if r.Cgroups != "" {
		parts = append(parts, r.Cgroups)
	}
	if rules := run.settings.CapturedIOPrio; rules != nil {
		parts = append(parts, rules)
	}
	content, _ := json.Marshal(parts)
	sum := sha256.Sum256(content)
	// The letter keeps readers of hive partitions from taking an id for a number.
	return "r" + hex.EncodeToString(sum[:8])
}

// Outline is what is known of a run before it is made. The Summary in its record is empty.
type Outline struct {
	parquet.Run
	// Requests is the length of a trace, or 0 for a generator. Start is when the
	// first was queued, and Midpoint about when half of them had been.
	Requests        int64
	Start, Midpoint blockio.Time
	// DeviceDepth is the deepest queue that the device takes, or 0 if it sets no limit.
	DeviceDepth int
	// Long says that [Grid.Part] shortens the trace.
	Long bool
}

// First outlines the plan's first run.
func (p *Plan) First() Outline {
	run := p.runs[0]
	device, _ := run.machine.Device(&blockio.Clock{}, 0, nil)
	outline := Outline{Run: run.record, DeviceDepth: device.Info().MaxDepth, Long: run.input.stretches != nil}
	if t, ok := run.input.Workload.(*workload.Trace); ok {
		outline.Requests, outline.Start, outline.Midpoint = t.Requests, t.Sample[0].Queued, t.Midpoint()
	}
	return outline
}

// Capture is what is known of a plan's first input under as_captured.
type Capture struct {
	Name    string
	Machine *captured.Machine
	History *captured.History
	Info    *trace.Info
	// Long says that [Grid.Part] shortens the capture.
	Long bool
	// Unsampled is the history of all of it, if History and the runs are only of a sample, and otherwise nil.
	Unsampled *captured.History
	// CgroupOf gives the cgroup of a process by its name, or nil for the root.
	CgroupOf func(name string) *blockio.Cgroup
}

// Capture describes the first run's input, which must have been planned with as_captured.
func (p *Plan) Capture() Capture {
	run, in := p.runs[0], p.runs[0].input
	cgroupOf := func(name string) *blockio.Cgroup { return run.machine.Cgroups.Of(name, in.Workload.(*workload.Trace)) }
	return Capture{in.Name, run.captured, in.history, in.info, in.stretches != nil, in.whole, cgroupOf}
}

// ModelsCapturedDevice reports whether the first run's disk is the user's own calibration of the captured device.
func (p *Plan) ModelsCapturedDevice() bool { return p.session.modelsCapturedDevice(p.runs[0]) }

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
	"blksim/internal/machine"
	"blksim/internal/memo"
	"blksim/internal/spec"
	"blksim/internal/version"
	"blksim/internal/workload"
	"blksim/parquet"
)

// Session holds inputs that have been read, so that any number of plans can share them.
type Session struct {
	Environment
	inputs     memo.Map[inputKey, *input]
	builder    machine.Builder
	fidelities memo.Map[deviceKey, *calibrate.Fidelity]
	readStdin  bool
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
type Plan struct{ runs []*plannedRun }

type plannedRun struct {
	// record lacks only the results.
	record   parquet.Run
	machine  machine.Machine
	input    *input
	settings Settings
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
		if machines[i], err = s.builder.Build(points[i].Settings.Spec); err != nil {
			return nil, OriginError(points[i].originOf(err), err)
		}
	}
	if err := checkMemberScheduler(points, machines); err != nil {
		return nil, err
	}
	plan, seen := &Plan{}, map[string]bool{}
	for i := range points {
		run, err := s.plan(ctx, &points[i], machines[i])
		if err != nil {
			return nil, OriginError(points[i].originOf(err), err)
		}
		if id := run.record.ID; !seen[id] || grid.KeepDuplicates {
			seen[id], run.record.Position = true, len(plan.runs)
			plan.runs = append(plan.runs, run)
		}
	}
	s.noteMismatches(plan.runs)
	return plan, nil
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

func (s *Session) plan(ctx context.Context, p *Point, m machine.Machine) (*plannedRun, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	in, err := s.input(ctx, &p.Settings)
	if err != nil {
		return nil, err
	}
	run := &plannedRun{settings: p.Settings, machine: m, input: in}
	r := &run.record
	resized, err := s.builder.Fit(&run.machine, p.Settings.Fit, in.Description)
	if err != nil {
		return nil, err
	}
	mode, modeWarning, err := chooseMode(p.Settings.Mode, in)
	if err != nil {
		return nil, err
	}
	r.Config = run.config(&p.Settings, mode)
	r.Disk, r.DiskDigest, r.DiskSource = m.Disk.String(), m.Disk.Digest(), m.Disk.Source
	r.Seed, r.Repeat, r.Swept, r.Label = p.Settings.Seed, p.repeat, p.swept, cmp.Or(p.Label, r.Scheduler)
	r.ID, r.Version, r.Health = run.id(), version.String(), in.Warnings

	for _, warning := range []string{resized, modeWarning, depthWarning(&p.Settings, r), run.priorityWarning()} {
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

func depthWarning(s *Settings, r *parquet.Run) string {
	if s.QueueDepth <= r.QueueDepth {
		return ""
	}
	return fmt.Sprintf("the device takes at most %d commands, so that is the queue depth, not %d", r.QueueDepth, s.QueueDepth)
}

func (run *plannedRun) priorityWarning() string {
	if t, isTrace := run.input.Workload.(*workload.Trace); isTrace {
		if unused := run.machine.Priorities.Unused(t); len(unused) > 0 {
			return "--ioprio names processes that made no request: " + strings.Join(unused, ", ")
		}
	}
	return ""
}

// config returns the settings as they take effect.
func (run *plannedRun) config(s *Settings, mode workload.Mode) parquet.Config {
	m := &run.machine
	device, members := m.Device(&blockio.Clock{}, 0, nil)
	layer := m.Layer.Resolve(device.Info())
	if m.PassesThrough() {
		layer = members
	}
	return parquet.Config{
		Input: run.input.Name, InputDigest: run.input.Digest, Filters: describe(s.Filters), Workload: s.Workload,
		Scheduler: m.Layer.Policy.String(), MemberScheduler: m.Members.Policy.String(),
		Array: m.Array.String(), Controller: m.Controller.String(),
		QueueDepth: layer.QueueDepth, NrRequests: layer.NrRequests, MaxSectorsKB: int(layer.MaxSectors / blockio.KiB),
		StripeAware: s.StripeAware, Mode: string(mode), Speed: s.Speed, IOPrio: strings.Join(s.IOPrio, " "), Fit: s.Fit,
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
	if s := &run.settings; s.CPUs != 0 || s.WritebackLatency != 0 || s.reading != workload.Likeliest {
		parts = append(parts, s.CPUs, s.WritebackLatency, s.reading)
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
}

// First outlines the plan's first run.
func (p *Plan) First() Outline {
	run := p.runs[0]
	device, _ := run.machine.Device(&blockio.Clock{}, 0, nil)
	outline := Outline{Run: run.record, DeviceDepth: device.Info().MaxDepth}
	if t, ok := run.input.Workload.(*workload.Trace); ok {
		outline.Requests, outline.Start, outline.Midpoint = t.Requests, t.Sample[0].Queued, t.Midpoint()
	}
	return outline
}

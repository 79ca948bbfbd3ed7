package experiment

import (
	"cmp"
	"context"
	"slices"

	"blksim/blockio"
	"blksim/internal/controller"
	"blksim/internal/machine"
	"blksim/internal/stats"
	"blksim/internal/workload"
	"blksim/parquet"
	"blksim/replay"
)

// A run is flattered if more than one part in this many of its data never reaches the disks.
const flatteringShare = 5

// simulation is one run under way.
type simulation struct {
	*plannedRun
	collector stats.Collector
	watch     observers
	*Execution
	// cores is how many the run may use. With two, the observers have a goroutine of their own.
	cores    int
	progress func(float64)
}

// execute makes one run, and writes its tables if there is a folder.
func (run *plannedRun) execute(ctx context.Context, e *Execution, cores int, progress func(float64)) (parquet.Run, error) {
	s := &simulation{plannedRun: run, Execution: e, cores: cores, progress: progress}
	if e.Folder == nil {
		s.watch = observers{s.collector.Request, s.collector.DiskOp}
		return s.simulate(ctx)
	}
	writer, err := e.Folder.Begin(run.record.ID, e.Rows)
	if err != nil {
		return parquet.Run{}, err
	}
	defer writer.Abort()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	s.watch.diskOp = func(op *blockio.DiskOp) {
		s.collector.DiskOp(op)
		writer.DiskOp(op)
	}
	s.watch.request = func(r *blockio.Request) {
		if s.collector.Request(r); r.ID == blockio.Unknown {
			return
		}
		if writer.Request(r); writer.Err() != nil {
			stop()
		}
	}
	record, err := s.simulate(ctx)
	if err = cmp.Or(writer.Err(), err); err == nil {
		err = writer.Commit(record)
	}
	return record, err
}

func (s *simulation) simulate(ctx context.Context) (parquet.Run, error) {
	record, m, clock := s.record, &s.machine, &blockio.Clock{}
	s.collector.ExpectDisks(m.Array.Disks())
	watch, caughtUp := s.watch, func() {}
	if s.cores > 1 {
		r := startRelay(watch)
		watch, caughtUp = observers{r.request, r.diskOp}, r.finish
	}
	var waited func(waiter, cause int64)
	if s.Timeline != nil {
		watch, waited = watch.drawingOn(s.Timeline), s.Timeline.Wait
	}
	device, _ := m.Device(clock, record.Seed, watch.diskOp)
	config := m.Layer
	config.Seed = uint64(record.Seed)
	layer := replay.NewLayer(clock, device, config)
	outcome, err := workload.Run{
		Layer: layer, Workload: s.input, Priorities: m.Priorities, Cgroups: m.Cgroups, Wrap: record.Fit == machine.FitWrap,
		Options: workload.Options{
			Waited: waited, Mode: workload.Mode(record.Mode), Speed: record.Speed, Seed: uint64(record.Seed),
			CPUs: s.settings.CPUs, Reading: s.settings.reading, Window: s.settings.window, AfterOtherWork: s.settings.usedBFQ,
		},
		Completed: watch.request, Progress: s.progress,
	}.Execute(ctx)
	if caughtUp(); err != nil {
		return parquet.Run{}, err
	}
	record.Summary = s.collector.Summary(layer.Commands())
	for name, t := range outcome.Programs {
		if p := record.Program(name); p != nil {
			p.OwnIO, p.Waiting, p.Computing, p.Pausing = &t.OwnIO, &t.Waiting, &t.Computing, &t.Pausing
		}
	}
	if outcome.TransactionsPerSecond > 0 {
		record.TPS = &outcome.TransactionsPerSecond
	}
	record.Warnings = slices.Concat(record.Warnings, outcome.Warnings)
	if controller.Unwritten(device).Bytes() > (record.ReadBytes+record.WriteBytes)/flatteringShare {
		record.Warnings = append(record.Warnings,
			"over a fifth of the run's data ends in the controller's write buffer, so it shows the buffer's speed, not the array's (use a longer input, or write_back=false)")
	}
	if s.Unjudged {
		return record, nil
	}
	evidence, err := s.judge(ctx, &record.Summary, s.cores)
	if err != nil {
		return parquet.Run{}, err
	}
	record.Trust, record.TrustReasons, record.TrustRemedies = evidence.Level.String(), evidence.Reasons, evidence.Remedies
	if s.Judged != nil {
		s.Judged(record.Position, evidence)
	}
	return record, nil
}

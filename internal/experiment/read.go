package experiment

import (
	"context"
	"errors"
	"io"

	"blksim/blockio"
	"blksim/internal/calibrate"
	"blksim/internal/captured"
	"blksim/internal/trace"
	"blksim/internal/waits"
	"blksim/internal/workload"
)

// read decodes a trace into an input. For as_captured, the same pass notes what really happened, and what the device did.
func (e *Environment) read(ctx context.Context, in *input, name string, asCaptured bool) error {
	reading, tap := in.reading, new(calibrate.Tap)
	if (asCaptured || e.completing) && reading.From == 0 && reading.To == 0 {
		reading.OnEvents = tap.Events
	}
	reader, err := trace.Open(ctx, in.path, reading)
	if err != nil {
		return err
	}
	defer reader.Close()
	watched := &watchedReader{Reader: reader, watch: e.Reading}
	if asCaptured {
		watched.witness = new(captured.Witness)
	}
	if (asCaptured || e.Searching) && !e.Exhaustive {
		if watched.stretches = new(captured.Stretches); e.Sampling && asCaptured {
			watched.limit = captured.ConfirmedWhole
		}
	}
	recorded, err := workload.Record(ctx, watched)
	if err != nil {
		return err
	}
	recorded.Description.Name = name
	in.Workload, in.Description, in.sample = recorded, recorded.Description, recorded.Sample
	if s := watched.stretches; s != nil && s.Requests() > captured.SearchedWhole {
		in.stretches, in.parts = s, map[captured.Part]*input{}
	}
	if watched.cut {
		if err := in.standIn(ctx, watched); err != nil {
			return errors.Join(err, in.Workload.Close())
		}
	} else {
		if in.info = new(reader.Info()); asCaptured {
			in.history = watched.witness.History()
		}
		if err := markWindow(recorded, in.info); err != nil {
			return errors.Join(err, recorded.Close())
		}
	}
	if in.Warnings = in.info.Warnings; !in.isRecording() {
		in.commands = tap.Sample(in.path, in.info.Device)
	}
	return nil
}

// markWindow goes by what the programs do at the end, where the format cannot show requests in flight there.
// That is settled once, so a capture's parts agree with it.
func markWindow(recorded *workload.Trace, info *trace.Info) error {
	if info.HidesEnds && !info.EndsAmid {
		cut, err := recorded.SeemsCutShort()
		if err != nil {
			return err
		}
		info.BeginsAmid, info.EndsAmid, info.HidesEnds = info.BeginsAmid || cut, cut, false
	}
	return recorded.MarkWindow(info.BeginsAmid, info.EndsAmid)
}

// watchedReader shows a trace's requests to those of its observers that are not nil.
type watchedReader struct {
	*trace.Reader
	watch     func(done, total int64)
	witness   *captured.Witness
	stretches *captured.Stretches
	// After limit requests, unless that is 0, the trace seems to end and cut is set.
	limit int64
	cut   bool
}

// Stage lifts the limit from a trace with wake-ups, which stretches do not keep.
func (w *watchedReader) Stage(emit func(*waits.Step) error) waits.Stage {
	stage := w.Reader.Stage(emit)
	if stage != nil {
		w.limit = 0
	}
	return stage
}

func (w *watchedReader) Read(requests []blockio.Request) (int, error) {
	if w.limit > 0 && w.stretches.Requests() > w.limit {
		w.cut = true
		return 0, io.EOF
	}
	if w.watch != nil {
		w.watch(w.Progress())
	}
	n, err := w.Reader.Read(requests)
	if w.witness != nil {
		w.witness.Add(requests[:n])
	}
	if w.stretches != nil {
		w.stretches.Add(requests[:n])
	}
	return n, err
}

package export

import (
	"context"
	"errors"
	"io"

	"blksim/blockio"
	"blksim/internal/perfetto"
	"blksim/internal/spec"
	"blksim/internal/trace"
	"blksim/internal/waits"
)

// convertToTimeline writes a trace for Perfetto, with the waits that a replay would keep.
func convertToTimeline(ctx context.Context, path string, options trace.Options, c Conversion) (Converted, error) {
	if c.Events || c.Target != "" {
		return Converted{}, spec.Errorf("a timeline holds requests, so --events and --target do not apply to it")
	}
	out, err := perfetto.Create(c.Output, c.Overwrite)
	if err != nil {
		return Converted{}, err
	}
	defer out.Abort()
	reader, err := trace.Open(ctx, path, options)
	if err != nil {
		return Converted{}, err
	}
	defer reader.Close()
	draw := (&stepDrawer{out, map[int32]int64{}}).draw
	stage := reader.Stage(draw)
	if stage == nil {
		stage = waits.NewGraph(reader.CPUs, draw)
	}
	for id := int64(0); ; {
		rows, err := reader.Next()
		if errors.Is(err, io.EOF) {
			if err := stage.Close(); err != nil {
				return Converted{}, err
			}
			return c.result("requests", id, reader.Info()), out.Commit()
		}
		for i := 0; i < len(rows) && err == nil; i, id = i+1, id+1 {
			rows[i].ID = id
			out.Command(&rows[i].Request)
			err = stage.Add(&rows[i].Request)
		}
		if err != nil {
			return Converted{}, err
		}
		if options.OnProgress != nil {
			options.OnProgress(reader.Progress())
		}
	}
}

type stepDrawer struct {
	out *perfetto.Writer
	// passedOn holds, by pid, the request whose wake-up a process has received and not yet acted on.
	passedOn map[int32]int64
}

func (d *stepDrawer) draw(step *waits.Step) error {
	r := &step.Request
	// Of several waits, only the latest is drawn, as in a replay.
	cause, waited := d.passedOn[r.PID]
	for _, edge := range step.Others {
		id, known := edge.Request, edge.Request != blockio.Unknown
		if !known {
			id, known = d.passedOn[edge.PID]
		}
		if known && edge.Certainty != waits.Possible && (!waited || id > cause) {
			cause, waited = id, true
		}
	}
	if step.Pass {
		if waited {
			d.passedOn[r.PID] = cause
		}
		return nil
	}
	if delete(d.passedOn, r.PID); waited {
		d.out.Wait(r.ID, cause)
	}
	d.out.Request(r)
	return d.out.Err()
}

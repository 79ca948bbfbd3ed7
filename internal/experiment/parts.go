package experiment

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"blksim/blockio"
	"blksim/internal/captured"
	"blksim/internal/stats"
	"blksim/internal/trust"
	"blksim/internal/workload"
)

// part returns some stretches of a long capture as an input of their own, or else the input itself.
func (in *input) part(ctx context.Context, part captured.Part) (*input, error) {
	if in.stretches == nil || part == captured.Whole {
		return in, nil
	}
	err := in.makeParts(ctx, part)
	return in.parts[part], err
}

// makeParts works out the waits in each of a long capture's parts that has not been made yet, all at once.
func (in *input) makeParts(ctx context.Context, parts ...captured.Part) error {
	made := make([]*input, len(parts))
	var group errgroup.Group
	for i, part := range parts {
		if in.parts[part] == nil {
			joined := in.stretches.Join(part, in.CPUs)
			group.Go(func() (err error) {
				made[i], err = in.inputOf(ctx, joined)
				return err
			})
		}
	}
	err := group.Wait()
	for i, part := range made {
		if part != nil {
			in.parts[parts[i]] = part
		}
	}
	return err
}

func (in *input) inputOf(ctx context.Context, stretches *captured.Joined) (*input, error) {
	var witness captured.Witness
	recorded, err := workload.Record(ctx, witnessed{stretches, &witness})
	if err != nil {
		return nil, err
	}
	if err := markWindow(recorded, in.info); err != nil {
		return nil, errors.Join(err, recorded.Close())
	}
	// The device must be sized as for the whole.
	d := &recorded.Description
	d.Name, d.Extent = in.Name, max(d.Extent, in.Extent)
	return &input{Workload: recorded, Description: *d, sample: recorded.Sample, info: in.info, reading: in.reading, of: in, history: witness.History()}, nil
}

// PlanFolds plans a grid on each of a long capture's folds in turn, as one plan, so that they can run at once.
func (s *Session) PlanFolds(ctx context.Context, grid Grid) (*Plan, error) {
	for _, in := range s.inputs {
		if in.stretches == nil {
			continue
		}
		if err := in.makeParts(ctx, captured.Folds...); err != nil {
			return nil, err
		}
	}
	all := &Plan{session: s}
	for _, grid.Part = range captured.Folds {
		plan, err := s.Plan(ctx, grid)
		if err != nil {
			return nil, err
		}
		all.runs = append(all.runs, plan.runs...)
	}
	return all, nil
}

type witnessed struct {
	*captured.Joined
	witness *captured.Witness
}

func (w witnessed) Read(requests []blockio.Request) (int, error) {
	n, err := w.Joined.Read(requests)
	w.witness.Add(requests[:n])
	return n, err
}

// standIn reads the rest of a capture that is too long to replay, and puts its sample in its place.
func (in *input) standIn(ctx context.Context, rest *watchedReader) error {
	rest.limit = 0
	var err error
	for batch := make([]blockio.Request, 1024); err == nil; {
		_, err = rest.Read(batch)
	}
	if !errors.Is(err, io.EOF) {
		return err
	}
	in.info, in.CPUs, in.whole = new(rest.Info()), rest.CPUs(), rest.witness.History()
	sample, err := in.part(ctx, captured.Sample)
	if err != nil {
		return err
	}
	delete(in.parts, captured.Sample)
	err = in.Workload.Close()
	in.Workload, in.Description, in.sample, in.history = sample.Workload, sample.Description, sample.sample, sample.history
	return err
}

// UseWholeCaptures reads again each capture for which a sample has stood in, so that later plans run on all of it.
func (s *Session) UseWholeCaptures(ctx context.Context) error {
	s.Sampling = false
	for key, sampled := range s.inputs {
		if sampled.whole == nil {
			continue
		}
		in := &input{path: sampled.path, reading: sampled.reading, spooled: sampled.spooled}
		name := sampled.Name
		// Its stretches are let go first, since the reading makes them again. A spooled copy is still needed.
		sampled.spooled = false
		delete(s.inputs, key)
		err := sampled.Close()
		if *sampled = (input{}); err == nil {
			err = s.read(ctx, in, name, true)
		}
		if err != nil {
			return errors.Join(err, in.removeSpool())
		}
		s.inputs[key] = in
	}
	return nil
}

// noteSampling says that a run is of a sample, and doubts one that is unlike the whole.
func (run *plannedRun) noteSampling() {
	in := run.input
	if in.whole == nil {
		return
	}
	run.record.Warnings = append(run.record.Warnings, fmt.Sprintf(
		"the runs are of %d of the capture's %d requests, from all through it, so their elapsed times are shorter than its (--exhaustive uses all)",
		in.history.Requests, in.whole.Requests))
	latencies := slices.DeleteFunc(trust.Figures(&in.whole.Summary), func(m stats.Metric) bool { return strings.HasSuffix(m.Name, "elapsed") })
	run.doubts = append(run.doubts, trust.Sampling(latencies, &in.whole.Summary, &in.history.Summary))
}

package validate

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"blksim/blockio"
	"blksim/internal/durability"
	"blksim/internal/trace"
)

var errEnough = errors.New("enough has been read")

// inferFromRequests does what it can with a format that has no block layer events.
func inferFromRequests(ctx context.Context, path string, reading trace.Options, options LayerOptions) (*Layer, error) {
	l := assumedLayer(options)
	var steps []step
	// Merged requests share a command, which counts once.
	counted := map[int64]bool{}
	rows := 0
	_, err := trace.Each(ctx, path, reading, func(r *trace.Row) error {
		if rows++; rows > min(options.MostEvents, judgedSteps) {
			return errEnough
		}
		l.Device = r.Device
		if durability.Asked(&r.Request) {
			l.WriteCache = fact(true, Seen, "the device was told to flush it or bypass it")
		}
		if r.Dispatched == blockio.Unknown || r.Completed <= r.Dispatched || counted[r.CommandID] {
			return nil
		}
		counted[r.CommandID] = r.CommandID != blockio.Unknown
		steps = append(steps, step{time: r.Dispatched, depth: 1, request: blockio.Request{Queued: r.Queued}}, step{time: r.Completed, depth: -1})
		return nil
	})
	if err != nil && !errors.Is(err, errEnough) {
		return nil, err
	}
	if len(steps) == 0 {
		return l, nil
	}
	slices.SortFunc(steps, func(a, b step) int { return cmp.Or(cmp.Compare(a.time, b.time), cmp.Compare(a.depth, b.depth)) })
	lastDone := blockio.Time(blockio.Unknown)
	for i := range steps {
		if s := &steps[i]; s.depth < 0 {
			lastDone = s.time
		} else {
			s.waited = tookPlaceOf(s.request.Queued, lastDone, s.time)
		}
	}
	var gauge depthGauge
	gauge.measure(steps)
	l.readDepth(gauge.estimate(1))
	return l, nil
}

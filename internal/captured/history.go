package captured

import (
	"context"
	"errors"
	"io"

	"blksim/blockio"
	"blksim/internal/stats"
	"blksim/internal/trace"
)

// An excerpt is from mostStretches/2 to mostStretches evenly spaced runs of stretchLength requests.
const (
	stretchLength = 8192
	mostStretches = 16
)

// History is what really happened during a capture.
type History struct {
	stats.Summary
	// Busy is the time for which some request was outstanding, and Flushing that for which one emptied or bypassed the write cache.
	Busy, Flushing blockio.Time
}

// Read returns the history of a trace that is not to be replayed.
func Read(ctx context.Context, path string, options trace.Options) (*History, error) {
	reader, err := trace.Open(ctx, path, options)
	if err != nil {
		return nil, err
	}
	defer reader.Close()
	var w Witness
	for batch := make([]blockio.Request, 512); err == nil; {
		var n int
		n, err = reader.Read(batch)
		w.Add(batch[:n])
	}
	if !errors.Is(err, io.EOF) {
		return nil, err
	}
	return w.History(), nil
}

// Witness sees a capture's requests in the order they were queued. The zero value is ready for use.
type Witness struct {
	collector      stats.Collector
	busy, flushing cover
	seen           int64
	stretches      [][]blockio.Request
	// One stretch in 1<<thinning is kept.
	thinning int
}

// cover measures the union of intervals that arrive in order of their start.
type cover struct{ total, end blockio.Time }

func (c *cover) add(from, to blockio.Time) {
	c.total += max(to-max(from, c.end), 0)
	c.end = max(c.end, to)
}

// Add takes the next requests.
func (w *Witness) Add(requests []blockio.Request) {
	for i := range requests {
		w.add(&requests[i])
	}
}

func (w *Witness) add(r *blockio.Request) {
	w.collector.Request(r)
	w.keep(r)
	if r.Completed == blockio.Unknown {
		return
	}
	w.busy.add(r.Queued, r.Completed)
	if r.Op == blockio.Flush || r.Flags&(blockio.Preflush|blockio.FUA) != 0 {
		w.flushing.add(r.Queued, r.Completed)
	}
}

func (w *Witness) keep(r *blockio.Request) {
	stretch, starts := w.seen/stretchLength, w.seen%stretchLength == 0
	w.seen++
	if stretch&(1<<w.thinning-1) != 0 {
		return
	}
	if starts {
		if len(w.stretches) == mostStretches {
			for i := range mostStretches / 2 {
				w.stretches[i] = w.stretches[2*i]
			}
			clear(w.stretches[mostStretches/2:])
			w.stretches, w.thinning = w.stretches[:mostStretches/2], w.thinning+1
		}
		w.stretches = append(w.stretches, make([]blockio.Request, 0, stretchLength))
	}
	last := &w.stretches[len(w.stretches)-1]
	*last = append(*last, *r)
}

// History sums up the requests. It may be called once.
func (w *Witness) History() *History {
	return &History{w.collector.Summary(blockio.Unknown), w.busy.total, w.flushing.total}
}

// Excerpt returns stretches from all through a long capture, joined end to end. It is nil for one that is short enough to use whole.
func (w *Witness) Excerpt(cpus int) *Excerpt {
	if w.thinning == 0 {
		return nil
	}
	var end blockio.Time
	var id int64
	var joined stats.Collector
	for _, stretch := range w.stretches {
		shift := end - stretch[0].Queued
		for i := range stretch {
			r := &stretch[i]
			for _, t := range []*blockio.Time{&r.Queued, &r.Dispatched, &r.Completed} {
				if *t != blockio.Unknown {
					*t += shift
					end = max(end, *t)
				}
			}
			r.ID, id = id, id+1
			joined.Request(r)
		}
	}
	return &Excerpt{&History{Summary: joined.Summary(blockio.Unknown)}, w.stretches, cpus}
}

// Excerpt reads like a trace.
type Excerpt struct {
	// History has only its Summary.
	History   *History
	stretches [][]blockio.Request
	cpus      int
}

// CPUs returns how many the whole capture shows.
func (e *Excerpt) CPUs() int { return e.cpus }

// Read gives the next requests, and then io.EOF.
func (e *Excerpt) Read(buffer []blockio.Request) (int, error) {
	if len(e.stretches) == 0 {
		return 0, io.EOF
	}
	n := copy(buffer, e.stretches[0])
	if e.stretches[0] = e.stretches[0][n:]; len(e.stretches[0]) == 0 {
		e.stretches = e.stretches[1:]
	}
	return n, nil
}

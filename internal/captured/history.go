package captured

import (
	"context"
	"errors"
	"io"

	"blksim/blockio"
	"blksim/internal/durability"
	"blksim/internal/stats"
	"blksim/internal/trace"
)

// History is what really happened during a capture.
type History struct {
	stats.Summary
	// Busy is the time for which some request was outstanding, and Flushing that for which one emptied or bypassed the write cache.
	Busy, Flushing blockio.Time
	// Behind sums the latency of a program's requests that were queued while a rival had some outstanding.
	Behind map[Rivalry]blockio.Time
	// Capped sums how long a program slept for a request slot while adding to its own outstanding requests.
	Capped  map[string]blockio.Time
	Commits Commits
	// Relayed counts the requests that the kernel's workers queued for programs that were waiting.
	Relayed int64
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
	rivals         rivals
	capped         capped
	commits        commitCounter
	relayed        int64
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
	w.commits.add(r)
	if isRelayed(r) {
		w.relayed++
	}
	if r.Completed == blockio.Unknown {
		return
	}
	w.busy.add(r.Queued, r.Completed)
	w.rivals.add(r)
	if r.SlotWait > 0 {
		w.capped.add(r)
	}
	if durability.Asked(r) {
		w.flushing.add(r.Queued, r.Completed)
	}
}

// History sums up the requests. It may be called once.
func (w *Witness) History() *History {
	return &History{w.collector.Summary(blockio.Unknown), w.busy.total, w.flushing.total, w.rivals.byProgram(), w.capped.slept, w.commits.Commits, w.relayed}
}

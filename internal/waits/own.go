package waits

import (
	"slices"

	"blksim/blockio"
)

const (
	// together is how close completions must be for a process to have seen them at one waking.
	together = 50 * blockio.Microsecond
	// promptReply is how soon after its own completion a request shows that the process was waiting for it.
	promptReply = blockio.Millisecond
	// fullReadahead is the kernel's default window. A stream that has grown to it stays one window ahead of its reader.
	fullReadahead = 128 * blockio.KiB
	// neverSplit is the largest write that is sure to have slept only before its first part, where a capture shows it.
	neverSplit = 512 * blockio.KiB
)

// own is what a process has to do with its own requests.
type own struct {
	// requests counts those that it has queued, and readaheads those of them that are read-ahead and in flight.
	requests   int64
	readaheads int32
	// windows counts the full read-ahead windows in a row that its latest requests were.
	windows int32
	// The latest request had this class and extent, and the process had a slot for it at woke.
	class        class
	end, sectors blockio.Sector
	woke         blockio.Time

	// deepest is the most that it has had in flight. Its requests up to heldUntil are taken to be short of slots.
	deepest, heldUntil int64

	// seen holds the completions that no step has needed yet, other than those of background writes.
	seen []sighting
	// folded counts earlier such completions, from before it seemed to end.
	folded int64
	// writtenAt is when its latest background write ended, and writtenNeeded how many of them its steps have needed.
	writtenAt     blockio.Time
	writtenNeeded int64
	// spare has the times of completions that came together, which the step at spareHolder has for now all to itself.
	spare       []blockio.Time
	spareHolder int64
}

type sighting struct {
	at        blockio.Time
	ordinal   int64
	readahead bool
}

func (p *process) complete(c *completion) {
	p.counters[c.counter]++
	c.count, p.lastAt = p.counters[c.counter], c.at
	if c.counter == Written {
		p.writtenAt = c.at
		return
	}
	if c.readahead {
		p.readaheads--
	}
	p.seen = append(p.seen, sighting{c.at, c.ordinal, c.readahead})
}

// shrink gives back the memory of a process that seems to have ended, since a capture may have a great many.
func (p *process) shrink() {
	if last := len(p.seen) - 1; last >= 0 {
		p.folded, p.seen = p.folded+int64(last), []sighting{p.seen[last]}
	}
	p.spare = nil
}

// followOwn settles which of its own requests the newest entry waited for, and puts it in flight.
func (g *Graph) followOwn(e *entry) {
	p, r := e.process, &e.Request
	e.class, e.after, e.first = classOf(r, e.program.kernel), p.class, p.requests == 0
	e.Background, e.ordinal = e.class == backgroundClass, p.requests
	e.ready = min(p.woke, r.Queued)
	e.streaming = !e.first && e.class == readClass && p.class == readClass && r.Sector == p.end
	readahead := r.Op == blockio.Read && r.Flags&blockio.Readahead != 0
	if !e.streaming {
		p.windows = 0
	}
	if p.windows++; !readahead || r.Sectors < fullReadahead {
		p.windows = 0
	}
	switch {
	case e.first:
		e.after, e.ready = noClass, 0
		r.Flags &^= blockio.Plugged
	case r.Flags&blockio.Plugged != 0:
		// A plug is one act of submission, so what completes during it is left to the next request.
		e.plugged, p.spare = true, p.spare[:0]
	default:
		g.needCompletions(e)
		p.needWrites(e)
	}

	p.class, p.end, p.sectors, p.woke = e.class, r.End(), r.Sectors, r.Queued+max(r.SlotWait, 0)
	// A lost completion is never counted, here or in the replay, so nothing waits for it.
	if r.Completed != blockio.Unknown {
		c := g.spare.Get()
		c.at, c.latency, c.process, c.kind = r.Completed, r.Completed-r.Queued, p, kind{e.program, e.class}
		c.counter, c.readahead, c.ordinal, c.request, c.sectors = Completed, readahead, p.requests, r.ID, r.Sectors
		c.journal = partOf(r, e.class)
		if e.Background {
			c.counter = Written
		}
		if readahead {
			p.readaheads++
		}
		p.woke = min(p.woke, r.Completed)
		p.expected++
		p.deepest = max(p.deepest, p.expected-p.counters[Completed]-p.counters[Written])
		if r.SlotWait > 0 && !e.Background && !readahead {
			p.heldUntil = p.requests + 2*p.deepest
		}
		g.inFlight.Push(int64(c.at), c)
	}
	p.requests++
}

// needCompletions makes e wait for as many completions as its process had seen. Any will do for a process that
// keeps a queue full, but read-ahead is consumed in order, so there it matters which.
func (g *Graph) needCompletions(e *entry) {
	p := e.process
	e.Completed, p.folded = p.folded, 0
	if p.requests < p.heldUntil && p.readaheads == 0 && e.class == p.class && !e.class.flushes() && !p.drained(e.ready) {
		p.needRoom(e)
		return
	}
	if len(p.seen) == 0 {
		g.shareCompletions(e)
		return
	}
	woke, kept := e.ready, p.seen[:0]
	p.spare, p.spareHolder = p.spare[:0], g.processes.emitted+int64(len(g.window)-1)
	for _, s := range p.seen {
		back := p.requests - 1 - s.ordinal
		// The kernel asks for a window when the reader enters the one before, whether or not that has arrived.
		if back == 0 && p.windows > 2 {
			kept = append(kept, s)
			continue
		}
		if (s.readahead || p.readaheads > 0) && back < RecentRequests {
			e.Recent |= 1 << back
		}
		if s.at > woke && s.at-e.ready > together {
			p.spare = p.spare[:0]
		}
		p.spare = append(p.spare, s.at)
		e.Completed, e.ready = e.Completed+1, max(e.ready, s.at)
	}
	if p.seen = kept; e.Recent != 0 || e.class.flushes() {
		p.spare = p.spare[:0]
	}
}

// drained reports whether the process, though free to submit since woke, let all that it had complete first.
func (p *process) drained(woke blockio.Time) bool {
	return p.expected == p.counters[Completed]+p.counters[Written] && p.lastAt > woke+together
}

// needRoom is for a process whose queue the captured block layer kept short. It needs only as
// many completions as keep it within the depth that it has shown it wants.
func (p *process) needRoom(e *entry) {
	if len(p.seen) > 0 {
		e.ready = max(e.ready, p.seen[len(p.seen)-1].at)
	}
	inFlight := p.expected - p.counters[Completed] - p.counters[Written]
	needed := min(max(inFlight+int64(len(p.seen))+1-p.deepest, 0), int64(len(p.seen)))
	e.Completed, p.seen, p.spare = e.Completed+needed, slices.Delete(p.seen, 0, int(needed)), p.spare[:0]
}

// shareCompletions gives e one of several completions that came together, because the capture's scheduler had
// merged them. A process that refills its queue needed only one for each request, and another scheduler may deliver them singly.
func (g *Graph) shareCompletions(e *entry) {
	p := e.process
	holder := p.spareHolder - g.processes.emitted
	if len(p.spare) < 2 || holder < 0 || e.class.flushes() || e.gap() > promptReply {
		p.spare = p.spare[:0]
		return
	}
	first, last := &g.window[holder], len(p.spare)-1
	if first.ready == p.spare[last] {
		first.ready = p.spare[last-1]
	}
	p.spare = p.spare[:last]
	first.Completed--
	e.Completed, e.Refill = 1, true
}

// needWrites makes e wait for its process's background writes only where it shows that it did. Being held back by
// writeback throttling is the captured block layer's doing, and the replay has its own.
func (p *process) needWrites(e *entry) {
	if p.writtenNeeded == p.counters[Written] {
		return
	}
	delay := e.queued() - p.writtenAt
	prompt := delay <= promptReply && p.writtenAt-e.ready > max(together, 2*delay)
	throttled := e.Background && p.class == backgroundClass && p.sectors > neverSplit
	if e.class.flushes() || prompt && !throttled {
		e.Written, p.writtenNeeded = p.counters[Written]-p.writtenNeeded, p.counters[Written]
	}
	if e.class.flushes() || prompt {
		e.ready = max(e.ready, p.writtenAt)
	}
}

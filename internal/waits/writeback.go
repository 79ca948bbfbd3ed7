package waits

import (
	"blksim/blockio"
	"blksim/internal/pool"
)

const (
	// leadFactor is how far a writer may get ahead of writeback, as a multiple of the largest backlog in the capture.
	// The kernel starts writeback at half of the dirty limit, so about as much again fits before it holds writers back.
	leadFactor = 2
	// leastLead is less than any machine's dirty limit. A device that keeps up shows no backlog to judge by.
	leastLead    = 8 * blockio.MiB
	largeBacklog = blockio.MiB
	// shortestDirtyPause is the least that a writer sleeps when it has dirtied too much: one tick.
	shortestDirtyPause = 4 * blockio.Millisecond
	// longestDirtyPause is the most, 200 ms, and a little for waking.
	longestDirtyPause = 220 * blockio.Millisecond
)

// writeback follows the kernel's background writes, up to the request being explained.
type writeback struct {
	writer                       writer
	queued, written, mostBacklog blockio.Sector
	// recent holds the completions that are still within a writer's lead, and overdue is the latest that is not.
	recent  pool.Queue[milestone]
	overdue completion
	// finishedAt is when the backlog was last cleared.
	finishedAt blockio.Time
	// busy adds up the spells with a backlog that have ended, and startedAt is when the latest began.
	busy, startedAt blockio.Time
}

// busyUpTo returns for how long there has been a backlog, up to the present.
func (w *writeback) busyUpTo(now blockio.Time) blockio.Time {
	if w.written < w.queued {
		return w.busy + now - w.startedAt
	}
	return w.busy
}

type milestone struct {
	completion
	written blockio.Sector
}

func (c *completion) isWriteback() bool {
	return c.kind.class == backgroundClass && c.kind.program.kernel
}

func (w *writeback) noteCompletion(c *completion) {
	if !c.isWriteback() {
		return
	}
	w.written += c.sectors
	if w.recent.Push(milestone{*c, w.written}); w.recent.Len() > batchRequests {
		w.overdue = w.recent.Pop().completion
	}
	if w.written == w.queued {
		w.finishedAt, w.busy = c.at, w.busy+c.at-w.startedAt
	}
}

func (g *Graph) noteWriteback(e *entry) {
	w := &g.writeback
	if w.writer.note(e); !e.Background || !e.program.kernel || e.Request.Completed == blockio.Unknown {
		return
	}
	if w.written == w.queued {
		w.startedAt = e.queued()
	}
	w.queued += e.Request.Sectors
	w.mostBacklog = max(w.mostBacklog, w.queued-w.written)
	for w.recent.Len() > 0 && w.queued-w.recent.Front().written >= max(leadFactor*w.mostBacklog, leastLead) {
		w.overdue = w.recent.Pop().completion
	}
}

// holdWriter keeps a writer from getting further ahead of writeback than the dirty limit would let it. It reports
// whether that limit made the writer sleep in the capture. Such a sleep was the captured machine's doing, and is taken out.
func (g *Graph) holdWriter(e *entry) bool {
	w, p := &g.writeback, e.process
	usual, earlier := p.usualGap, len(e.Others)
	e.program.latest = p
	// Writes that the device takes at once hold nobody back.
	busy := w.busyUpTo(e.queued())
	behind := w.queued-w.written >= largeBacklog || (w.written < w.queued || w.finishedAt > e.ready) && 2*(busy-p.writebackBusy) >= e.gap()
	p.writebackBusy = busy
	dirties := w.writer.is(p, e.queued())
	slept := dirties && behind && e.timing == Relative && e.gap() > max(2*usual, e.steady)+shortestDirtyPause
	if !slept && !e.first {
		p.usualGap += (e.gap() - usual) / 4
	}
	if dirties && w.overdue.process != nil && w.overdue.at > p.heldAt {
		g.addEdge(e, &w.overdue, Likely)
		p.heldAt = w.overdue.at
	}
	if slept {
		if c := g.latestInGap(e, (*completion).isWriteback); c != nil {
			g.follow(e, c, Sure)
		}
		e.ready = max(e.ready, e.queued()-usual)
	}
	for i := earlier; i < len(e.Others); i++ {
		e.Others[i].DirtyLimit = true
	}
	return slept
}

// resumeWriteback makes writeback go on from its own latest write, if the writer has had no completion for a long time.
// The writer was then held at the dirty limit, and whatever used the device meanwhile is a bystander.
// If a bystander came last, a gap no longer than one such sleep is kept as a pause.
func (g *Graph) resumeWriteback(e *entry) bool {
	if !e.Background || !e.program.kernel {
		return false
	}
	writer := g.writeback.writer.busiest
	if g.latestInGap(e, func(c *completion) bool { return c.kind.program == writer }) != nil {
		return false
	}
	if c := g.latestInGap(e, func(*completion) bool { return true }); c != nil && c.isWriteback() {
		g.keepStep(e, c, Sure)
		return true
	}
	if e.first || e.gap() > longestDirtyPause || !g.writeback.writer.goesOn(e.queued()) {
		return false
	}
	e.Pause = e.gap()
	return true
}

package waits

import (
	"slices"

	"blksim/blockio"
)

const (
	// mostEnded bounds the ended processes that one request can wait for.
	mostEnded = 64
	// longLife is more requests than one step of a build or a script usually makes.
	longLife = 256
)

// lives follows processes as they start and end, up to the request being explained.
// A process has ended if it makes no request in the rest of the window.
type lives struct {
	// next is the number of the first completion that has not been looked at.
	next    int
	running int
	// ended holds the last completions of the processes that nothing has yet taken over from, oldest first.
	ended []completion
	// The latest process to start did so at startedAt. If it had a parent, it followed that completion.
	startedAt blockio.Time
	parent    completion
	// journalWrites counts those that have completed.
	journalWrites int32
}

func (g *Graph) followLives(e *entry) {
	l := &g.lives
	for ; l.next < e.horizon; l.next++ {
		c := &g.completions[l.next-g.forgotten]
		g.writeback.noteCompletion(c)
		if c.journal != notJournal {
			l.journalWrites++
		}
		p := c.process
		if p.running && p.lastAt == c.at && c.count == p.counters[c.counter] && p.counters[Completed]+p.counters[Written] == p.expected {
			p.running, p.journalWrites = false, l.journalWrites
			p.shrink()
			l.running--
			p.runsAs.running--
			if l.ended = append(l.ended, *c); len(l.ended) > mostEnded {
				l.ended = slices.Delete(l.ended, 0, 1)
			}
		}
	}
}

func (l *lives) run(e *entry) {
	if p := e.process; !p.running && !e.program.kernel {
		p.running, p.runsAs = true, e.program
		l.running++
		e.program.running++
	}
}

// succeed makes e follow the process that ended last, if that was within limit. If no other is still running, e
// follows all that have ended, as a script does. Each end lets one process start, so a pool keeps its size.
func (g *Graph) succeed(e *entry, limit blockio.Time) bool {
	l := &g.lives
	l.forgetBystanders(e)
	at := g.predecessor(e, limit)
	if at < 0 {
		return false
	}
	parent := l.ended[at]
	g.follow(e, &parent, Sure)
	if e.first && !e.program.kernel {
		g.followLastSync(e, &parent)
	}
	others := l.running
	if e.process.running {
		others--
	}
	if others == 0 {
		// A server that carries on once its own child has ended has not waited for strangers, and a script may not have waited for a long job beside it.
		ownChild := !e.first && parent.kind.program == e.program
		for i := range l.ended {
			switch c := &l.ended[i]; {
			case i == at:
			case c.kind.program == e.program:
				g.addEdge(e, c, Sure)
			case ownChild, parent.kind.program == e.program && c.ordinal >= longLife:
			case c.kind.program != parent.kind.program && c.ordinal >= longLife:
				g.addEdge(e, c, Likely)
			default:
				g.addEdge(e, c, Sure)
			}
		}
	} else if e.first && !e.program.kernel && len(e.Others) == 1 && e.gap() <= longestCompute {
		e.timing = Pooled
	}
	if e.program.kernel {
		return true
	}
	switch l.parent, l.startedAt = parent, e.queued(); {
	case others == 0:
		l.ended = l.ended[:0]
	case !e.meetsLoop(&parent):
		l.ended = slices.Delete(l.ended, at, at+1)
	}
	if parent.kind.program == e.program {
		e.program.loops++
	} else {
		parent.kind.program.loops--
	}
	return true
}

// predecessor returns the place among the ended of the process that e takes over from, or -1.
func (g *Graph) predecessor(e *entry, limit blockio.Time) int {
	ended := g.lives.ended
	at := len(ended) - 1
	if at < 0 {
		return -1
	}
	own := at
	for own >= 0 && ended[own].kind.program != e.program {
		own--
	}
	if e.first && own >= 0 {
		if c := g.endOfSync(e, &ended[own]); c != nil && c.at >= ended[at].at {
			return own
		}
		// Its own program's job comes before that of another loop, and before a long job that had only kept it from the device.
		since := e.queued() - ended[own].at
		if g.lives.running > 0 && e.meetsLoop(&ended[at]) && since <= longSilence || ended[at].ordinal >= longLife && since <= limit {
			at = own
		}
	}
	c := &ended[at]
	if c.at <= e.ready || e.queued()-c.at > limit || c.process == e.process {
		return -1
	}
	// Another's long job ended just then by chance, if e's program is already at work, or a younger one is that may have started it.
	if e.first && c.kind.program != e.program && c.ordinal >= longLife && (e.program.running > 0 || g.youngerParent(e, c) != nil) {
		return -1
	}
	return at
}

// endOfSync returns the journal's write that e came soon after, if a job that ended in fsync can have been waiting until then.
// It waits for the commit in progress and for its own, and the next job may wait for a block that a third is writing.
func (g *Graph) endOfSync(e *entry, last *completion) *completion {
	const mostWrites = 6
	if last.kind.class != writeClass || g.lives.journalWrites-last.process.journalWrites > mostWrites {
		return nil
	}
	return g.latestInGap(e, func(c *completion) bool { return c.journal != notJournal && c.at > last.at && e.comesSoonAfter(c) })
}

// meetsLoop reports whether an end is that of a job in another program's loop, which goes on and will need it for its own next job.
func (e *entry) meetsLoop(end *completion) bool {
	p := end.kind.program
	return p != e.program && !p.launcher && !e.program.launcher && p.loops > 0 && p.lastStart > e.queued()
}

// forgetBystanders is for a new job of a loop or a pool. If a job of that has ended, it was not the end of a daemon, or of cron's job, that let it start.
func (l *lives) forgetBystanders(e *entry) {
	isBystander := func(c completion) bool { return c.process.onClock && c.kind.program != e.program }
	if e.first && e.program.starts >= fewestHabits && slices.ContainsFunc(l.ended, func(c completion) bool { return !isBystander(c) }) {
		l.ended = slices.DeleteFunc(l.ended, isBystander)
	}
}

// joinSibling makes a new process start with the one before it, if that was within limit.
func (g *Graph) joinSibling(e *entry, limit blockio.Time) bool {
	l := &g.lives
	if !e.first || e.program.kernel || l.parent.process == nil || e.queued()-l.startedAt > limit {
		return false
	}
	g.follow(e, &l.parent, Sure)
	g.followLastSync(e, &l.parent)
	return true
}

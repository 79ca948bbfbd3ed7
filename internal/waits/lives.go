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
}

func (g *Graph) followLives(e *entry) {
	l := &g.lives
	for ; l.next < e.horizon; l.next++ {
		c := &g.completions[l.next-g.forgotten]
		g.writeback.noteCompletion(c)
		p := c.process
		if p.running && p.lastAt == c.at && c.count == p.counters[c.counter] && p.counters[Completed]+p.counters[Written] == p.expected {
			p.running = false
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
	last := len(l.ended) - 1
	if last < 0 || l.ended[last].at <= e.ready || e.queued()-l.ended[last].at > limit || l.ended[last].process == e.process {
		return false
	}
	parent := l.ended[last]
	if e.first && e.program.running > 0 && parent.kind.program != e.program && parent.ordinal >= longLife {
		// A program that is already at work starts its own processes, and another's long job ended just then by chance.
		return false
	}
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
		for i := range l.ended[:last] {
			switch c := &l.ended[i]; {
			case c.kind.program == e.program:
				g.addEdge(e, c, Sure)
			case ownChild:
			case c.kind.program != parent.kind.program && c.ordinal >= longLife:
				g.addEdge(e, c, Likely)
			default:
				g.addEdge(e, c, Sure)
			}
		}
		last = 0
	} else if e.first && !e.program.kernel && len(e.Others) == 1 && e.gap() <= longestCompute {
		e.timing = Pooled
	}
	if !e.program.kernel {
		l.ended, l.parent, l.startedAt = l.ended[:last], parent, e.queued()
	}
	return true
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

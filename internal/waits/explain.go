package waits

import (
	"slices"

	"blksim/blockio"
)

const (
	// longestCompute is the longest delay that is taken for computing. A wrong guess at a long one would starve the rest of CPU.
	longestCompute = 100 * blockio.Millisecond
	// longSilence is the longest that a process is taken to start after the end of another, while others go on.
	longSilence = blockio.Second
	// kernelSleep is the gap that shows that a kernel thread ran out of work.
	kernelSleep = blockio.Millisecond
	// farthestCause is how many completions back a cause is sought.
	farthestCause = 64
)

// explain gives e its edges, and splits the rest of its gap into pausing and computing.
func (g *Graph) explain(e *entry) {
	g.followLives(e)
	var lockFree blockio.Time
	if !e.plugged {
		lockFree = g.followRewrite(e)
		if slept := g.holdWriter(e); !slept && (e.first || e.gap() > together) {
			g.explainGap(e)
		}
	}
	e.ready = max(e.ready, lockFree)
	e.Pause = min(e.Pause, e.gap())
	g.noteWrite(e)
	e.Alone = e.first && !e.program.kernel && g.lives.running == 0
	g.lives.run(e)
	g.noteWriteback(e)
	switch rest := e.gap() - e.Pause; {
	case e.timing == Timed || e.timing == Arrival || rest > longestCompute:
		e.Pause = e.gap()
	default:
		e.compute = rest
	}
	if e.first && len(e.Others) == 0 {
		if e.Pause, e.compute = 0, 0; e.timing != Arrival {
			e.timing = Timed
		}
	} else if e.first {
		if e.timing == Pooled && len(e.Others) > 1 {
			e.timing = Relative
		}
		// With no request of its own to follow, it has nothing else to go by.
		if !slices.ContainsFunc(e.Others, func(edge Edge) bool { return edge.Certainty == Sure }) {
			e.Others[len(e.Others)-1].Certainty = Sure
		}
	}
	if e.first {
		e.program.starts++
		e.process.onClock = len(e.Others) == 0 || e.Pause > 0
	}
	g.suspectWait(e)
}

// suspectWait notes that a long delay may have been a wait after all, if it ended soon after a related request did.
// Taking a wait for a pause hardly shows on the captured device, but keeps that device's pace on any other.
func (g *Graph) suspectWait(e *entry) {
	if e.gap() < promptReply || e.program.kernel || e.first && len(e.Others) == 0 {
		return
	}
	if c := g.latestInGap(e, func(c *completion) bool { return !e.program.isStrangerTo(c.kind.program) && e.comesSoonAfter(c) }); c != nil {
		g.addEdge(e, c, Possible)
		e.Reply = max(e.queued()-c.at, 1)
	}
}

// comesSoonAfter reports whether e came sooner after c than chance is likely to make it.
func (e *entry) comesSoonAfter(c *completion) bool { return e.queued()-c.at <= c.latency/4 }

// explainGap tries the explanations in order of their strength.
func (g *Graph) explainGap(e *entry) {
	if e.prompted {
		ready := e.ready
		for c, certainty := range g.prompters(e) {
			g.addEdge(e, c, certainty)
			ready = max(ready, c.at)
		}
		e.ready = ready
		return
	}
	if e.relieves {
		g.follow(e, g.relieved(e), Sure)
		return
	}
	if e.polled {
		g.followHolder(e)
		return
	}
	// A server's clients far outnumber its waits for the journal, which would be lost among them.
	if e.timing == Arrival || e.timing == MaybeArrival {
		if c := g.commitJustEnded(e); c != nil {
			e.timing = Relative
			g.follow(e, c, Sure)
			return
		}
	}
	// A server may start during the capture, and its clients only once it is up.
	if e.timing == Arrival && e.program.arrivals < startingUp {
		e.timing = Relative
		e.program.arrivals++
		if c := g.latestInGap(e, func(c *completion) bool { return c.kind.program == e.program }); c != nil {
			g.follow(e, c, Sure)
		}
		e.Pause = e.gap()
		return
	}
	if e.timing == Timed || e.timing == Arrival {
		return
	}
	if e.steady > 0 && e.first {
		g.followSleeper(e)
		return
	}
	if e.steady > 0 {
		if e.afterCommit {
			if c := g.commitBeforePause(e, e.steady); c != nil {
				g.follow(e, c, Sure)
			}
		}
		if e.Pause = min(e.steady, e.gap()); e.keepsHabit() {
			e.Pause = e.gap()
		}
		return
	}
	if c := g.syncer(e); c != nil {
		g.follow(e, c, Sure)
		return
	}
	if g.followHirer(e) {
		return
	}
	fresh := e.first || e.gap() > longestCompute
	if fresh && (g.resumeWriteback(e) || g.succeed(e, longestCompute) || g.followParent(e) || g.joinSibling(e, longestCompute)) {
		return
	}
	if g.followWork(e) || !e.first {
		return
	}
	// With nothing else going on, or only the kernel's work, whatever came last is all that a new process can have waited for.
	if c := g.latestInGap(e, func(*completion) bool { return true }); c != nil && (e.quiet || g.lives.running == 0) && !g.othersGoOn(e) {
		g.follow(e, c, Sure)
	} else {
		g.succeed(e, longSilence)
	}
	// So long a delay is a sleep, which may as well have begun before the other process ended.
	if e.gap() > longestCompute {
		e.timing = AtLatest
	}
}

// othersGoOn reports whether a process of another program is part of the way through its work.
func (g *Graph) othersGoOn(e *entry) bool {
	return g.latestInGap(e, func(c *completion) bool { return c.process.running && c.kind.program != e.program }) != nil
}

// followWork ties a process that works for others to their progress. That is so of the kernel's threads, even on a
// timer, since what they write is what the programs have made. It is also so of a program whose processes wait for each other.
func (g *Graph) followWork(e *entry) bool {
	long := e.first || e.gap() >= idleGap
	if c := g.rarePrompter(e); c != nil && long && (!e.first || e.mayStartAfter(c)) {
		g.follow(e, g.commitOr(e, c), Likely)
		return true
	}
	var c *completion
	switch {
	case e.program.kernel && (e.first || e.gap() >= kernelSleep):
		c, long = g.busiestInGap(e), true
	case e.program.kernel && e.after == commitClass:
		c, long = g.latestInGap(e, func(c *completion) bool { return c.kind.class != readClass }), true
	case e.program.coupled && (e.first || e.gap() >= shortestPause):
		c = g.latestInGap(e, func(c *completion) bool { return c.kind.program == e.program || c.kind.program.kernel })
	}
	// A process that wakes now and then, with no rhythm, is more often at the end of a pipe than on a timer.
	if c == nil && !e.first && e.gap() > longestCompute && e.timing == Relative {
		if c = g.latestInGap(e, func(c *completion) bool { return c.kind.program == e.program }); c == nil {
			c = g.commitOr(e, g.busiestInGap(e))
		}
	}
	if c == nil {
		return false
	}
	if !long {
		g.addEdge(e, c, Possible)
		return false
	}
	// Without this edge the process would run free of the rest, which no reading of the capture supports.
	certainty := Likely
	if e.first || e.program.kernel || e.gap() > longestCompute {
		certainty = Sure
	}
	g.keepStep(e, c, certainty)
	return true
}

// keepStep makes e follow c, and takes a long delay after that for a sleep.
func (g *Graph) keepStep(e *entry, c *completion, certainty Certainty) {
	if g.follow(e, c, certainty); e.gap() > idleGap {
		e.Pause = e.gap()
	}
}

// mayStartAfter reports whether a process's first request can have waited for c: sync does so for the journal, and the journal for writeback.
func (e *entry) mayStartAfter(c *completion) bool {
	return c.kind.program.kernel && (e.program.kernel || !c.isWriteback())
}

// latestInGap returns the latest wanted completion of another process during e's gap, or nil.
func (g *Graph) latestInGap(e *entry, wanted func(*completion) bool) *completion {
	before := g.before(e, farthestCause)
	for i := len(before) - 1; i >= 0 && before[i].at > e.ready; i-- {
		if c := &before[i]; c.process != e.process && wanted(c) {
			return c
		}
	}
	return nil
}

// busiestInGap returns the completion that a kernel thread most likely worked for: the latest of a kind
// that it is known to wait for, or else of the program that moves the most data.
func (g *Graph) busiestInGap(e *entry) (best *completion) {
	known := g.latestInGap(e, func(c *completion) bool {
		if best == nil || best.kind.program.kernel && !c.kind.program.kernel ||
			!c.kind.program.kernel && c.kind.program.sectors > best.kind.program.sectors {
			best = c
		}
		t := e.evidence().of(c)
		return t != nil && t.reach > 0
	})
	if known != nil {
		return known
	}
	return best
}

// follow makes e wait for c, and measures its gap from there.
func (g *Graph) follow(e *entry, c *completion, certainty Certainty) {
	g.addEdge(e, c, certainty)
	e.ready = max(e.ready, c.at)
}

func (g *Graph) addEdge(e *entry, c *completion, certainty Certainty) {
	if c.process == e.process {
		return
	}
	edge := c.edge(certainty)
	for i := range e.Others {
		if old := &e.Others[i]; old.PID == edge.PID && old.Counter == edge.Counter && old.Count >= edge.Count && old.Certainty <= certainty {
			return
		}
	}
	// An entry's edges are added one after another, so they lie together at the end.
	g.edges = append(g.edges, edge)
	e.Others = g.edges[len(g.edges)-len(e.Others)-1:]
}

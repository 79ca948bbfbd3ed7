package waits

import (
	"math"

	"blksim/blockio"
)

// lockstepShare is the part of a program's sleeps that, if they are of one length, can settle into turns with no lock.
const lockstepShare = 0.8

// sleeps counts a program's long delays in the window.
type sleeps struct {
	count, habitual, clashes int
	// chances is how many clashes there would be if the sleepers took no notice of each other.
	chances float64
}

// arePolls reports whether the clashes are under half of what chance would give, and by more than its noise.
func (s *sleeps) arePolls() bool {
	avoided := s.chances - float64(s.clashes)
	return 2*avoided > s.chances && avoided >= leastDeviations*math.Sqrt(s.chances) && float64(s.habitual) < lockstepShare*float64(s.count)
}

// findPolling finds processes that sleep and try again until a lock is free, as SQLite's do. Each delay ends
// on a timer, so it looks like a think time. But it seldom ends while another of the program's processes is writing.
func (g *Graph) findPolling() {
	for _, i := range g.gaps {
		g.window[i].program.sleeps = sleeps{}
	}
	for _, i := range g.gaps {
		e := &g.window[i]
		if !e.slept() {
			continue
		}
		s := &e.program.sleeps
		s.count, s.chances = s.count+1, s.chances+g.siblingsShare(e)
		if e.keepsHabit() {
			s.habitual++
		}
		// One that was prompted also came during the other's turn, and blocked.
		if e.prompted || g.siblingIsWriting(e) {
			s.clashes++
		}
	}
	for _, i := range g.gaps {
		e := &g.window[i]
		if e.polled = e.slept() && !e.prompted && e.program.sleeps.arePolls() && g.latestInGap(e, e.isSiblingsWrite) != nil; e.polled {
			e.Timing = Relative
		}
	}
}

func (e *entry) slept() bool {
	return !e.first && !e.program.kernel && e.Timing != Timed && e.gap() >= idleGap
}

func (e *entry) isSiblingsWrite(c *completion) bool {
	return c.kind.program == e.program && c.process != e.process && c.kind.class != readClass
}

// siblingsShare returns the part of e's gap for which another process of its program was writing or flushing.
func (g *Graph) siblingsShare(e *entry) float64 {
	var writing blockio.Time
	counted := e.queued()
	g.latestInGap(e, func(c *completion) bool {
		if start := max(c.at-c.latency, e.ready); e.isSiblingsWrite(c) && start < counted {
			writing, counted = writing+min(c.at, counted)-start, start
		}
		return false
	})
	return float64(writing) / float64(e.gap())
}

func (g *Graph) siblingIsWriting(e *entry) bool {
	after := g.after(e, farthestCause)
	for i := range after {
		if c := &after[i]; c.at-c.latency < e.queued() && e.isSiblingsWrite(c) {
			return true
		}
	}
	return false
}

// followHolder makes a process that polled wait for its siblings' progress. They take the lock again and again
// while it sleeps, so the rest of its sleep is kept only if the device had nothing to do.
func (g *Graph) followHolder(e *entry) {
	c := g.latestInGap(e, func(c *completion) bool { return c.kind.program == e.program })
	if c != nil {
		g.follow(e, c, Sure)
	}
	if c == nil || e.quiet {
		e.Pause = e.gap()
	} else {
		e.ready = e.queued()
	}
}

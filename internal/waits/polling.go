package waits

import (
	"math"

	"blksim/blockio"
)

// lockstepShare is the part of a program's sleeps that, if they are of one length, can settle into turns with no lock.
const lockstepShare = 0.8

// sleeps counts a program's long delays in the window, after one class of request.
type sleeps struct {
	count, habitual, clashes int
	// chances is how many clashes there would be if the sleepers took no notice of each other.
	chances float64
	// thought is a steady delay after the siblings' requests, or 0. No poll ends so punctually, so it is a think time that follows a wait.
	thought blockio.Time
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
		*g.window[i].sleeps() = sleeps{}
	}
	for _, i := range g.gaps {
		e := &g.window[i]
		if !e.slept() {
			continue
		}
		s := e.sleeps()
		s.count, s.chances = s.count+1, s.chances+g.siblingsShare(e)
		if e.keepsHabit() {
			s.habitual++
		}
		if g.blocked(e) || g.siblingIsWriting(e) {
			s.clashes++
		}
	}
	oversleeps := map[*sleeps][]blockio.Time{}
	for _, i := range g.gaps {
		e := &g.window[i]
		if e.polled = e.slept() && e.sleeps().arePolls() && !g.blocked(e) && g.latestInGap(e, e.holdsLock) != nil; e.polled {
			e.timing, e.prompted = Relative, false
			oversleeps[e.sleeps()] = append(oversleeps[e.sleeps()], e.queued()-g.holderOf(e).at)
		}
	}
	for s, delays := range oversleeps {
		if usual, share := commonest(delays); share >= disturbedShare {
			s.thought = usual
		}
	}
}

// blocked reports whether e came during another's turn, and was woken as that ended. Polls also
// seem to follow the ends of turns, since they never come just before one, but not so closely.
func (g *Graph) blocked(e *entry) bool {
	for c := range g.prompters(e) {
		return e.queued()-c.at <= promptReply
	}
	return false
}

func (e *entry) sleeps() *sleeps { return &e.program.sleeps[e.after] }

func (e *entry) slept() bool {
	return !e.first && !e.program.kernel && e.timing != Timed && e.gap() >= idleGap
}

// holdsLock reports whether a request could be one that a sibling waits for with the lock held. After a read, a commit cannot be e's own.
func (e *entry) holdsLock(c *completion) bool {
	if c.kind.program.kernel {
		return e.after == readClass && c.kind.class == commitClass
	}
	return c.kind.program == e.program && c.process != e.process && c.kind.class != readClass
}

// siblingsShare returns the part of e's gap for which a sibling could have held the lock.
func (g *Graph) siblingsShare(e *entry) float64 {
	var writing blockio.Time
	counted := e.queued()
	g.latestInGap(e, func(c *completion) bool {
		if start := max(c.at-c.latency, e.ready); e.holdsLock(c) && start < counted {
			writing, counted = writing+min(c.at, counted)-start, start
		}
		return false
	})
	return float64(writing) / float64(e.gap())
}

func (g *Graph) siblingIsWriting(e *entry) bool {
	after := g.after(e, farthestCause)
	for i := range after {
		if c := &after[i]; c.at-c.latency < e.queued() && e.holdsLock(c) {
			return true
		}
	}
	return false
}

// holderOf returns the latest sign of the siblings' progress before an entry that polled.
func (g *Graph) holderOf(e *entry) *completion {
	return g.latestInGap(e, func(c *completion) bool { return c.kind.program == e.program || e.holdsLock(c) })
}

// followHolder makes a process that polled wait for its siblings' progress, and then sleep on.
func (g *Graph) followHolder(e *entry) {
	began := e.ready
	g.follow(e, g.holderOf(e), Sure)
	if e.Pause = e.gap(); !alike(e.gap(), e.sleeps().thought) {
		e.Polled = e.ready - began
	}
}

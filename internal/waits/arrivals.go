package waits

import (
	"slices"

	"blksim/blockio"
)

const (
	// A server idles for at least idleGap between most of its clients' requests. Shorter delays, down to
	// noticedGap, are more likely computing, and count against its being one.
	idleGap        = 5 * blockio.Millisecond
	noticedGap     = 500 * blockio.Microsecond
	fewestArrivals = 16
	// startingUp is how many of a program's first arrivals are replayed as pauses.
	startingUp = fewestArrivals / 2
	// A process that idles for these shares of its time is probably, or possibly, paced from outside.
	mostlyIdle, partlyIdle = 0.5, 0.2
)

// pace is how much a process, or a program's processes, idled for no reason that the trace shows.
type pace struct {
	long, short int
	// requests counts them all, and the other two those made by processes that were mostly or at least partly idle.
	requests, mostly, partly int
}

func (p *pace) add(other pace) {
	p.long, p.short = p.long+other.long, p.short+other.short
	p.requests, p.mostly, p.partly = p.requests+other.requests, p.mostly+other.mostly, p.partly+other.partly
}

func (p *pace) timing() Timing {
	switch {
	case p.long < max(fewestArrivals, p.short):
		return Relative
	case 2*p.mostly >= p.requests:
		return Arrival
	case 2*p.partly >= p.requests:
		return MaybeArrival
	}
	return Relative
}

// findArrivals finds the requests that came when they did whatever the device was doing: those under
// a rate limit, and those of a server that mostly waits for its clients.
func (g *Graph) findArrivals() {
	for _, i := range g.gaps {
		e := &g.window[i]
		e.timing, e.relieves, e.program.pace = Relative, false, pace{}
	}
	// Without pids, one process stands for the whole device. If requests arrived regardless of it, some would overlap.
	if p := g.processes.byPID.Get(blockio.Unknown); g.PausesGiven || g.processes.byPID.Len() == 1 && p != nil && p.deepest <= 1 {
		return
	}
	for group := range g.groups(sameHabit) {
		if len(group) > fewestHabits {
			g.markRateLimit(group)
		}
	}
	if !slices.ContainsFunc(g.gaps, func(i int32) bool { return g.unexplained(&g.window[i]) >= idleGap }) {
		return
	}
	g.findRelief()
	for i := range g.window {
		e := &g.window[i]
		s := &e.process.stay
		if s.requests == 0 || s.window != g.processes.emitted {
			*s = stay{window: g.processes.emitted, from: e.queued() - g.idleBefore(e)}
		}
		s.requests, s.until = s.requests+1, max(s.until, e.over)
	}
	sameProcess := func(a, b *entry) bool { return a.process == b.process }
	var paces []pace
	for group := range g.groups(sameProcess) {
		e := &g.window[group[0]]
		paces = append(paces, g.paceOf(group, e.process.stay))
		e.program.pace.add(paces[len(paces)-1])
	}
	for group := range g.groups(sameProcess) {
		program, own := g.window[group[0]].program, &paces[0]
		// Processes that work together are paced together: one that sleeps on a timer does not make them a server.
		if paces = paces[1:]; program.coupled || own.long+own.short < fewestArrivals {
			own = &program.pace
		}
		for _, i := range group {
			if e := &g.window[i]; g.unexplained(e) >= idleGap {
				e.timing = own.timing()
			}
		}
	}
}

// stay is a process's part of the window.
type stay struct {
	// window is the number of its first request.
	window      int64
	requests    int
	from, until blockio.Time
}

func (g *Graph) paceOf(group []int32, s stay) pace {
	p := pace{requests: s.requests}
	var idle, longest blockio.Time
	for _, i := range group {
		switch gap := g.unexplained(&g.window[i]); {
		case gap >= idleGap:
			p.long, idle, longest = p.long+1, idle+gap, max(longest, gap)
		case gap >= noticedGap:
			p.short++
		}
	}
	// One long sleep among many short ones says nothing of the rest.
	if p.long >= fewestHabits && 2*longest > idle {
		idle -= longest
	}
	share := float64(idle) / float64(max(s.until-s.from, 1))
	if share >= mostlyIdle {
		p.mostly = p.requests
	}
	if share >= partlyIdle {
		p.partly = p.requests
	}
	return p
}

// unexplained returns the time before e that could be a wait for a client.
func (g *Graph) unexplained(e *entry) blockio.Time {
	if e.prompted || e.successor || e.relieves || e.steady > 0 || e.streaming || e.program.kernel || e.timing == Timed {
		return 0
	}
	return g.idleBefore(e)
}

// idleBefore returns e's gap. For a new process, that is the time since its program last finished something, fsync included.
func (g *Graph) idleBefore(e *entry) blockio.Time {
	if !e.first {
		return e.gap()
	}
	c := g.latestInGap(e, func(c *completion) bool { return c.kind.program == e.program })
	if c == nil {
		return 0
	}
	if c.kind.class == writeClass {
		if commit := g.firstCommit(e, c.at); commit != nil && commit.kind.program.kernel {
			c = commit
		}
	}
	return e.queued() - c.at
}

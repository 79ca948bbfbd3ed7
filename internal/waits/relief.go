package waits

import "blksim/blockio"

// reliefDelay is the longest that a pool takes to give out more work after a completion.
const reliefDelay = 500 * blockio.Microsecond

// relief tells a thread pool with spare threads from a server with spare connections. Each thread of either
// idles for most of its time, but a pool as a whole is never idle, and its threads wake as others finish.
type relief struct {
	// The program's latest spell of work is from busySince to busyUntil.
	busySince, busyUntil blockio.Time
	// idlers counts the long gaps, and relievers those of them that lay within a spell and ended just after a completion.
	idlers, relievers int
	// near adds up the time just after its completions, the latest of which was at completedAt.
	near, completedAt blockio.Time
}

// findRelief marks the requests of idle threads that took over from others of their program.
func (g *Graph) findRelief() {
	for i := range g.window {
		g.window[i].program.relief = relief{}
	}
	for i := range g.window {
		e := &g.window[i]
		r := &e.program.relief
		if e.queued()-r.busyUntil > reliefDelay {
			r.busySince = e.queued()
		}
		r.busyUntil = max(r.busyUntil, e.over)
		if e.first || e.plugged || g.unexplained(e) < idleGap {
			continue
		}
		if r.idlers++; r.busySince <= e.ready && g.relieved(e) != nil {
			r.relievers, e.relieves = r.relievers+1, true
		}
	}
	for i := range g.completions {
		c := &g.completions[i]
		r := &c.kind.program.relief
		r.near, r.completedAt = r.near+min(c.at-r.completedAt, reliefDelay), c.at
	}
	span := g.window[len(g.window)-1].queued() - g.window[0].queued()
	for _, i := range g.gaps {
		e := &g.window[i]
		e.relieves = e.relieves && e.program.relief.isPool(span)
	}
}

// isPool reports whether most idlers were relievers, though little of a span of time was just after a completion.
func (r *relief) isPool(span blockio.Time) bool {
	return r.relievers >= fewestArrivals && float64(r.relievers) >= steadyShare*float64(r.idlers) && 4*r.near < span
}

// relieved returns the completion of e's program that came just before it, or nil.
func (g *Graph) relieved(e *entry) *completion {
	return g.latestInGap(e, func(c *completion) bool { return c.kind.program == e.program && e.queued()-c.at <= reliefDelay })
}

// followHirer is for a pool that starts a thread when it has none free. Such a thread queues its first request too soon after
// a completion of its program to be a new job, which would take the place of one that had ended.
func (g *Graph) followHirer(e *entry) bool {
	if !e.first || e.program.kernel {
		return false
	}
	c := g.latestInGap(e, func(c *completion) bool {
		return c.kind.program == e.program && e.queued()-c.at <= min(reliefDelay, c.latency/8) && c.at < c.process.lastAt
	})
	if c == nil {
		return false
	}
	if e.program.hires++; e.program.hires < fewestHabits || 3*e.program.hires < e.program.starts {
		return false
	}
	g.follow(e, c, Sure)
	return true
}

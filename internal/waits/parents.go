package waits

import "blksim/blockio"

// followParent is for a process that another starts while it carries on, as find does through xargs.
func (g *Graph) followParent(e *entry) bool {
	if !e.first || e.program.kernel {
		return false
	}
	l := &g.lives
	c := g.latestInGap(e, func(c *completion) bool { return e.mayBeChildOf(c) && g.standsAlone(e, c) })
	if last := len(l.ended) - 1; c == nil && last >= 0 && e.queued()-l.ended[last].at <= longestCompute {
		c = g.youngerParent(e, &l.ended[last])
	}
	if c == nil {
		return false
	}
	g.follow(e, c, Sure)
	l.parent, l.startedAt = *c, e.queued()
	return true
}

// mayBeChildOf reports whether e came after c within the time that it takes to start a program.
func (e *entry) mayBeChildOf(c *completion) bool {
	return c.process.running && e.queued()-c.at <= shortestSleep
}

// standsAlone reports whether c's program had so few completions while c took its time that a start on a timer would seldom come this soon after one.
func (g *Graph) standsAlone(e *entry, c *completion) bool {
	const odds = 50
	before := g.before(e, farthestCause)
	since := c.at - c.latency
	if len(before) == farthestCause {
		since = max(since, before[0].at)
	}
	var count blockio.Time
	for i := range before {
		if before[i].at > since && before[i].kind.program == c.kind.program {
			count++
		}
	}
	return c.at-since >= odds*max(count, 1)*max(e.queued()-c.at, handover)
}

// youngerParent returns a completion just before e, of a process that started later than the one that ended, or nil.
// A program that a long job kept from the device starts its next process just after that job ends.
func (g *Graph) youngerParent(e *entry, ended *completion) *completion {
	return g.latestInGap(e, func(c *completion) bool {
		return e.mayBeChildOf(c) && c.process.number > ended.process.number && c.at-ended.at > shortestSleep
	})
}

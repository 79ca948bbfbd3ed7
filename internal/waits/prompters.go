package waits

import (
	"iter"
	"slices"

	"blksim/blockio"
)

const (
	// handover is about how long a process that gets a CPU takes to queue its next request.
	handover = 200 * blockio.Microsecond
	// lockstepDelay is the longest wake-up that can overrule a steady pause.
	lockstepDelay = 250 * blockio.Microsecond
	// herdGap is the most between the requests of processes that were woken together, and take turns on a CPU.
	herdGap = 2 * handover
)

// screen is set once a walk away from a request has met a completion of its own program's or of the kernel's.
type screen bool

// hides reports whether c is a stranger's and lies beyond such a one. A quick command that had to wait for a stranger's
// completes just after it, so whoever waits for the quick one seems to follow both.
func (s *screen) hides(e *entry, c *completion) bool {
	if e.program.isStrangerTo(c.kind.program) {
		return bool(*s)
	}
	*s = true
	return false
}

// prompters yields the completions that established waits link e to, latest first.
func (g *Graph) prompters(e *entry) iter.Seq2[*completion, Certainty] {
	return func(yield func(*completion, Certainty) bool) {
		ev := e.evidence()
		if ev == nil || ev.reach == 0 {
			return
		}
		var found [nearestCauses]kind
		var nearer screen
		n, before := 0, g.before(e, nearestCauses)
		for i := len(before) - 1; i >= 0 && before[i].at > e.ready; i-- {
			c, delay := &before[i], e.queued()-before[i].at
			if c.process == e.process || nearer.hides(e, c) || slices.Contains(found[:n], c.kind) {
				continue
			}
			if t := ev.of(c); t != nil && delayBin(delay) < t.reach && g.mayWaitFor(e, c, delay) {
				if found[n], n = c.kind, n+1; !yield(c, t.certainty(delay)) {
					return
				}
			}
		}
	}
}

// rarePrompter returns a completion that e follows too closely for chance, though it happens too seldom to count.
func (g *Graph) rarePrompter(e *entry) *completion {
	// The odds against a coincidence must be at least this long.
	const odds = 20
	before := g.before(e, 1)
	if len(before) == 0 || before[0].process == e.process {
		return nil
	}
	c, delay := &before[0], e.queued()-before[0].at
	if t := e.evidence().of(c); t != nil && t.contradicted || odds*delay > e.gap() || odds*delay > c.latency {
		return nil
	}
	for _, earlier := range g.before(e, nearestCauses) {
		if since := c.at - earlier.at; since > together && since < odds*delay && earlier.process != c.process {
			return nil
		}
	}
	return c
}

// commitJustEnded returns a journal's write that began and ended during e's gap, if e follows it closely.
func (g *Graph) commitJustEnded(e *entry) *completion {
	before := g.before(e, 1)
	if len(before) == 0 {
		return nil
	}
	c := &before[0]
	if !c.kind.program.kernel || c.kind.class != writeClass && c.kind.class != commitClass ||
		c.at-c.latency < e.ready || e.queued()-c.at > replyToCommit(c) {
		return nil
	}
	return c
}

// repliesAtOnce reports whether e came just after a completion that it could have waited for, which no timer is likely to do.
func (g *Graph) repliesAtOnce(e *entry) bool {
	return g.latestInGap(e, func(c *completion) bool {
		return !e.program.isStrangerTo(c.kind.program) && e.queued()-c.at <= replyToCommit(c)
	}) != nil
}

// mayWaitFor rules out the look-alikes of a wait.
func (g *Graph) mayWaitFor(e *entry, c *completion, delay blockio.Time) bool {
	// Completions often come in a bunch, so one that follows the process's own closely shows nothing.
	if e.gap()-delay < max(together, min(c.latency/8, promptReply/2)) {
		return false
	}
	// A process that queues a request gives up its CPU. If that request is quick, the next to run seems to follow it.
	if c.latency < handover && g.crowded(e) {
		return false
	}
	// A writer that stirs just as a commit ends was in fsync, however steady its delay, and whoever made the commit.
	if e.after == writeClass && c.kind.class.flushes() && delay <= replyToCommit(c) && !e.program.isStrangerTo(c.kind.program) {
		return true
	}
	// On a very regular device, a delay is steady both after the process's own request and after another's.
	// Only a quick reply to other work, and not a stranger's, is then a wait. Of those that one commit wakes, only the first can be quick.
	quick := delay <= lockstepDelay || e.herdAt >= c.at && e.herdAt-c.at <= lockstepDelay
	return !e.afterCommit && (!e.keepsHabit() || quick && (c.kind.class != e.class || c.kind.program.kernel || c.journal != notJournal) && !e.program.isStrangerTo(c.kind.program))
}

// replyToCommit is the longest after a commit that a request is taken to have been waiting for it.
func replyToCommit(c *completion) blockio.Time { return min(promptReply, c.latency/8) }

// crowded reports whether more processes were active around e than there were CPUs.
func (g *Graph) crowded(e *entry) bool {
	active := append(make([]*process, 0, nearestCauses+1), e.process)
	before := g.before(e, nearestCauses)
	for i := 0; i < len(before) && len(active) <= g.cpus; i++ {
		if !slices.Contains(active, before[i].process) {
			active = append(active, before[i].process)
		}
	}
	return g.cpus > 0 && len(active) > g.cpus
}

package waits

import (
	"cmp"

	"blksim/blockio"
	"blksim/internal/durability"
)

// journalPart is a write's part in a commit.
type journalPart uint8

const (
	notJournal journalPart = iota
	journalBlocks
	commitRecord
)

// partOf takes a write to a journal for a commit record if it goes alone, since without a write cache no flag marks one.
func partOf(r *blockio.Request, c class) journalPart {
	switch {
	case c == commitClass:
		return commitRecord
	case c != writeClass || !durability.Journalled(r.Flags):
		return notJournal
	case r.Flags&blockio.Plugged != 0:
		return journalBlocks
	}
	return commitRecord
}

// findPausesAfterCommits finds a client that writes, waits for a commit, and only then thinks.
// Where clients share a log, the commit is its own in some rounds and another's in the rest.
func (g *Graph) findPausesAfterCommits(group []int32) {
	var thinkers []*entry
	var afterFirst, afterSecond []blockio.Time
	for _, i := range group {
		e := &g.window[i]
		switch c := g.firstCommit(e, e.ready); {
		case c == nil && e.gap() >= promptReply && !g.repliesToJournal(e):
			thinkers = append(thinkers, e)
		case c != nil && e.queued()-c.at >= promptReply && !g.repliesAtOnce(e):
			thinkers, afterFirst = append(thinkers, e), append(afterFirst, e.queued()-c.at)
			if next := g.firstCommit(e, c.at); next != nil {
				afterSecond = append(afterSecond, e.queued()-next.at)
			}
		}
	}
	// A transaction may take a few commits. Pauses that are rarer still are only late replies.
	const mostCommits = 5
	if mostCommits*len(thinkers) < len(group) {
		return
	}
	usual := g.pauseAmong(afterFirst, thinkers)
	// A commit may have closed to new changes some time before its first write.
	if usual == 0 && len(afterSecond) > 0 {
		usual = g.pauseAmong(append(afterFirst, afterSecond...), thinkers)
	}
	if usual == 0 {
		return
	}
	for _, e := range thinkers {
		if e.pausedAlone(usual) {
			e.steady = min(usual, e.gap())
		} else if g.commitBeforePause(e, usual) != nil {
			e.steady, e.afterCommit = usual, true
		}
	}
}

// pauseAmong returns the commonest of some delays if it is the entries' think time, and otherwise 0. Most of them must come that long
// after a commit or their own request, and the commits must explain as many as any one delay after their own requests does.
func (g *Graph) pauseAmong(delays []blockio.Time, entries []*entry) blockio.Time {
	pause, _ := commonest(delays)
	if pause == 0 {
		return 0
	}
	var own []blockio.Time
	alone, afterCommit := 0, 0
	for _, e := range entries {
		if e.pausedAlone(pause) {
			alone++
			continue
		}
		if own = append(own, e.gap()); g.commitBefore(e, pause) != nil {
			afterCommit++
		}
	}
	if afterCommit < fewestHabits || float64(alone+afterCommit) < steadyShare*float64(len(entries)) {
		return 0
	}
	if _, rival := commonest(own); afterCommit < int(rival*float64(len(own))) {
		return 0
	}
	return pause
}

// pausedAlone reports whether e's gap is just a pause. Whoever made the commit also wakes the others, and so comes a little later.
func (e *entry) pausedAlone(pause blockio.Time) bool {
	return alikeOrLate(e.gap(), pause, handover)
}

// commitBeforePause returns the commit from which e took a pause of some length, or nil. A busy CPU may have lengthened it.
func (g *Graph) commitBeforePause(e *entry, pause blockio.Time) *completion {
	if c := g.commitBefore(e, pause); c != nil {
		return c
	}
	if c := g.firstCommit(e, e.ready); c != nil && e.queued()-c.at >= pause {
		return c
	}
	return nil
}

// commitBefore returns another process's write to a journal that ended a delay before e, or nil.
// A flush also holds up other programs' writes, so its waiters may have to take turns on a CPU before they sleep.
func (g *Graph) commitBefore(e *entry, delay blockio.Time) *completion {
	return g.latestInGap(e, func(c *completion) bool {
		return c.journal != notJournal && alikeOrLate(e.queued()-c.at, delay, herdGap)
	})
}

// repliesToJournal reports whether e came just after another process's write to a journal.
func (g *Graph) repliesToJournal(e *entry) bool {
	return g.latestInGap(e, func(c *completion) bool { return c.journal != notJournal && e.queued()-c.at < promptReply }) != nil
}

// firstCommit returns the end of the first commit that another process made wholly between a write's end and e, or nil.
// One that had begun earlier cannot hold that write.
func (g *Graph) firstCommit(e *entry, written blockio.Time) *completion {
	var begunEarlier *process
	before := g.before(e, farthestCause)
	for i := range before {
		switch c := &before[i]; {
		case c.at <= written || c.process == e.process || c.journal == notJournal:
		case c.at-c.latency < written:
			if c.journal == journalBlocks {
				begunEarlier = c.process
			}
		case c.journal == commitRecord && c.process == begunEarlier:
			begunEarlier = nil
		case c.journal == commitRecord:
			return c
		}
	}
	return nil
}

// commitOr returns the commit that a writer came soon after, in place of a stranger's completion. Whatever a flush held up ends just after it.
func (g *Graph) commitOr(e *entry, c *completion) *completion {
	if c == nil || e.after != writeClass || !e.program.isStrangerTo(c.kind.program) {
		return c
	}
	return cmp.Or(g.latestInGap(e, func(c *completion) bool { return c.journal == commitRecord && e.comesSoonAfter(c) }), c)
}

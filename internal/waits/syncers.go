package waits

import "blksim/blockio"

// syncer returns the last completion of a process that set a sleeping journal going with an fsync, or nil.
// The journal's write then follows it at once, and the process asks for nothing more until the commit has ended.
func (g *Graph) syncer(e *entry) *completion {
	if !e.program.kernel || e.class != writeClass && e.class != commitClass || e.gap() < kernelSleep {
		return nil
	}
	return g.latestInGap(e, func(c *completion) bool {
		return !c.kind.program.kernel && e.queued()-c.at <= promptReply && g.awaitsCommit(c.process, e)
	})
}

// awaitsCommit reports whether a process keeps still until the commit that e begins is over, as far ahead as is looked.
func (g *Graph) awaitsCommit(p *process, e *entry) bool {
	committed, marked, after := blockio.Never, false, g.after(e, farthestCause)
	for i := range after {
		switch c := &after[i]; {
		case c.process == p:
			return c.at-c.latency >= committed
		case c.process == e.process && !marked:
			// Without a write cache, nothing marks the commit record, and the journal's last write stands for it.
			committed, marked = c.at, c.kind.class.flushes()
		}
	}
	return true
}

package workload

import "blksim/blockio"

// cachedWrite is less than any medium takes, so a write that is quicker went to a cache.
const cachedWrite = 500 * blockio.Microsecond

// commits is what a capture shows of how its programs' writes were made durable.
type commits struct {
	flushes bool
	// implied counts the writes that would need a flush over a write cache, and cached those that were quick.
	implied, cached int64
}

func (c *commits) note(r *blockio.Request, implied blockio.Flags) {
	c.flushes = c.flushes || r.Op == blockio.Flush || r.Flags&(blockio.Preflush|blockio.FUA) != 0
	if implied != 0 && r.Completed != blockio.Unknown {
		if c.implied++; r.Completed-max(r.Queued, r.Dispatched) < cachedWrite {
			c.cached++
		}
	}
}

// wereWrittenThrough reports whether the device had no write cache. One with a battery needs no flushes either, but is quick.
func (c *commits) wereWrittenThrough() bool { return !c.flushes && 4*c.cached < c.implied }

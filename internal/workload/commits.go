package workload

import (
	"blksim/blockio"
	"blksim/internal/bitset"
	"blksim/internal/durability"
	"blksim/internal/waits"
)

// cachedWrite is less than any medium takes, so a write that is quicker went to a cache.
const cachedWrite = 500 * blockio.Microsecond

// commits is what a capture shows of how its programs' writes were made durable.
// Over a device with no write cache, the kernel drops flushes before they are traced.
type commits struct {
	flushes bool
	// needFlush has a bit for each request, up to the last write that would need a flush over a write cache.
	needFlush []bitset.Set
	// implied counts those writes, and cached those of them that were quick.
	implied, cached int64
}

// wereWrittenThrough reports whether the device had no write cache. One with a battery needs no flushes either, but is quick.
func (c *commits) wereWrittenThrough() bool { return !c.flushes && 4*c.cached < c.implied }

// flagsOf returns the flags that a step's request would have had over a write cache.
func (c *commits) flagsOf(s *step) blockio.Flags {
	switch word := int(s.id / 64); {
	case word >= len(c.needFlush) || !c.needFlush[word].Has(int(s.id%64)):
		return 0
	case isJournal(s.op, s.flags):
		return blockio.Preflush | blockio.FUA
	}
	return blockio.FUA
}

func (c *commits) imply(write *syncWrite) {
	word := int(write.id / 64)
	if lacking := word + 1 - len(c.needFlush); lacking > 0 {
		c.needFlush = append(c.needFlush, make([]bitset.Set, lacking)...)
	}
	c.needFlush[word] = c.needFlush[word].With(int(write.id % 64))
	if write.service == blockio.Unknown {
		return
	}
	if c.implied++; write.service < cachedWrite {
		c.cached++
	}
}

func isJournal(op blockio.Op, flags blockio.Flags) bool {
	return op == blockio.Write && durability.Journalled(flags)
}

// syncWrite is a process's latest request, if that may prove to have been the end of an fsync or of a journal's commit.
type syncWrite struct {
	id              int64
	service         blockio.Time
	exists, journal bool
}

// syncing follows a process from one request to the next.
type syncing struct {
	latest syncWrite
	// Since its latest request, it has waited for its own, and for a kernel thread such as a journal's.
	waitedForOwn, waitedForKernel bool
}

// followSyncing takes a process's next step. What it has waited for by its next request shows what its latest write was.
func (rec *recorder) followSyncing(w *scriptWriter, s *step, r *blockio.Request) {
	c, y := &rec.trace.commits, &w.syncing
	y.waitedForOwn = y.waitedForOwn || s.completed > 0
	for _, e := range s.edges {
		y.waitedForKernel = y.waitedForKernel || e.certainty != waits.Possible && e.counter != waits.Written && rec.writers[e.script].kernel
	}
	if s.pass {
		return
	}
	if durability.Asked(r) {
		*c = commits{flushes: true}
		return
	}
	journal := isJournal(r.Op, r.Flags)
	// A program that reads through the page cache writes through it too, so its write was fsync and not direct I/O.
	if y.latest.exists && y.waitedForOwn && (y.latest.journal || !journal && !y.waitedForKernel && rec.isBuffered(w)) {
		c.imply(&y.latest)
	}
	// A commit record goes alone, once what it commits has been written.
	y.latest.exists = journal && y.waitedForOwn || !journal && !w.kernel && r.Op == blockio.Write && r.IsSync()
	y.latest.id, y.latest.journal, y.latest.service = s.id, journal, blockio.Unknown
	if r.Completed != blockio.Unknown {
		y.latest.service = r.Completed - max(r.Queued, r.Dispatched)
	}
	y.waitedForOwn, y.waitedForKernel = false, false
}

package workload

import (
	"cmp"
	"slices"

	"blksim/blockio"
	"blksim/internal/durability"
	"blksim/internal/waits"
)

// buffering is the evidence that a process or a program goes through the page cache. A capture shows
// a write made by fsync just as it does a direct one, but only reads into the cache are marked as read-ahead.
// It counts by how many sectors the marked reads outweigh the others, since a database that uses
// direct I/O still loads its own code through the cache.
type buffering blockio.Sector

// note takes a read.
func (b *buffering) note(r *blockio.Request) {
	switch {
	case r.Flags&blockio.Meta != 0:
	case r.Flags&blockio.Readahead != 0:
		*b += buffering(r.Sectors)
	default:
		*b -= buffering(r.Sectors)
	}
}

// programBuffering adds the evidence of a program's writes, for one that reads nothing.
type programBuffering struct {
	reads buffering
	// writes is above 0 while signs of fsync are common among them.
	writes int32
}

// One sign of fsync speaks for so many writes, and so many signs are remembered.
const writesPerSign, mostSigns = 8, 64

// sweep follows the writes under one plug. The kernel writes a file's dirty pages in order.
type sweep struct {
	end   blockio.Sector
	skips int32
}

// goesOn takes a write, and reports whether its plug has so far ascended with gaps.
func (s *sweep) goesOn(r *blockio.Request) bool {
	// Random writes that are submitted together ascend so far once in 40,000 batches.
	const fewestSkips = 7
	if r.Flags&blockio.Plugged == 0 || r.Sector < s.end {
		s.skips = 0
	} else if r.Sector > s.end {
		s.skips++
	}
	s.end = r.End()
	return s.skips >= fewestSkips
}

// noteBuffering takes the request of the current step.
func (rec *recorder) noteBuffering(w *scriptWriter, r *blockio.Request) {
	switch program := &rec.buffering[w.name]; {
	case r.Op == blockio.Read:
		w.buffering.note(r)
		program.reads.note(r)
	case rec.isSignOfFsync(w, r):
		program.writes = min(program.writes+writesPerSign, mostSigns*writesPerSign)
	case r.Op == blockio.Write:
		program.writes = max(program.writes-1, 0)
	}
}

// isSignOfFsync reports whether a request is a flush, a commit or part of a sweep, or came after a wait for a commit.
func (rec *recorder) isSignOfFsync(w *scriptWriter, r *blockio.Request) bool {
	return durability.Asked(r) || isJournal(r.Op, r.Flags) || w.sweep.goesOn(r) ||
		slices.ContainsFunc(rec.step.edges, func(e edge) bool {
			return e.shared && e.certainty == waits.Sure && rec.writers[e.script].kernel
		})
}

// isBuffered goes by a process's reads. One that has read nothing, such as a checkpointer, is taken to be like the others of its name.
func (rec *recorder) isBuffered(w *scriptWriter) bool {
	return cmp.Or(w.buffering, rec.buffering[w.name].reads) > 0
}

// isWriteback reports whether a write came from the page cache or a journal. Few programs that use direct I/O sync and yet never read.
func (rec *recorder) isWriteback(w *scriptWriter, r *blockio.Request) bool {
	program := &rec.buffering[w.name]
	// Only a Linux capture, which shows slots, marks synchronous writes reliably.
	return w.kernel || r.Flags&blockio.Meta != 0 || !r.IsSync() && r.SlotWait != blockio.Unknown || rec.isBuffered(w) ||
		program.reads == 0 && program.writes > 0
}

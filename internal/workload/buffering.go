package workload

import (
	"cmp"
	"slices"

	"blksim/blockio"
	"blksim/internal/durability"
	"blksim/internal/waits"
)

// buffering is the evidence that a process or a program goes through the page cache.
// A capture shows a write made by fsync just as it does a direct one.
type buffering struct {
	// reads is by how many sectors those marked as read-ahead, as only reads into the cache are, outweigh the others.
	// A database that uses direct I/O still loads its own code through the cache.
	reads blockio.Sector
	// writes is above 0 while signs of fsync are common among them.
	writes int32
}

// One sign of fsync speaks for so many writes, and so many signs are remembered.
const writesPerSign, mostSigns = 8, 64

func (b *buffering) note(r *blockio.Request, sign bool) {
	switch {
	case sign:
		b.writes = min(b.writes+writesPerSign, mostSigns*writesPerSign)
	case r.Op == blockio.Write:
		b.writes = max(b.writes-1, 0)
	}
	switch {
	case r.Op != blockio.Read || r.Flags&blockio.Meta != 0:
	case r.Flags&blockio.Readahead != 0:
		b.reads += r.Sectors
	default:
		b.reads -= r.Sectors
	}
}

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

// noteBuffering takes the request of the current step. The signs of fsync are a flush, a commit, a wait for one before a write, and a sweep.
func (rec *recorder) noteBuffering(w *scriptWriter, r *blockio.Request) {
	sign := r.Op != blockio.Read && (durability.Asked(r) || isJournal(r.Op, r.Flags) || w.sweep.goesOn(r) ||
		slices.ContainsFunc(rec.step.edges, func(e edge) bool {
			return e.shared && e.certainty == waits.Sure && rec.writers[e.script].kernel
		}))
	w.buffering.note(r, sign)
	rec.buffering[w.name].note(r, sign)
}

// isBuffered goes by a process's reads. One that has read nothing, such as a checkpointer, is taken to be like the others of its name.
func (rec *recorder) isBuffered(w *scriptWriter) bool {
	return cmp.Or(w.buffering.reads, rec.buffering[w.name].reads) > 0
}

// isWriteback reports whether a write came from the page cache or a journal. Few programs that use direct I/O sync and yet never read.
func (rec *recorder) isWriteback(w *scriptWriter, r *blockio.Request) bool {
	program := &rec.buffering[w.name]
	// Only a Linux capture, which shows slots, marks synchronous writes reliably.
	return w.kernel || r.Flags&blockio.Meta != 0 || !r.IsSync() && r.SlotWait != blockio.Unknown || rec.isBuffered(w) ||
		program.reads == 0 && program.writes > 0
}

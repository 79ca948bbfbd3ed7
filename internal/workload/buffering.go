package workload

import (
	"cmp"

	"blksim/blockio"
)

// buffering is the evidence that a process or a program goes through the page cache. A capture shows
// a write made by fsync just as it does a direct one, but only reads into the cache are marked as read-ahead.
// It counts by how many sectors the marked reads outweigh the others, since a database that uses
// direct I/O still loads its own code through the cache.
type buffering blockio.Sector

func (b *buffering) note(r *blockio.Request) {
	switch {
	case r.Op != blockio.Read || r.Flags&blockio.Meta != 0:
	case r.Flags&blockio.Readahead != 0:
		*b += buffering(r.Sectors)
	default:
		*b -= buffering(r.Sectors)
	}
}

// isBuffered takes a process that has read nothing, such as a checkpointer, to be like the others of its name.
func (rec *recorder) isBuffered(w *scriptWriter) bool {
	return cmp.Or(w.buffering, rec.buffering[w.name]) > 0
}

// isWriteback reports whether a write came from the page cache or a journal.
func (rec *recorder) isWriteback(w *scriptWriter, r *blockio.Request) bool {
	// Only a Linux capture, which shows slots, marks synchronous writes reliably.
	return w.kernel || r.Flags&blockio.Meta != 0 || !r.IsSync() && r.SlotWait != blockio.Unknown || rec.isBuffered(w)
}

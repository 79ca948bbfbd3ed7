package workload

import (
	"cmp"

	"blksim/blockio"
)

// buffering is the evidence that a process or a program goes through the page cache. A capture shows
// a write made by fsync just as it does a direct one, but only reads into the cache are marked as read-ahead.
type buffering struct {
	// lead is by how many sectors the marked reads outweigh the others.
	lead blockio.Sector
}

func (b *buffering) note(r *blockio.Request) {
	switch {
	case r.Op != blockio.Read || r.Flags&blockio.Meta != 0:
	case r.Flags&blockio.Readahead != 0:
		b.lead += r.Sectors
	default:
		b.lead -= r.Sectors
	}
}

// isWriteback reports whether a write came from the page cache or a journal.
func (rec *recorder) isWriteback(w *scriptWriter, r *blockio.Request) bool {
	// Only a Linux capture, which shows slots, marks synchronous writes reliably.
	if w.kernel || r.Flags&blockio.Meta != 0 || !r.IsSync() && r.SlotWait != blockio.Unknown {
		return true
	}
	// A process that has read nothing, such as a checkpointer, is taken to be like the others of its name.
	return cmp.Or(w.buffering.lead, rec.buffering[w.name].lead) > 0
}

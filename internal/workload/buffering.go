package workload

import (
	"cmp"

	"blksim/blockio"
)

// isWriteback reports whether a write came from the page cache or a journal.
func (rec *recorder) isWriteback(w *scriptWriter, r *blockio.Request) bool {
	// Only a Linux capture, which shows slots, marks synchronous writes reliably.
	if w.kernel || r.Flags&blockio.Meta != 0 || !r.IsSync() && r.SlotWait != blockio.Unknown {
		return true
	}
	// A process that has read nothing, such as a checkpointer, is taken to be like the others of its name.
	return cmp.Or(w.buffering, rec.buffering[w.name]).Holds()
}

package waits

import "blksim/blockio"

// Buffering is the evidence that a process or a program goes through the page cache. A capture shows
// a write made by fsync just as it does a direct one, but only reads into the cache are marked as read-ahead.
// It counts by how many sectors the marked reads outweigh the others, since a database that uses
// direct I/O still loads its own code through the cache.
type Buffering blockio.Sector

// Note adds a request's evidence.
func (b *Buffering) Note(r *blockio.Request) {
	switch {
	case r.Op != blockio.Read || r.Flags&blockio.Meta != 0:
	case r.Flags&blockio.Readahead != 0:
		*b += Buffering(r.Sectors)
	default:
		*b -= Buffering(r.Sectors)
	}
}

// Holds reports whether the evidence is for the page cache.
func (b Buffering) Holds() bool { return b > 0 }

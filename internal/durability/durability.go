// Package durability says which requests have to do with a device's write cache or a file system's journal.
package durability

import "blksim/blockio"

// Asked reports whether a request empties the cache, or writes through it.
func Asked(r *blockio.Request) bool {
	return r.Op == blockio.Flush || r.Flags&(blockio.Preflush|blockio.FUA) != 0
}

// Journalled reports whether a write's flags are those of a file system's journal.
func Journalled(flags blockio.Flags) bool {
	const journal = blockio.Sync | blockio.Meta
	return flags&journal == journal
}

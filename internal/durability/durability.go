// Package durability says which requests have to do with a device's write cache.
package durability

import "blksim/blockio"

// Asked reports whether a request empties the cache, or writes through it.
func Asked(r *blockio.Request) bool {
	return r.Op == blockio.Flush || r.Flags&(blockio.Preflush|blockio.FUA) != 0
}

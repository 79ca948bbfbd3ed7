package captured

import (
	"strings"

	"blksim/blockio"
)

// isRelayed reports whether one of the kernel's workers queued a request that a program waits for, as beneath a loop device, dm-crypt or a snapshot.
// A file system's own requests are metadata, and those that sync makes come many to a plug.
func isRelayed(r *blockio.Request) bool {
	return r.IsSync() && r.Op != blockio.Flush && r.Flags&(blockio.Meta|blockio.Plugged) == 0 &&
		(strings.HasPrefix(r.Process, "kworker") || strings.HasPrefix(r.Process, "dmcrypt_write"))
}

// IsLayered reports whether the kernel's workers queue a good part of the programs' requests.
func (h *History) IsLayered() bool {
	const leastShare = 0.05
	return h.Relayed > 0 && float64(h.Relayed) >= leastShare*float64(h.Requests)
}

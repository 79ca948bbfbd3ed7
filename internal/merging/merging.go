// Package merging has the block layer's conditions for a merge that hold whatever the scheduler and the sectors.
package merging

import "blksim/blockio"

// Possible reports whether a request may merge at all.
func Possible(r *blockio.Request) bool {
	return r.Sectors > 0 && r.Flags&(blockio.Preflush|blockio.FUA) == 0
}

// ChargedAlike is blk-mq's further condition. It keeps metadata apart because that is charged to the root cgroup.
func ChargedAlike(a, b *blockio.Request) bool {
	return a.Priority == b.Priority && a.Cgroup == b.Cgroup && (a.Flags^b.Flags)&blockio.Meta == 0
}

// PlugIsFull reports whether blk-mq empties a plug, of so many commands and with an oldest of some size, before it adds another.
// Linux 6.1 looked at the newest.
func PlugIsFull(commands int, oldest blockio.Sector) bool {
	return commands >= 32 || oldest >= 128*blockio.KiB
}

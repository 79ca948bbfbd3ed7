// Package device holds what every model of a device shares.
package device

import "blksim/blockio"

// Options are those of diskmodel.Options.
type Options struct {
	Index   int
	Seed    int64
	Observe func(*blockio.DiskOp)
}

// Command is a request that a device has accepted.
type Command struct {
	Request *blockio.Request
	Arrived blockio.Time
	// Flush says that the write buffer must be emptied first.
	Flush bool
}

func BeginOp(op *blockio.DiskOp, disk int, c Command, started, completed blockio.Time) {
	r := c.Request
	*op = blockio.DiskOp{}
	op.Disk, op.Op, op.Flags, op.Sector, op.Sectors, op.PID = disk, r.Op, r.Flags, r.Sector, r.Sectors, r.PID
	op.Arrived, op.Started, op.Completed = c.Arrived, started, completed
}

// NsPerSector converts a bandwidth, of which 0 is no limit.
func NsPerSector(mbPerS float64) float64 {
	if mbPerS == 0 {
		return 0
	}
	return blockio.SectorSize * 1e3 / mbPerS
}

// Mix is the SplitMix64 finaliser.
func Mix(x uint64) uint64 {
	x += 0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

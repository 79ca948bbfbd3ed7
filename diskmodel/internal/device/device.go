// Package device holds what every model of a device shares.
package device

import (
	"math"

	"blksim/blockio"
	"blksim/internal/profile"
)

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

// Info returns what any device tells the host about itself.
func Info(d *profile.Description, rotational bool) blockio.DeviceInfo {
	return blockio.DeviceInfo{Capacity: d.Sectors, MaxDepth: d.QueueDepth, Rotational: rotational, WriteCache: d.WriteCache, FUA: !d.NoFUA}
}

// Slots returns the least of some limits, of which 0 is none.
func Slots(limits ...int) int {
	least := math.MaxInt
	for _, limit := range limits {
		if limit > 0 {
			least = min(least, limit)
		}
	}
	return least
}

// BeginOp fills in all of a finished operation but where its time went.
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

package stats

import (
	"math/bits"
	"slices"

	"blksim/blockio"
)

// pattern counts reads and writes by size, and by distance from the one before, in powers of two.
type pattern struct {
	sizes     [2][65]int64
	distances [65]int64
	// next is where the last request ended, once there has been one.
	next    blockio.Sector
	started bool
}

func (p *pattern) add(r *blockio.Request) {
	if r.Op > blockio.Write {
		return
	}
	p.sizes[r.Op][bits.Len64(uint64(r.Sectors))]++
	if p.started {
		p.distances[bits.Len64(uint64(max(r.Sector-p.next, p.next-r.Sector)))]++
	}
	p.next, p.started = r.Sector+r.Sectors, true
}

// trimmed returns a copy of counts without its last zeros.
func trimmed(counts []int64) []int64 {
	for end, count := range slices.Backward(counts) {
		if count > 0 {
			return slices.Clone(counts[:end+1])
		}
	}
	return nil
}

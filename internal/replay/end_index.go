package replay

import (
	"math/bits"

	"blksim/blockio"
)

// endIndex finds a waiting command by the sector at which it ends. It chains
// through the commands themselves, because several may end at one sector and a
// map of slices would allocate for each.
type endIndex struct {
	buckets []*entry
	shift   uint
	count   int
}

const initialBuckets = 256

func (x *endIndex) bucket(end blockio.Sector) **entry {
	const goldenRatio = 0x9e3779b97f4a7c15
	return &x.buckets[uint64(end)*goldenRatio>>x.shift]
}

// find returns the newest unsealed command that ends at a sector, or nil.
func (x *endIndex) find(end blockio.Sector) *entry {
	if x.count == 0 {
		return nil
	}
	c := *x.bucket(end)
	for c != nil && (c.indexedEnd != end || c.sealed) {
		c = c.sameBucket
	}
	return c
}

func (x *endIndex) add(c *entry) {
	if x.count >= len(x.buckets)/2 {
		x.double()
	}
	c.indexedEnd = c.End()
	x.link(c)
	x.count++
}

func (x *endIndex) link(c *entry) {
	head := x.bucket(c.indexedEnd)
	c.sameBucket, *head = *head, c
}

func (x *endIndex) remove(c *entry) {
	link := x.bucket(c.indexedEnd)
	for *link != c {
		link = &(*link).sameBucket
	}
	*link = c.sameBucket
	x.count--
}

// refile follows a change to c's extent.
func (x *endIndex) refile(c *entry) {
	if c.indexedEnd != c.End() {
		x.remove(c)
		x.add(c)
	}
}

func (x *endIndex) double() {
	old := x.buckets
	x.buckets = make([]*entry, max(initialBuckets, 2*len(old)))
	x.shift = uint(64 - bits.TrailingZeros(uint(len(x.buckets))))
	var chain []*entry
	for _, c := range old {
		for chain = chain[:0]; c != nil; c = c.sameBucket {
			chain = append(chain, c)
		}
		// Oldest first, so that the newest is at the head again.
		for i := len(chain) - 1; i >= 0; i-- {
			x.link(chain[i])
		}
	}
}

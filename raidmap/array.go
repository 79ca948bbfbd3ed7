// Package raidmap is the geometry of disk arrays: where a sector lives, and which
// member reads and writes a request takes. It has no clock and no state.
//
// A chunk is the run of sectors that stays on one member. A stripe is one chunk
// from each member, and its data chunks, in logical order, are its columns. A
// row is one member sector taken across all the members: parity covers a row.
// The layouts are those of Linux md, with data starting at each member's sector 0.
package raidmap

import (
	"math/bits"

	"blksim/blockio"
)

// MaxDisks is the most members that an array can have.
const MaxDisks = 64

// Set holds member or column numbers, a bit for each.
type Set uint64

// Has reports whether i is in the set.
func (s Set) Has(i int) bool { return s>>uint(i)&1 != 0 }

// With returns the set with i added.
func (s Set) With(i int) Set { return s | 1<<uint(i) }

// Len returns the size of the set.
func (s Set) Len() int { return bits.OnesCount64(uint64(s)) }

// All yields the numbers in ascending order.
func (s Set) All(yield func(int) bool) {
	for ; s != 0 && yield(bits.TrailingZeros64(uint64(s))); s &= s - 1 {
	}
}

// Span returns the set of numbers from low up to, but not including, high.
func Span(low, high int) Set { return (1<<uint(high) - 1) &^ (1<<uint(low) - 1) }

// scheme is the rule that places sectors.
type scheme uint8

const (
	linear scheme = iota // single and jbod
	mirror               // raid1
	near                 // raid10, and raid0 as its case of one copy
	offset
	far
	parity // raid4, raid5 and raid6
)

// Array is a layout over members of equal size. It is immutable.
type Array struct {
	name, canonical string
	scheme          scheme
	disks           int
	chunk           blockio.Sector
	// copies is how often each sector is stored, and parities the parity chunks in a stripe.
	copies, parities int
	rotation         rotation
	member           blockio.Sector

	failed      Set
	rebuildRate blockio.Sector
}

// String returns the spec with every default written out, so that equal arrays read the same.
func (a *Array) String() string { return a.canonical }

// Level returns the name in the spec, such as raid5.
func (a *Array) Level() string { return a.name }

// Disks returns the number of members, including failed ones.
func (a *Array) Disks() int { return a.disks }

// Chunk returns the stripe unit, or 0 if the array is not striped.
func (a *Array) Chunk() blockio.Sector { return a.chunk }

// Stripe returns the data in one full stripe, or 0 if the array is not striped.
func (a *Array) Stripe() blockio.Sector { return a.chunk * blockio.Sector(a.Columns()) }

// Columns returns the number of data chunks in a stripe.
func (a *Array) Columns() int {
	if a.scheme == near && a.disks%a.copies == 0 {
		return a.disks / a.copies
	}
	return a.disks - a.parities
}

// HasParity reports whether writes have parity to update.
func (a *Array) HasParity() bool { return a.parities > 0 }

// MembersWritten returns how many members a write of some consecutive chunks reaches.
func (a *Array) MembersWritten(chunks int) int {
	if a.scheme == linear {
		return 1
	}
	return min(chunks*a.copies+a.parities, a.disks)
}

// Staggered reports whether this is RAID 10's far or offset layout, whose first copies are striped like RAID 0.
func (a *Array) Staggered() bool { return a.scheme == far || a.scheme == offset }

// Failed returns the members that have failed.
func (a *Array) Failed() Set { return a.failed }

// RebuildRate returns the sectors restored to each failed member in a second, or 0 for no rebuild.
func (a *Array) RebuildRate() blockio.Sector { return a.rebuildRate }

// Sized returns the array over members of the given size. Only JBOD and the far
// layout place sectors by it. Until then the members are the thesis's 72 GB drives.
func (a *Array) Sized(member blockio.Sector) *Array {
	sized := *a
	sized.member = member
	return &sized
}

// Rows returns how many sectors of each member the array uses.
func (a *Array) Rows() blockio.Sector {
	switch a.scheme {
	case linear, mirror:
		return a.member
	case offset, far:
		return a.member - a.member%(a.chunk*blockio.Sector(a.copies))
	}
	return a.member - a.member%a.chunk
}

// Capacity returns the array's size over members of the given size.
func (a *Array) Capacity(member blockio.Sector) blockio.Sector {
	data := a.Sized(member).Rows() * blockio.Sector(a.disks-a.parities) / blockio.Sector(a.copies)
	return data - data%max(a.chunk, 1)
}

// MemberSize returns the smallest members that give the array the capacity.
func (a *Array) MemberSize(capacity blockio.Sector) blockio.Sector {
	unit, copies := max(a.chunk, 1), blockio.Sector(a.copies)
	chunks, width := divideUp(capacity, unit), blockio.Sector(a.disks-a.parities)
	if a.scheme == offset || a.scheme == far {
		return divideUp(chunks, width) * copies * unit
	}
	return divideUp(chunks*copies, width) * unit
}

func divideUp(n, by blockio.Sector) blockio.Sector { return (n + by - 1) / by }

// Package raidmap is the geometry of disk arrays: on which members, and where on
// them, a sector is stored. It has no clock and no state.
//
// A member is one disk of the array, and members count from 0. A chunk is the
// run of sectors that stays on one member. A stripe is one chunk from each
// member, and its data chunks, in logical order, are its columns. P and Q are a
// stripe's parity chunks. A row is one member sector taken across all the
// members: parity covers a row. A copy is one of the places at which a mirrored
// sector is stored.
//
// The layouts are those of Linux md, with data starting at each member's sector 0.
package raidmap

import (
	"blksim/blockio"
	"blksim/internal/bitset"
)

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

// Array is a layout over members of equal size. It is immutable, and is a [blockio.Topology].
type Array struct {
	name, layout, canonical string
	scheme                  scheme
	disks                   int
	chunk                   blockio.Sector
	// copies is how often each sector is stored, and parities the parity chunks in a stripe.
	copies, parities int
	rotation         rotation
	member           blockio.Sector

	failed      bitset.Set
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

// Parities returns the number of parity chunks in a stripe.
func (a *Array) Parities() int { return a.parities }

// CopyCount returns how many times each sector is stored.
func (a *Array) CopyCount() int { return a.copies }

// Layout returns the rotation of RAID 5 or 6, such as left-symmetric, or the
// placement of RAID 10, such as n2. It is empty for the other levels.
func (a *Array) Layout() string { return a.layout }

// HasFailed reports whether a member has failed.
func (a *Array) HasFailed(disk int) bool { return a.failed.Has(disk) }

// RebuildRate returns the sectors restored to each failed member in a second, or 0 for no rebuild.
func (a *Array) RebuildRate() blockio.Sector { return a.rebuildRate }

// Sized returns the array over members of the given size. Only JBOD and the far
// layout place sectors by it. Until then the members are 72 GB drives.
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

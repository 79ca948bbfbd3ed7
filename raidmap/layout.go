package raidmap

import (
	"blksim/blockio"
	"blksim/internal/bitset"
)

// rotation is how parity moves from stripe to stripe.
type rotation struct {
	// fixed keeps it on the last member, as RAID 4 does.
	fixed bool
	// left starts it on the last member and moves it down; otherwise it starts on the first and moves up.
	left bool
	// symmetric starts the data after the parity; otherwise data starts on the first member.
	symmetric bool
}

// stripeLayout is the order of one stripe's chunks on the members.
type stripeLayout struct {
	disks, parities int
	p               int // the member that holds P; Q is on the next
	symmetric       bool
}

func (a *Array) layoutOf(stripe blockio.Sector) stripeLayout {
	p := a.disks - 1
	if !a.rotation.fixed {
		p = int(stripe % blockio.Sector(a.disks))
		if a.rotation.left {
			p = a.disks - 1 - p
		}
	}
	return stripeLayout{a.disks, a.parities, p, a.rotation.symmetric}
}

// disk returns the member that holds a column. P and Q count as the columns after the data.
func (s stripeLayout) disk(column int) int {
	data := s.disks - s.parities
	switch {
	case column >= data:
		return s.wrap(s.p + column - data)
	case s.symmetric:
		return s.wrap(s.p + s.parities + column)
	case s.p > data:
		// Q has wrapped round to the first member.
		return column + 1
	case column >= s.p:
		return column + s.parities
	}
	return column
}

func (s stripeLayout) wrap(disk int) int {
	if disk >= s.disks {
		return disk - s.disks
	}
	return disk
}

// ColumnDisk returns the member that holds one column of a stripe, in an array
// with parity. Stripes count from 0, and P and Q are the columns after the data.
func (a *Array) ColumnDisk(stripe int64, column int) int {
	return a.layoutOf(blockio.Sector(stripe)).disk(column)
}

// Place returns where the nth copy of a sector is, counting from 0, whether or not its member has failed.
func (a *Array) Place(sector blockio.Sector, nth int) blockio.Place {
	disks, copies, n := blockio.Sector(a.disks), blockio.Sector(a.copies), blockio.Sector(nth)
	switch a.scheme {
	case linear:
		disk := min(sector/a.member, disks-1)
		return blockio.Place{Disk: int(disk), Sector: sector - disk*a.member}
	case mirror:
		return blockio.Place{Disk: nth, Sector: sector}
	}
	chunk, within := sector/a.chunk, sector%a.chunk
	var disk, stripe blockio.Sector
	switch a.scheme {
	case near:
		slot := chunk*copies + n
		disk, stripe = slot%disks, slot/disks
	case offset:
		disk, stripe = (chunk+n)%disks, chunk/disks*copies+n
	case far:
		disk, stripe = (chunk+n)%disks, chunk/disks+n*(a.member/a.chunk/copies)
	default:
		columns := blockio.Sector(a.disks - a.parities)
		stripe = chunk / columns
		disk = blockio.Sector(a.layoutOf(stripe).disk(int(chunk % columns)))
	}
	return blockio.Place{Disk: int(disk), Sector: stripe*a.chunk + within}
}

// Contiguous returns how many of some sectors, from the first, stay together on their member.
func (a *Array) Contiguous(sector, sectors blockio.Sector) blockio.Sector {
	switch {
	case a.chunk > 0:
		return min(sectors, a.chunk-sector%a.chunk)
	case a.scheme == linear && sector < a.member*blockio.Sector(a.disks-1):
		return min(sectors, a.member-sector%a.member)
	}
	return sectors
}

// Copies appends the places from which a sector can be read. Failed members are
// left out, so there is none for a sector that must be computed from parity.
func (a *Array) Copies(places []blockio.Place, sector blockio.Sector) []blockio.Place {
	for nth := range a.copies {
		if place := a.Place(sector, nth); !a.failed.Has(place.Disk) {
			places = append(places, place)
		}
	}
	return places
}

// Location is everywhere that a sector is stored or protected.
type Location struct {
	Sector blockio.Sector  `json:"sector"`
	Copies []blockio.Place `json:"copies"`
	// Parity has P before Q.
	Parity []blockio.Place `json:"parity"`
}

// Locate returns a sector's places, whether or not their members have failed.
func (a *Array) Locate(sector blockio.Sector) Location {
	l := Location{Sector: sector, Parity: []blockio.Place{}}
	for nth := range a.copies {
		l.Copies = append(l.Copies, a.Place(sector, nth))
	}
	for nth := range a.parities {
		disk := a.layoutOf(sector / a.Stripe()).disk(a.Columns() + nth)
		l.Parity = append(l.Parity, blockio.Place{Disk: disk, Sector: l.Copies[0].Sector})
	}
	return l
}

// SectorAt is the inverse of Place. It reports false for a place that holds parity or is unused.
func (a *Array) SectorAt(place blockio.Place) (blockio.Sector, bool) {
	if place.Disk < 0 || place.Disk >= a.disks || place.Sector < 0 || place.Sector >= a.Rows() {
		return 0, false
	}
	switch a.scheme {
	case linear:
		return blockio.Sector(place.Disk)*a.member + place.Sector, true
	case mirror:
		return place.Sector, true
	case parity:
		stripe := place.Sector / a.chunk
		for column := range a.Columns() {
			if a.layoutOf(stripe).disk(column) == place.Disk {
				return stripe*a.Stripe() + blockio.Sector(column)*a.chunk + place.Sector%a.chunk, true
			}
		}
		return 0, false
	}
	// With an odd number of members the last chunk of one may be unused.
	sector := a.stripedSectorAt(place)
	return sector, sector < a.Capacity(a.member)
}

func (a *Array) stripedSectorAt(place blockio.Place) blockio.Sector {
	disk, disks, copies := blockio.Sector(place.Disk), blockio.Sector(a.disks), blockio.Sector(a.copies)
	stripe, within := place.Sector/a.chunk, place.Sector%a.chunk
	if a.scheme == near {
		return (stripe*disks+disk)/copies*a.chunk + within
	}
	group, nth := stripe/copies, stripe%copies
	if a.scheme == far {
		section := a.member / a.chunk / copies
		group, nth = stripe%section, stripe/section
	}
	return (group*disks+(disk+disks-nth)%disks)*a.chunk + within
}

// survives reports whether every sector can still be read without the given members.
func (a *Array) survives(failed bitset.Set) bool {
	if a.copies == 1 {
		return failed.Len() <= a.parities
	}
	// Which members share a chunk repeats after one chunk for each member.
	for chunk := range blockio.Sector(a.disks) {
		var holders bitset.Set
		for nth := range a.copies {
			holders = holders.With(a.Place(chunk*a.chunk, nth).Disk)
		}
		if holders&^failed == 0 {
			return false
		}
	}
	return true
}

// Package raidplan works out the member reads and writes that a request to an
// array takes. It uses the words that [raidmap] defines, and has no clock.
package raidplan

import (
	"cmp"
	"slices"
	"strings"

	"blksim/blockio"
	"blksim/internal/bitset"
	"blksim/raidmap"
)

// Extent is a run of sectors on one member.
type Extent struct {
	Disk            int
	Sector, Sectors blockio.Sector
	// Parity says that it holds nothing but parity.
	Parity bool
}

// End returns the first sector after the extent.
func (e Extent) End() blockio.Sector { return e.Sector + e.Sectors }

// Plan is the member operations for some work. The writes wait for all the reads.
type Plan struct {
	Reads, Writes []Extent
}

// Reset empties the plan and keeps its memory.
func (p *Plan) Reset() { p.Reads, p.Writes = p.Reads[:0], p.Writes[:0] }

// Join sorts the plan by member and sector, and makes one operation of those that touch.
func (p *Plan) Join() { p.Reads, p.Writes = join(p.Reads), join(p.Writes) }

func join(extents []Extent) []Extent {
	if len(extents) == 2 && extents[0].Disk > extents[1].Disk {
		extents[0], extents[1] = extents[1], extents[0]
	}
	// A small write's data and parity lie on a member each.
	if len(extents) < 2 || len(extents) == 2 && extents[0].Disk < extents[1].Disk {
		return extents
	}
	slices.SortFunc(extents, func(a, b Extent) int {
		if a.Disk != b.Disk {
			return a.Disk - b.Disk
		}
		return cmp.Compare(a.Sector, b.Sector)
	})
	joined := extents[:1]
	for _, e := range extents[1:] {
		last := &joined[len(joined)-1]
		if e.Disk != last.Disk || e.Sector > last.End() {
			joined = append(joined, e)
			continue
		}
		last.Sectors = max(last.End(), e.End()) - last.Sector
		last.Parity = last.Parity && e.Parity
	}
	return joined
}

// Planner adds the operations for reads, writes, discards and rebuilding to a Plan.
type Planner struct {
	*raidmap.Array
	// Rebuilt is the row below which the failed members have been restored.
	Rebuilt blockio.Sector
	// Choose picks which of several copies to read. If it is nil, the first is read.
	Choose func(copies []blockio.Place) blockio.Place
	// Update says how a partial stripe's parity is brought up to date.
	Update Update

	places []blockio.Place
	cuts   []blockio.Sector
	// failed holds the failed members of surveyed.
	failed   bitset.Set
	surveyed *raidmap.Array
}

// Failed returns the members that have failed.
func (p *Planner) Failed() bitset.Set {
	if p.surveyed != p.Array {
		p.failed, p.surveyed = 0, p.Array
		for disk := range p.Disks() {
			if p.HasFailed(disk) {
				p.failed = p.failed.With(disk)
			}
		}
	}
	return p.failed
}

// HasParity reports whether writes have parity to update.
func (p *Planner) HasParity() bool { return p.Parities() > 0 }

// Staggered reports whether this is RAID 10's far or offset layout, whose first copies are striped like RAID 0.
func (p *Planner) Staggered() bool { return p.Level() == "raid10" && p.Layout()[0] != 'n' }

// MembersWritten returns how many members a write of some consecutive chunks reaches.
func (p *Planner) MembersWritten(chunks int) int {
	if p.Chunk() == 0 && p.CopyCount() == 1 {
		return 1
	}
	return min(chunks*p.CopyCount()+p.Parities(), p.Disks())
}

func divideUp(n, by blockio.Sector) blockio.Sector { return (n + by - 1) / by }

// missing returns the members that do not hold all the rows below end.
func (p *Planner) missing(end blockio.Sector) bitset.Set {
	if end <= p.Rebuilt {
		return 0
	}
	return p.Failed()
}

// Read plans a read.
func (p *Planner) Read(plan *Plan, sector, sectors blockio.Sector) {
	for end := sector + sectors; sector < end; {
		n := p.Contiguous(sector, end-sector)
		if place, ok := p.source(sector, n); ok {
			plan.Reads = append(plan.Reads, Extent{Disk: place.Disk, Sector: place.Sector, Sectors: n})
		} else {
			b := p.band(p.Place(sector, 0).Sector, n)
			plan.Reads = b.add(plan.Reads, b.toRecover())
		}
		sector += n
	}
}

// source picks the place from which to read a run, if any member has it.
func (p *Planner) source(sector, sectors blockio.Sector) (blockio.Place, bool) {
	p.places = p.places[:0]
	for nth := range p.CopyCount() {
		if place := p.Place(sector, nth); !p.missing(place.Sector + sectors).Has(place.Disk) {
			p.places = append(p.places, place)
		}
	}
	switch {
	case len(p.places) == 0:
		return blockio.Place{}, false
	case len(p.places) == 1 || p.Choose == nil:
		return p.places[0], true
	}
	return p.Choose(p.places), true
}

// Write plans a write. Its cost does not grow with the number of whole stripes.
func (p *Planner) Write(plan *Plan, sector, sectors blockio.Sector) {
	if p.Chunk() == 0 {
		p.writeCopies(plan, sector, sector+sectors)
		return
	}
	end := sector + sectors
	from, to := p.wholeGroups(sector, end)
	p.writePart(plan, sector, from)
	p.writeGroups(plan, from, to)
	p.writePart(plan, to, end)
}

// Range is the array's sectors from From up to, but not including, To.
type Range struct{ From, To blockio.Sector }

// WriteAll plans several writes as one, so that those in a stripe share a parity
// update. They must ascend, and none may overlap another or leave its stripe.
func (p *Planner) WriteAll(plan *Plan, writes []Range) {
	for len(writes) > 0 {
		n := 1
		if p.HasParity() {
			for n < len(writes) && writes[n].From/p.group() == writes[0].From/p.group() {
				n++
			}
			p.writeStripe(plan, writes[:n]...)
		} else {
			p.Write(plan, writes[0].From, writes[0].To-writes[0].From)
		}
		writes = writes[n:]
	}
}

// Discard plans a discard, as the plan's writes. An array with parity drops
// only whole stripes, since the rest would need their parity rewritten.
func (p *Planner) Discard(plan *Plan, sector, sectors blockio.Sector) {
	if !p.HasParity() {
		p.Write(plan, sector, sectors)
		return
	}
	from, to := p.wholeGroups(sector, sector+sectors)
	p.writeGroups(plan, from, to)
}

// group is the least data that fills the same rows on every member.
func (p *Planner) group() blockio.Sector { return p.Chunk() * blockio.Sector(p.Disks()-p.Parities()) }

// wholeGroups returns the part of a range between its first and last group boundaries.
func (p *Planner) wholeGroups(sector, end blockio.Sector) (from, to blockio.Sector) {
	group := p.group()
	from = min(divideUp(sector, group)*group, end)
	return from, max(end-end%group, from)
}

func (p *Planner) writeGroups(plan *Plan, from, to blockio.Sector) {
	if from == to {
		return
	}
	sections, rows := 1, (to-from)/p.group()*p.Chunk()
	if strings.HasPrefix(p.Layout(), "f") {
		sections = p.CopyCount()
	} else {
		rows *= blockio.Sector(p.CopyCount())
	}
	for nth := range sections {
		row := p.Place(from, nth).Sector
		if p.HasParity() && (rows == p.Chunk() || p.Level() == "raid4") {
			b := p.band(row, rows)
			for column := range p.Disks() {
				p.write(plan, b.extent(column))
			}
			continue
		}
		for disk := range p.Disks() {
			p.write(plan, Extent{Disk: disk, Sector: row, Sectors: rows})
		}
	}
}

// writePart plans a write that lies within one group.
func (p *Planner) writePart(plan *Plan, sector, end blockio.Sector) {
	switch {
	case sector == end:
	case p.HasParity():
		p.writeStripe(plan, Range{sector, end})
	default:
		p.writeCopies(plan, sector, end)
	}
}

func (p *Planner) writeCopies(plan *Plan, sector, end blockio.Sector) {
	for sector < end {
		n := p.Contiguous(sector, end-sector)
		for nth := range p.CopyCount() {
			place := p.Place(sector, nth)
			p.write(plan, Extent{Disk: place.Disk, Sector: place.Sector, Sectors: n})
		}
		sector += n
	}
}

// write adds as much of an extent as its member holds.
func (p *Planner) write(plan *Plan, e Extent) {
	if p.HasFailed(e.Disk) {
		e.Sectors = min(e.End(), p.Rebuilt) - e.Sector
	}
	if e.Sectors > 0 {
		plan.Writes = append(plan.Writes, e)
	}
}

// Rebuild plans the restoring of some rows of the failed members.
func (p *Planner) Rebuild(plan *Plan, row, rows blockio.Sector) {
	for end := row + rows; row < end; {
		n := p.Contiguous(row, end-row)
		if p.HasParity() {
			b := p.band(row, n)
			plan.Reads = b.add(plan.Reads, b.toRecover())
			plan.Writes = b.add(plan.Writes, b.missing)
		} else {
			p.rebuildCopies(plan, row, n)
		}
		row += n
	}
}

func (p *Planner) rebuildCopies(plan *Plan, row, rows blockio.Sector) {
	for disk := range p.Failed().All {
		if sector, used := p.SectorAt(blockio.Place{Disk: disk, Sector: row}); used {
			p.Read(plan, sector, rows)
			plan.Writes = append(plan.Writes, Extent{Disk: disk, Sector: row, Sectors: rows})
		}
	}
}

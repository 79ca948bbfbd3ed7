package raidplan

import (
	"slices"

	"blksim/blockio"
	"blksim/internal/bitset"
	"blksim/raidmap"
)

// Update is a rule for bringing a partial stripe's parity up to date.
// Read-modify-write reads the old data and parity. Reconstruct-write reads the
// data that is not being written.
type Update uint8

const (
	// FewestReads takes whichever reads less, and reconstruct-write in a tie.
	FewestReads Update = iota
	// PreferModify takes whichever reads less, and read-modify-write in a tie.
	PreferModify
	// Reconstruct always takes reconstruct-write.
	Reconstruct
)

// band is some rows of one stripe. Its sets are of columns, with P and Q after the data.
type band struct {
	array           *raidmap.Array
	stripe          int64
	disks, parities int
	row, rows       blockio.Sector
	missing         bitset.Set
}

func (p *Planner) band(row, rows blockio.Sector) band {
	b := band{array: p.Array, stripe: int64(row / p.Chunk()), disks: p.Disks(), parities: p.Parities(), row: row, rows: rows}
	missing := p.missing(row + rows)
	for column := 0; missing != 0 && column < b.disks; column++ {
		if missing.Has(b.disk(column)) {
			b.missing = b.missing.With(column)
		}
	}
	return b
}

func (b *band) disk(column int) int { return b.array.ColumnDisk(b.stripe, column) }

func (b *band) data() bitset.Set   { return bitset.Span(0, b.disks-b.parities) }
func (b *band) parity() bitset.Set { return bitset.Span(b.disks-b.parities, b.disks) }

func (b *band) extent(column int) Extent {
	return Extent{b.disk(column), b.row, b.rows, column >= b.disks-b.parities}
}

func (b *band) add(extents []Extent, columns bitset.Set) []Extent {
	for column := range columns.All {
		extents = append(extents, b.extent(column))
	}
	return extents
}

// toRecover returns the columns from which the missing ones are computed: the
// surviving data, and a parity for each data column that is lost.
func (b *band) toRecover() bitset.Set {
	columns := b.data() &^ b.missing
	for column := range (b.parity() &^ b.missing).All {
		if columns.Len() < b.disks-b.parities {
			columns = columns.With(column)
		}
	}
	return columns
}

// Change is a write to some columns over the same rows of one stripe. Its sets
// are of columns, with P and Q after the data.
type Change struct {
	Row, Rows blockio.Sector
	Written   bitset.Set
	// Partial are the written columns of which some old data is kept.
	Partial bitset.Set
	// Cached are the columns whose old contents need not be read.
	Cached bitset.Set
}

// WriteChange plans a write to an array with parity. It returns the columns
// whose contents are known once that is done.
func (p *Planner) WriteChange(plan *Plan, c Change) bitset.Set {
	b := p.band(c.Row, c.Rows)
	reads := p.toUpdate(&b, c)
	plan.Reads = b.add(plan.Reads, reads)
	for column := range (c.Written | b.parity()).All {
		p.write(plan, b.extent(column))
	}
	return c.Cached | reads | c.Written | b.parity()
}

// toUpdate returns the columns that must be read before a change is written.
func (p *Planner) toUpdate(b *band, c Change) bitset.Set {
	parity := b.parity() &^ b.missing
	if parity == 0 {
		return c.Partial &^ c.Cached
	}
	modify := (c.Written | parity) &^ c.Cached
	reconstruct := (b.data()&^c.Written | c.Partial) &^ c.Cached
	canModify, canReconstruct := modify&b.missing == 0 && p.Update != Reconstruct, reconstruct&b.missing == 0
	switch {
	case !canModify && !canReconstruct:
		return b.toRecover() &^ c.Cached
	case !canModify:
		return reconstruct
	case !canReconstruct, modify.Len() < reconstruct.Len(), modify.Len() == reconstruct.Len() && p.Update == PreferModify:
		return modify
	}
	return reconstruct
}

// NeedsReads reports whether a change has to read before it can write.
func (p *Planner) NeedsReads(c Change) bool {
	b := p.band(c.Row, c.Rows)
	return p.toUpdate(&b, c) != 0
}

// writeStripe plans writes to one stripe. It cuts the rows wherever a write
// starts or ends, which leaves bands that each have their own columns.
func (p *Planner) writeStripe(plan *Plan, writes ...Range) {
	stripe := writes[0].From / p.group()
	base := stripe * p.group()
	// Most writes are small, and need no cutting.
	if w, column := writes[0], (writes[0].From-base)/p.Chunk(); len(writes) == 1 && w.From < w.To && w.To <= base+(column+1)*p.Chunk() {
		p.WriteChange(plan, Change{Row: w.From - base + (stripe-column)*p.Chunk(), Rows: w.To - w.From, Written: bitset.Set(0).With(int(column))})
		return
	}
	p.cuts = append(p.cuts[:0], 0, p.Chunk())
	for _, w := range writes {
		p.cuts = append(p.cuts, w.From%p.Chunk(), w.To%p.Chunk())
	}
	slices.Sort(p.cuts)
	cuts := slices.Compact(p.cuts)
	for i, top := range cuts[:len(cuts)-1] {
		var columns bitset.Set
		for _, w := range writes {
			columns |= bitset.Span(int(divideUp(w.From-base-top, p.Chunk())), int(divideUp(w.To-base-top, p.Chunk())))
		}
		if columns != 0 {
			p.WriteChange(plan, Change{Row: stripe*p.Chunk() + top, Rows: cuts[i+1] - top, Written: columns})
		}
	}
}

// RowsOf returns the rows that a write to an array with parity may touch.
func (p *Planner) RowsOf(sector, sectors blockio.Sector) (from, to blockio.Sector) {
	if within := sector % p.Chunk(); within+sectors <= p.Chunk() {
		from = sector/p.group()*p.Chunk() + within
		return from, from + sectors
	}
	return sector / p.group() * p.Chunk(), divideUp(sector+sectors, p.group()) * p.Chunk()
}

// Survivors appends the places of a sector's row on the members that have not failed.
func (p *Planner) Survivors(places []blockio.Place, sector blockio.Sector) []blockio.Place {
	row := p.Place(sector, 0).Sector
	for disk := range (bitset.Span(0, p.Disks()) &^ p.Failed()).All {
		places = append(places, blockio.Place{Disk: disk, Sector: row})
	}
	return places
}

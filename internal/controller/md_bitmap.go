package controller

import (
	"maps"
	"slices"

	"blksim/blockio"
	"blksim/internal/raidplan"
)

const (
	// The bitmap's first page starts with a header of 256 bytes.
	bitsInPage, bitsInHeader = 4096 * 8, 256 * 8
	// A bit is cleared by the second sweep that finds its region with no write since the one before.
	sweepsToClear = 2
	// mostRegions is mdadm's bound, which also keeps a discard of the whole array quick.
	mostRegions = 1 << 21
)

// bitmap is md's write-intent bitmap. A region's bit must be on the members before the region is written, and is cleared lazily.
type bitmap struct {
	engine *engine
	writer *metadataWriter
	// regionSize is what one bit stands for, and period the time between sweeps.
	regionSize blockio.Sector
	period     blockio.Time
	sweeps     blockio.Timer

	// regions holds those whose bits are set.
	regions map[blockio.Sector]region
	// These are the pages with bits that have been set, and that have been cleared, since they were written.
	newlySet, newlyCleared map[blockio.Sector]bool
}

type region struct{ writes, idleSweeps int32 }

func newBitmap(e *engine, w *metadataWriter, regionSize blockio.Sector, period blockio.Time) *bitmap {
	b := &bitmap{
		engine: e, writer: w, regionSize: max(regionSize, e.planner.Rows()/mostRegions), period: max(period, blockio.Millisecond),
		regions: map[blockio.Sector]region{}, newlySet: map[blockio.Sector]bool{}, newlyCleared: map[blockio.Sector]bool{},
	}
	b.sweeps.Fire = b.sweep
	return b
}

// regionsOf returns a write's first and last regions. With parity the bitmap is of a member's rows, and otherwise of the array's sectors.
func (b *bitmap) regionsOf(r *blockio.Request) (first, last blockio.Sector) {
	from, to := r.Sector, r.End()
	if planner := &b.engine.planner; planner.HasParity() {
		from, to = planner.RowsOf(r.Sector, r.Sectors)
	}
	return from / b.regionSize, (to - 1) / b.regionSize
}

func pageOf(region blockio.Sector) blockio.Sector { return (region + bitsInHeader) / bitsInPage }

func (b *bitmap) startWrite(r *blockio.Request) {
	for number, last := b.regionsOf(r); number <= last; number++ {
		held, set := b.regions[number]
		if b.regions[number] = (region{writes: held.writes + 1}); !set {
			b.newlySet[pageOf(number)] = true
		}
	}
}

func (b *bitmap) endWrite(r *blockio.Request) {
	for number, last := b.regionsOf(r); number <= last; number++ {
		b.regions[number] = region{writes: b.regions[number].writes - 1}
	}
	// A degraded array keeps its bits, which say what a returning member lacks.
	if clock := b.engine.clock; !b.sweeps.Armed() && b.engine.planner.Failed() == 0 {
		clock.Set(&b.sweeps, (clock.Now()/b.period+1)*b.period)
	}
}

// isAhead reports whether some bit is set in memory, and not yet on its way to the members.
func (b *bitmap) isAhead() bool { return len(b.newlySet) > 0 }

// save writes the bits that have been set.
func (b *bitmap) save(then func()) {
	for page := range b.newlySet {
		delete(b.newlyCleared, page)
	}
	b.writePages(b.newlySet, then)
}

// writePages empties the set that it is given.
func (b *bitmap) writePages(pages map[blockio.Sector]bool, then func()) {
	var blocks []raidplan.Extent
	for _, number := range slices.Sorted(maps.Keys(pages)) {
		blocks = append(blocks, raidplan.Extent{Sector: bitmapOffset + number*page, Sectors: page})
	}
	clear(pages)
	b.writer.write(blocks, then)
}

// sweep writes what the last sweep cleared, and clears the bits of the regions that have stayed idle.
func (b *bitmap) sweep() {
	if len(b.newlyCleared) > 0 {
		b.writePages(b.newlyCleared, nil)
	}
	idle := false
	for number, held := range b.regions {
		if held.writes > 0 {
			continue
		}
		idle = true
		if held.idleSweeps++; held.idleSweeps < sweepsToClear {
			b.regions[number] = held
		} else {
			delete(b.regions, number)
			b.newlyCleared[pageOf(number)] = true
		}
	}
	if idle {
		b.engine.clock.Set(&b.sweeps, b.engine.clock.Now()+b.period)
	}
}

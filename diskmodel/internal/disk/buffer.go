package disk

import (
	"cmp"

	"blksim/blockio"
	"blksim/diskmodel/internal/device"
	"blksim/internal/pool"
)

// writeBuffer holds writes that have been acknowledged but are not yet on the medium.
type writeBuffer struct {
	// dirty is oldest first, and leaves out the extent being written.
	dirty []job
	// sectors and extents count that one too.
	sectors blockio.Sector
	extents int
	// stalled holds writes for which there is no room, and flushes, in arrival order.
	stalled pool.Queue[device.Command]
	// drained counts the extents written since any of them was last offered.
	drained int
}

func (b *writeBuffer) holds(r *blockio.Request) bool {
	for i := range b.dirty {
		if j := &b.dirty[i]; (extent{j.sector, j.sector + j.sectors}).holds(r) {
			return true
		}
	}
	return false
}

// buffers reports whether a command is one that the write buffer deals with.
func (d *drive) buffers(c device.Command) bool {
	r := c.Request
	return d.writeCache && (c.Flush || r.Op == blockio.Write && r.Flags&blockio.FUA == 0 && r.Sectors <= d.disk.BufferSectors)
}

// offer gives the buffer a write or a flush, and reports whether it was able to take it.
func (d *drive) offer(c device.Command) bool {
	b, r := &d.buffer, c.Request
	if c.Flush {
		if b.extents > 0 {
			return false
		}
		c.Flush = false
		if r.Op == blockio.Flush || !d.buffers(c) {
			d.route(c)
			return true
		}
	}
	if !b.holds(r) && r.Sectors > 0 && !d.addDirty(r) {
		return false
	}
	d.answer(c, d.cachedWriteOverhead)
	return true
}

func (d *drive) addDirty(r *blockio.Request) bool {
	b := &d.buffer
	if b.sectors+r.Sectors > d.disk.BufferSectors {
		return false
	}
	for i := len(b.dirty) - 1; i >= 0; i-- {
		// Room comes back an extent at a time, so one that filled the buffer would stall a stream.
		if j := &b.dirty[i]; j.sector+j.sectors == r.Sector && j.sectors < cmp.Or(d.disk.ExtentSectors, d.disk.BufferSectors/4) {
			j.sectors += r.Sectors
			b.sectors += r.Sectors
			return true
		}
	}
	if b.extents == d.disk.BufferExtents {
		return false
	}
	now := d.clock.Now()
	b.dirty = d.appendJob(b.dirty, r, now, d.writeOverhead)
	b.dirty[len(b.dirty)-1].request = nil
	b.sectors += r.Sectors
	b.extents++
	return true
}

// destaged frees an extent that has reached the medium, and lets stalled commands in.
func (d *drive) destaged(sectors blockio.Sector) {
	b := &d.buffer
	b.sectors -= sectors
	b.extents--
	if b.stalled.Len() == 0 {
		return
	}
	if b.drained++; b.drained < d.disk.ResumeExtents && b.extents > 0 {
		return
	}
	b.drained = 0
	for b.stalled.Len() > 0 && d.offer(b.stalled.Front()) {
		b.stalled.Pop()
	}
}

// destageDue returns when buffered data should next be written, if nothing else changes.
func (d *drive) destageDue() blockio.Time {
	b := &d.buffer
	switch {
	case len(b.dirty) == 0:
		return blockio.Never
	case len(d.waiting) > 0 && !d.disk.ReadsPassWrites:
		if b.dirty[0].arrived <= d.waiting[0].arrived {
			return 0
		}
		return blockio.Never
	case b.stalled.Len() > 0:
		// Taking turns by age starves neither the stalled writes nor the reads.
		if len(d.waiting) == 0 || b.stalled.Front().Arrived <= d.waiting[0].arrived {
			return 0
		}
		return blockio.Never
	case len(d.waiting) > 0:
		return blockio.Never
	}
	return b.dirty[0].arrived + d.destageDelay
}

// destageContends reports whether buffered data is now one more candidate in the firmware's queue.
func (d *drive) destageContends() bool {
	return d.disk.DestageByAccessTime && d.byAccessTime && d.buffer.stalled.Len() > 0 && len(d.buffer.dirty) > 0 && len(d.waiting) > 0
}

package stats

import (
	"math"

	"blksim/blockio"
)

type diskSet struct {
	busy           []busyTime
	ops, cacheHits int64
	last           blockio.Time
	// These cover the operations that a request waited for.
	wait, overhead, seek, rotation, transfer float64
	// unowned is the time spent reading and writing for no one process.
	unowned [2]float64
}

func (d *diskSet) expect(disks int) {
	d.busy = append(d.busy, make([]busyTime, max(disks-len(d.busy), 0))...)
}

func (d *diskSet) add(op *blockio.DiskOp) {
	if op.Disk >= len(d.busy) {
		d.expect(op.Disk + 1)
	}
	d.busy[op.Disk].add(span{op.Started, op.Completed})
	d.last = max(d.last, op.Completed)
	d.ops++
	if op.CacheHit {
		d.cacheHits++
	}
	if op.Flags&(blockio.Background|blockio.Rebuild) != 0 {
		return
	}
	d.wait += float64(op.Started - op.Arrived)
	d.overhead += float64(op.Overhead)
	d.seek += float64(op.Seek)
	d.rotation += float64(op.Rotation)
	d.transfer += float64(op.Transfer)
}

// utilisation counts destaging that goes on after the last request, so it never exceeds 1.
func (d *diskSet) utilisation(run span) []float64 {
	var shares []float64
	for i := range d.busy {
		shares = append(shares, min(ratio(float64(d.busy[i].total()), float64(max(run.to, d.last)-run.from)), 1))
	}
	return shares
}

// divide shares out b.Device as the disks' time was shared. An array's operations
// overlap, and may add up to more than their commands took; they are then scaled to fit.
func (d *diskSet) divide(b *Breakdown, commandTime float64) {
	scale := ratio(float64(b.Device), max(commandTime, d.wait+d.overhead+d.seek+d.rotation+d.transfer))
	rest := b.Device
	part := func(sum float64) *blockio.Time {
		// Rounding up leaves the controller no stray nanoseconds.
		t := min(blockio.Time(math.Ceil(sum*scale)), rest)
		rest -= t
		return &t
	}
	b.DiskQueue, b.Overhead, b.Seek = part(d.wait), part(d.overhead), part(d.seek)
	b.Rotation, b.Transfer = part(d.rotation), part(d.transfer)
	b.Controller = &rest
}

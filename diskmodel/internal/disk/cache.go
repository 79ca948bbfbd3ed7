package disk

import (
	"math"
	"slices"

	"blksim/blockio"
)

// extent is the sectors from start up to end.
type extent struct{ start, end blockio.Sector }

// has makes one unsigned comparison, which predicts far better than two signed ones.
func (e extent) has(sector blockio.Sector) bool {
	return uint64(sector-e.start) < uint64(e.end-e.start)
}

func (e extent) holds(r *blockio.Request) bool { return e.has(r.Sector) && r.End() <= e.end }

// readCache is a set of segments, of which a miss takes one. The newest may still be filling by read-ahead.
type readCache struct {
	segments []extent
	newest   int
	// used, if hits keep segments, holds the tick at which each was last hit or filled.
	used []uint64
	tick uint64
	// length is the most that a segment holds, and ahead how far past a request it reads.
	length, ahead blockio.Sector

	// streaming says that the heads have done nothing else since they began on the newest segment.
	streaming bool
	// A sector passes the heads at epoch plus its place's along, until limit.
	epoch turns
	limit blockio.Sector
	zone  int
	// The heads do not leave the stream before committed.
	committed turns
	// By lapEnds the heads have been all round the track that begins at lapStart.
	lapEnds  turns
	lapStart blockio.Sector
}

// find returns the index of the segment that holds all of a read, or -1.
func (c *readCache) find(r *blockio.Request) int {
	start, end := r.Sector, r.End()
	for i, segment := range c.segments {
		if segment.has(start) && end <= segment.end {
			return i
		}
	}
	return -1
}

func (c *readCache) touch(segment int) {
	if c.used != nil {
		c.tick++
		c.used[segment] = c.tick
	}
}

// continued returns the index of the segment that a read from sector follows on from, or -1.
func (c *readCache) continued(sector blockio.Sector) int {
	return slices.IndexFunc(c.segments, func(e extent) bool { return e.start <= sector && sector <= e.end && e.end > 0 })
}

// invalidate empties the segments that a write overlaps.
func (c *readCache) invalidate(r *blockio.Request) {
	for i := range c.segments {
		if segment := &c.segments[i]; segment.start < r.End() && r.Sector < segment.end {
			*segment = extent{}
			c.streaming = c.streaming && i != c.newest
		}
	}
}

// store puts sectors into the oldest segment. Where hits keep segments, a read from first that continues one takes that instead.
func (c *readCache) store(first, start, end blockio.Sector) {
	if c.newest++; c.newest == len(c.segments) {
		c.newest = 0
	}
	if c.used != nil {
		if c.newest = c.continued(first); c.newest < 0 {
			c.newest = slices.Index(c.used, slices.Min(c.used))
		}
		c.touch(c.newest)
	}
	c.segments[c.newest] = extent{max(start, end-c.length), end}
}

// extend grows the newest segment, which then forgets its oldest sectors.
func (c *readCache) extend(end blockio.Sector) {
	segment := &c.segments[c.newest]
	segment.end = max(segment.end, end)
	segment.start = max(segment.start, segment.end-c.length)
}

// readAhead brings the stream, and the heads with it, up to now. Read-ahead has
// no events of its own: it is worked out when someone looks.
func (d *drive) readAhead(now turns) {
	c := &d.cache
	if !c.streaming || now <= d.arm.free {
		return
	}
	if now >= c.lapEnds {
		c.segments[c.newest].start, c.lapEnds = c.lapStart, math.MaxInt64
		c.extend(0)
	}
	if c.segments[c.newest].end >= c.limit {
		return
	}
	reached := min(d.arm.reached(c.zone, now-c.epoch), c.limit)
	if reached <= c.segments[c.newest].end {
		return
	}
	c.extend(reached)
	// A head that is between tracks is already committed to the next.
	at := d.arm.locate(min(reached, c.limit-1))
	d.arm.cylinder, d.arm.head, c.zone = at.cylinder, at.head, int(at.zone)
}

// keepAhead moves the stream's limit on past a read. A stream that had stopped waits for its sector to come round.
func (d *drive) keepAhead(end blockio.Sector, now turns) {
	c := &d.cache
	if end+c.ahead <= c.limit {
		return
	}
	if c.segments[c.newest].end >= c.limit {
		if late := now - (c.epoch + d.arm.locate(c.limit).along); late > 0 {
			c.epoch += (late + angleMask) &^ angleMask
		}
	}
	c.limit = d.limitAfter(end)
}

// limitAfter returns where read-ahead stops after a read.
func (d *drive) limitAfter(end blockio.Sector) blockio.Sector {
	limit := end + d.cache.ahead
	if d.disk.ReadWholeTrack {
		limit += blockio.Sector(d.arm.locate(limit-1).left) - 1
	}
	return limit
}

// cached reports whether a read can be answered from memory, and if so keeps read-ahead going.
func (d *drive) cached(r *blockio.Request) bool {
	c := &d.cache
	now := d.turnsAt(d.clock.Now())
	if !d.busy && c.streaming && r.Sector < c.limit && r.Sector >= min(c.lapStart, c.segments[c.newest].start) {
		d.readAhead(now)
	}
	segment := c.find(r)
	if segment < 0 {
		return d.buffer.holds(r)
	}
	if c.streaming && segment == c.newest {
		if d.busy && now < d.arm.free {
			return false // the heads have yet to fill it
		}
		d.keepAhead(r.End(), now)
	}
	if d.disk.ForgetReadData {
		c.segments[segment].start = r.End()
	}
	c.touch(segment)
	return true
}

// inStream reports whether the stream has reached a job, or will within a revolution.
func (d *drive) inStream(j *job, now turns) bool {
	c := &d.cache
	if d.disk.SkipsAbandonReadAhead && c.streaming && j.sector > c.segments[c.newest].end {
		return false
	}
	return c.streaming && extent{c.segments[c.newest].start, c.limit + 1}.has(j.sector) && !j.write && c.epoch+j.along < now+revolution
}

// follow serves a read from the stream.
func (d *drive) follow(j *job, began turns) passage {
	c := &d.cache
	end := j.sector + j.sectors
	d.keepAhead(end, began)
	p := passage{began, began, began, began}
	if end > c.segments[c.newest].end {
		p.atSector = c.epoch + j.along
		d.arm.transfer(j, &p)
		c.extend(end)
		p.ended = max(p.ended, began)
		p.atSector, d.arm.free = min(max(p.atSector, began), p.ended), p.ended
	}
	return p
}

// startStream caches a read that the heads have just finished, and lets them run on.
func (d *drive) startStream(j *job, p *passage) {
	c := &d.cache
	start, end := j.sector, j.sector+j.sectors
	c.epoch, c.limit, c.zone, c.streaming = p.atSector-j.along, d.limitAfter(end), int(j.zone), true
	if least := d.disk.MinReadAheadSectors; least > 0 && c.continued(start) >= 0 {
		c.committed, c.limit = c.epoch+d.arm.locate(end+least).along, max(c.limit, end+least)
	}
	c.lapEnds, c.lapStart = math.MaxInt64, start
	if d.disk.ReadWholeTrack {
		c.lapEnds, c.lapStart = p.onTrack+revolution, start-blockio.Sector(j.index)
	}
	if d.disk.ReadOnArrival {
		pitch := d.arm.zones[j.zone].sectorPitch
		start -= min(blockio.Sector(float64(p.atSector-p.onTrack)/pitch), blockio.Sector(j.index))
		// Heads that land among the wanted sectors have them all one revolution later.
		if whole := p.onTrack + revolution; j.sectors <= blockio.Sector(j.left) && whole < p.ended {
			p.atSector, p.ended, d.arm.free, d.arm.next = p.atSector-(p.ended-whole), whole, whole, nowhere
		}
	}
	if d.disk.ForgetReadData {
		start = end
	}
	c.store(j.sector, start, end)
}

// abandonReadAhead stops an idle drive's stream on the arrival of a miss that does not continue it, if that is its habit.
func (d *drive) abandonReadAhead(r *blockio.Request) {
	c := &d.cache
	if !d.disk.SkipsAbandonReadAhead || !c.streaming || d.busy || len(d.waiting) > 0 {
		return
	}
	d.readAhead(d.turnsAt(d.clock.Now()))
	if held := c.segments[c.newest]; r.Sector < held.start || r.Sector > held.end {
		c.streaming = false
	}
}

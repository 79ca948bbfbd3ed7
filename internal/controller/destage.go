package controller

import (
	"blksim/blockio"
	"blksim/internal/raidplan"
)

// destageRun is the most that one destage gathers for each member, unless a single stripe is more.
const destageRun = 512 * blockio.KiB

type destageSettings struct {
	lowPercent, highPercent, depth int
	join, sort                     bool
	delay, gather                  blockio.Time
}

// destager empties the write buffer in sweeps of ascending sector order. The
// fuller the buffer, the more writes it keeps in flight.
type destager struct {
	destageSettings
	// cursor is the next segment of the sweep.
	cursor blockio.Sector
	// load is about how many member writes are in flight.
	load int
	// owed is how many more segments the periodic sweep is to visit.
	owed int
	// sweep starts the periodic sweep, and retry fires when a partial stripe has had its time to fill.
	sweep, retry blockio.Timer

	batches    table[destageBatch]
	plan       planFunc
	onDestaged func(*blockio.Request)
}

// destageBatch is neighbouring segments that are written together.
type destageBatch struct {
	blockio.Request
	segments []*segment
	writes   ranges
	load     int
}

func (b *writeBuffer) initDestager(set destageSettings) {
	b.destageSettings, b.onDestaged = set, b.destaged
	b.plan = func(plan *raidplan.Plan, r *blockio.Request) {
		b.engine.planner.WriteAll(plan, b.batches.at(r.Tag).writes)
	}
	b.retry.Fire = b.destage
	b.sweep.Fire = func() {
		b.owed = b.waiting.Len()
		b.destage()
	}
}

// pressed reports whether memory is short.
func (b *writeBuffer) pressed() bool {
	return b.used*100 >= b.capacity*blockio.Sector(b.highPercent) || b.stalled.Len() > 0
}

// allowedLoad returns how many member writes should be in flight.
func (b *writeBuffer) allowedLoad() int {
	disks := len(b.engine.members)
	switch percent := int(b.used * 100 / b.capacity); {
	case b.pressed():
		return disks * b.depth
	case percent >= b.lowPercent:
		return disks + disks*(b.depth-1)*(percent-b.lowPercent)/(b.highPercent-b.lowPercent)
	case b.owed > 0:
		return disks
	}
	return 0
}

func (b *writeBuffer) destage() {
	// Passing over more than a few segments at a time would make a burst of writes quadratic.
	const mostPassed = 8
	clock := b.engine.clock
	for passed := 0; b.waiting.Len() > 0 && b.load < b.allowedLoad(); {
		s := b.nextInSweep()
		if b.ripe(s) {
			b.owed = max(b.owed-b.start(s), 0)
		} else if passed++; passed == mostPassed {
			if !b.retry.Armed() {
				clock.Set(&b.retry, s.written+b.gather)
			}
			break
		}
	}
	if b.waiting.Len() > 0 && b.owed == 0 && !b.sweep.Armed() {
		clock.Set(&b.sweep, clock.Now()+b.delay)
	}
}

func (b *writeBuffer) nextInSweep() *segment {
	next, _ := b.waiting.Min()
	b.waiting.AscendGreaterOrEqual(b.cursor, func(number blockio.Sector) bool {
		next = number
		return false
	})
	b.cursor = next + 1
	return b.segments[next]
}

// ripe reports whether there is nothing to gain from leaving a segment to fill.
func (b *writeBuffer) ripe(s *segment) bool {
	return s.dirty[0].To-s.dirty[0].From == b.segmentSize || b.pressed() || b.engine.clock.Now() >= s.written+b.gather
}

// start destages a segment and those into which its data runs on. It returns how many that is.
func (b *writeBuffer) start(s *segment) int {
	e := b.engine
	batch, tag := b.batches.get()
	batch.Request = backgroundRequest(blockio.Write, tag, b.onDestaged)
	batch.PID, batch.Process = s.pid, s.process
	batch.segments, batch.writes = batch.segments[:0], batch.writes[:0]
	most := int(destageRun * blockio.Sector(e.planner.Columns()) / b.segmentSize)
	for ; s != nil && len(batch.segments) < max(most, 1); s = b.continuation(s) {
		b.waiting.Delete(s.number)
		s.dirty, s.destaging = s.destaging, s.dirty
		batch.segments, batch.writes = append(batch.segments, s), append(batch.writes, s.destaging...)
		b.cursor = s.number + 1
	}
	batch.load = b.loadOf(batch.writes)
	b.load += batch.load
	var from, to blockio.Sector
	if e.planner.HasParity() {
		first := batch.writes[0].From
		from, to = e.planner.RowsOf(first, batch.writes[len(batch.writes)-1].To-first)
	}
	e.submitPlanned(&batch.Request, from, to, b.plan)
	return len(batch.segments)
}

// continuation returns the next segment, if s's data runs on into it and it can be destaged now.
func (b *writeBuffer) continuation(s *segment) *segment {
	end := s.destaging[len(s.destaging)-1].To
	if end%b.segmentSize != 0 {
		return nil
	}
	if next := b.segments[s.number+1]; next != nil && len(next.destaging) == 0 && next.dirty[0].From == end && b.ripe(next) {
		return next
	}
	return nil
}

// loadOf estimates the member writes that some ranges take.
func (b *writeBuffer) loadOf(writes ranges) int {
	planner := &b.engine.planner
	chunks := 1
	if planner.Chunk() > 0 {
		chunks = int((writes.size()-1)/planner.Chunk()) + 1
	}
	return planner.MembersWritten(chunks)
}

func (b *writeBuffer) destaged(r *blockio.Request) {
	batch := b.batches.at(r.Tag)
	for _, s := range batch.segments {
		b.cleaned(s)
	}
	b.load -= batch.load
	b.batches.put(r.Tag)
	b.admit()
}

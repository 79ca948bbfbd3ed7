package controller

import (
	"cmp"
	"slices"

	"github.com/google/btree"

	"blksim/blockio"
	"blksim/internal/pool"
	"blksim/internal/raidplan"
)

// unstripedSegment is the size of a segment where there are no stripes.
const unstripedSegment = 256 * blockio.KiB

// writeBuffer holds written data until it is destaged, and makes writes wait when it is full.
type writeBuffer struct {
	engine *engine
	// accepted takes a write once it has its memory.
	accepted func(*blockio.Request)

	capacity, used, segmentSize blockio.Sector

	stalled  pool.Queue[*blockio.Request]
	segments map[blockio.Sector]*segment
	spare    table[segment]
	// waiting holds, by number, the segments that have dirty data and none being destaged.
	waiting *btree.BTreeG[blockio.Sector]

	destager
	// singles takes the place of the segments, if writes are not joined.
	singles singles
}

// segment is the buffered data of one stripe.
type segment struct {
	id     int32
	number blockio.Sector
	// Data moves from dirty to destaging, and keeps its memory until it is on the members.
	dirty, destaging ranges
	written          blockio.Time
	// The latest writer is charged for the destaging.
	pid     int32
	process string
}

func (b *writeBuffer) init(e *engine, capacity blockio.Sector, set destageSettings, accepted func(*blockio.Request)) {
	*b = writeBuffer{
		engine: e, accepted: accepted, capacity: capacity, segmentSize: cmp.Or(e.planner.Stripe(), unstripedSegment),
		segments: map[blockio.Sector]*segment{}, waiting: btree.NewOrderedG[blockio.Sector](16),
	}
	if b.segmentSize > capacity/2 && e.planner.Chunk() > 0 {
		// There is no room to gather stripes of this size.
		b.segmentSize = e.planner.Chunk()
	}
	b.initDestager(set)
	b.singles.onDone = b.destagedSingly
}

func (b *writeBuffer) write(r *blockio.Request) {
	b.stalled.Push(r)
	b.admit()
}

// admit takes in the writes that fit, in order of arrival.
func (b *writeBuffer) admit() {
	for b.stalled.Len() > 0 && b.used+b.stalled.Front().Sectors <= b.capacity {
		r := b.stalled.Pop()
		if b.join {
			b.store(r)
		} else {
			b.storeSingly(r)
		}
		b.accepted(r)
	}
	if b.join {
		b.destage()
	} else {
		b.destageSingly()
	}
}

func (b *writeBuffer) store(r *blockio.Request) {
	for from := r.Sector; from < r.End(); {
		number := from / b.segmentSize
		to := min(r.End(), (number+1)*b.segmentSize)
		s := b.segments[number]
		if s == nil {
			var id int32
			s, id = b.spare.get()
			s.id, s.number = id, number
			b.segments[number] = s
			b.waiting.ReplaceOrInsert(number)
		}
		b.used += s.dirty.add(from, to)
		s.written, s.pid, s.process = b.engine.clock.Now(), r.PID, r.Process
		from = to
	}
}

// holds reports whether a read of the range can be served from the buffer.
func (b *writeBuffer) holds(from, to blockio.Sector) bool {
	for from < to {
		s := b.segments[from/b.segmentSize]
		if s == nil {
			return false
		}
		next := max(s.dirty.reach(from), s.destaging.reach(from))
		if next == from {
			return false
		}
		from = next
	}
	return true
}

// cleaned frees what a segment was destaging.
func (b *writeBuffer) cleaned(s *segment) {
	b.used -= s.destaging.size()
	s.destaging = s.destaging[:0]
	if len(s.dirty) > 0 {
		b.waiting.ReplaceOrInsert(s.number)
		return
	}
	delete(b.segments, s.number)
	b.spare.put(s.id)
}

// ranges is a set of sectors. Its ranges ascend, and no two touch.
type ranges []raidplan.Range

// search returns the index of the first range that ends at or after sector.
func (rs ranges) search(sector blockio.Sector) int {
	i, _ := slices.BinarySearchFunc(rs, sector, func(r raidplan.Range, s blockio.Sector) int { return cmp.Compare(r.To, s) })
	return i
}

// add returns how many of the sectors are new.
func (rs *ranges) add(from, to blockio.Sector) blockio.Sector {
	first := rs.search(from)
	end := first
	for ; end < len(*rs) && (*rs)[end].From <= to; end++ {
		from, to = min(from, (*rs)[end].From), max(to, (*rs)[end].To)
	}
	added := to - from - (*rs)[first:end].size()
	*rs = slices.Replace(*rs, first, end, raidplan.Range{From: from, To: to})
	return added
}

// reach returns the first sector from this one on that is not in the set.
func (rs ranges) reach(sector blockio.Sector) blockio.Sector {
	if i := rs.search(sector); i < len(rs) && rs[i].From <= sector {
		return rs[i].To
	}
	return sector
}

func (rs ranges) size() (sectors blockio.Sector) {
	for _, r := range rs {
		sectors += r.To - r.From
	}
	return sectors
}

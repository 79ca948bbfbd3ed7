package blktrace

import (
	"slices"

	"blksim/blockio"
)

// patience is how long a piece may stay in each stage before its next event is taken as lost.
var patience = [stageCount]blockio.Time{
	waiting:  600 * blockio.Second, // An idle-class process can starve for minutes.
	issued:   60 * blockio.Second,  // Twice the SCSI command timeout.
	flushing: 10 * blockio.Second,
}

// entry is a request that has not been handed over yet.
type entry struct {
	sector                        blockio.Sector
	queued, dispatched, completed blockio.Time
	slotWait                      blockio.Time
	command                       int64
	process                       string
	cgroup                        *blockio.Cgroup
	// pieces are the parts that are still under way.
	pieces   *piece
	thread   *thread
	sectors  int32
	pid      int32
	errno    uint16
	flags    blockio.Flags
	priority blockio.Priority
	op       blockio.Op
	// hidden marks a request that is only there to tell a command whose it is.
	hidden bool
	// standsIn marks one whose Q event is missing.
	standsIn bool
	// lost marks a request that one of its pieces' events is missing from.
	lost bool
}

const pageSize = 1024

// pending holds requests in queue order, and finds their unfinished pieces by position.
type pending struct {
	index
	// pages never move, so that pieces can link back to their entries.
	pages, sparePages []*[pageSize]entry
	head, tail        int64
	free              *piece
	matched           []*piece
}

// at returns the entry with a number from head up to tail.
func (q *pending) at(number int64) *entry {
	return &q.pages[uint64(number)/pageSize-uint64(q.head)/pageSize][uint64(number)%pageSize]
}

// push returns a new entry, which may hold old values.
func (q *pending) push() *entry {
	if q.tail%pageSize == 0 {
		if len(q.sparePages) == 0 {
			q.sparePages = append(q.sparePages, new([pageSize]entry))
		}
		last := len(q.sparePages) - 1
		q.pages, q.sparePages = append(q.pages, q.sparePages[last]), q.sparePages[:last]
	}
	q.tail++
	return q.at(q.tail - 1)
}

func (q *pending) pop() {
	if q.head++; q.head%pageSize == 0 {
		q.sparePages = append(q.sparePages, q.pages[0])
		q.pages = slices.Delete(q.pages, 0, 1)
	}
}

// attach gives an entry a new piece.
func (q *pending) attach(owner *entry, number int64, k kind, start, end blockio.Sector, since blockio.Time) *piece {
	p := q.free
	if p == nil {
		p = new(piece)
	}
	q.free = p.next
	p.start, p.end, p.since, p.entry, p.command, p.label, p.kind = start, end, since, number, blockio.Unknown, 0, k
	p.ticket, p.requeued, p.accompanied, p.emulated, p.passedOver, p.slotless = 0, false, false, false, false, false
	p.owner = owner
	if p.sibling, p.siblingLink = owner.pieces, &owner.pieces; p.sibling != nil {
		p.sibling.siblingLink = &p.sibling
	}
	owner.pieces = p
	q.insert(p)
	return p
}

func (q *pending) detach(p *piece) {
	q.remove(p)
	if *p.siblingLink = p.sibling; p.sibling != nil {
		p.sibling.siblingLink = p.siblingLink
	}
	p.next, q.free = q.free, p
}

// match returns the pieces in a stage that an event covers, each sector at most
// once, cutting those that reach beyond it. The result is valid until the next call.
func (q *pending) match(s stage, op blockio.Op, e *Event) []*piece {
	k, start, end, notBefore := kindOf(s, op), e.Sector, e.Sector+e.Sectors(), e.Time-patience[s]
	q.matched, q.contested = q.matched[:0], false
	if p := q.exact(k, start, end, notBefore); p != nil {
		q.matched = append(q.matched, p)
		return q.matched
	}
	candidates := q.overlapping(k, start, end, notBefore)
	if fillsExactly(candidates, start, end) {
		q.matched = append(q.matched, candidates...)
		return q.matched
	}
	if len(candidates) == 0 && op != blockio.Read {
		// Some kernels turn a discard into a write, or the reverse, on its way down.
		if p := q.exact(kindOf(s, blockio.Write+blockio.Discard-op), start, end, notBefore); p != nil {
			candidates = append(candidates, p)
		}
	}
	holding := candidates[:0]
	for at, searched := start, start; at < end; {
		for len(candidates) > 0 && candidates[0].start <= at {
			holding, candidates = append(holding, candidates[0]), candidates[1:]
		}
		holding = slices.DeleteFunc(holding, func(p *piece) bool { return p.end <= at })
		switch {
		case len(holding) > 0:
			p := q.choose(holding, at, end)
			q.trim(p, at, end)
			q.matched, at = append(q.matched, p), p.end
		case at > searched:
			// A search is bounded, so in a very long range it may not have got this far.
			candidates, searched = q.overlapping(k, at, end, notBefore), at
			holding = candidates[:0]
		case len(candidates) > 0:
			at = candidates[0].start
		default:
			at = end
		}
	}
	return q.matched
}

// fillsExactly reports whether some pieces lie end to end over a range, as those of a merged command do.
func fillsExactly(pieces []*piece, start, end blockio.Sector) bool {
	for _, p := range pieces {
		if p.start != start {
			return false
		}
		start = p.end
	}
	return start == end
}

// trim makes new pieces of whatever p has outside a range.
func (q *pending) trim(p *piece, start, end blockio.Sector) {
	if p.start >= start && p.end <= end {
		return
	}
	q.remove(p)
	if p.start < start {
		q.attach(p.owner, p.entry, p.kind, p.start, start, p.since).command = p.command
		p.start = start
	}
	if p.end > end {
		// A command that completes in parts is in flight until its last.
		rest := q.attach(p.owner, p.entry, p.kind, end, p.end, p.since)
		rest.command, rest.ticket = p.command, p.ticket
		p.end, p.ticket = end, 0
	}
	q.insert(p)
}

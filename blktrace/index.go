package blktrace

import (
	"cmp"
	"math/bits"
	"slices"

	"blksim/blockio"
)

// stage is how far a piece of a request has got.
type stage uint8

const (
	waiting stage = iota
	issued
	// flushing has had its data written, but its submitter has not been released.
	flushing
	stageCount
)

// piece is a part of a request whose sectors have all got equally far. No
// identifier links a request's events, so they are matched to pieces by position.
type piece struct {
	start, end blockio.Sector
	// since is when it reached its stage.
	since blockio.Time
	// entry is the number of its owner.
	entry   int64
	owner   *entry
	command int64
	// label is the sector that dm may leave in a flush, which its release has too.
	label blockio.Sector
	// ticket is held by the one piece that stands for its command among the commands in flight.
	ticket ticket
	// next and link chain the pieces of a bucket, newest first; sibling and siblingLink those of a request.
	next, sibling     *piece
	link, siblingLink **piece
	kind              kind
	level             uint8
	// requeued is set on a piece that came back from the device, and accompanied on one that shared its sectors with an older one.
	requeued, accompanied bool
	// emulated is set on a flushing piece that is not done until a flush that follows it is.
	emulated bool
	// passedOver is set on a flush that a later one was released before.
	passedOver bool
	// slotless is set on a flush whose thread may be asleep, waiting for a request slot.
	slotless bool
}

// kind is a stage and an operation: what an event must have in common with a piece.
type kind uint8

func kindOf(s stage, op blockio.Op) kind { return kind(s)<<2 | kind(op) }
func (k kind) stage() stage              { return stage(k >> 2) }
func (k kind) op() blockio.Op            { return blockio.Op(k & 3) }

const (
	// Level 0 holds pieces of up to 2^6 sectors, and each level those 2^3 times as long.
	baseShift, levelShift = 6, 3
	levelCount            = 7
	// fewestBuckets leaves most empty, so that the processor can predict the end of a chain.
	fewestBuckets = 2048
	// These bound one search, whatever a damaged trace has piled on one sector. A cell
	// has room for 64 pieces that do not overlap, and its newest are seen first.
	maxExactProbes, maxProbes, maxCells = 512, 96, 4096
)

// index finds pieces by position. A piece is hashed by the cell that it starts
// in, on a grid no finer than its length, so few cells can reach any one sector.
// Its stage is not hashed, so it keeps its bucket from queueing to completion.
type index struct {
	buckets []*piece
	size    int
	counts  [stageCount << 2][levelCount]int32
	// typical is a moving average of the time spent in each stage.
	typical [stageCount]blockio.Time
	found   []*piece
	// contested is set by a match that had a choice of pieces.
	contested bool
	// oldestFirst leaves it to the caller to pass over the pieces whose events were lost.
	oldestFirst bool
}

func levelOf(sectors blockio.Sector) uint8 {
	return uint8((bits.Len64(uint64(max(sectors, 1)-1)>>baseShift) + levelShift - 1) / levelShift)
}

// cellShift's mask changes nothing, but spares each shift a check of its range.
func cellShift(level uint8) uint8 { return (baseShift + levelShift*level) & 63 }

func (x *index) bucket(k kind, level uint8, cell blockio.Sector) **piece {
	const goldenRatio = 0x9e3779b97f4a7c15
	hash := (uint64(cell)<<7 | uint64(k.op())<<3 | uint64(level)) * goldenRatio
	return &x.buckets[hash>>32&uint64(len(x.buckets)-1)]
}

func (x *index) insert(p *piece) {
	if x.size >= len(x.buckets)/2 {
		x.grow()
	}
	p.level = levelOf(p.end - p.start)
	x.size++
	x.counts[p.kind][p.level]++
	x.chain(p)
}

// move takes a piece to another stage, of which it is then the newest.
func (x *index) move(p *piece, to stage, now blockio.Time) {
	x.counts[p.kind][p.level]--
	p.kind, p.since = kindOf(to, p.kind.op()), now
	x.counts[p.kind][p.level]++
	if head := x.bucketOf(p); *head != p {
		p.unchain()
		p.chainAt(head)
	}
}

func (x *index) bucketOf(p *piece) **piece {
	return x.bucket(p.kind, p.level, p.start>>cellShift(p.level))
}

func (x *index) chain(p *piece) { p.chainAt(x.bucketOf(p)) }

func (p *piece) chainAt(head **piece) {
	if p.next, p.link = *head, head; p.next != nil {
		p.next.link = &p.next
	}
	*head = p
}

func (p *piece) unchain() {
	if *p.link = p.next; p.next != nil {
		p.next.link = p.link
	}
}

func (x *index) remove(p *piece) {
	p.unchain()
	x.size--
	x.counts[p.kind][p.level]--
}

func (x *index) grow() {
	old := x.buckets
	x.buckets = make([]*piece, max(fewestBuckets, 2*len(old)))
	var chain []*piece
	for _, p := range old {
		for chain = chain[:0]; p != nil; p = p.next {
			chain = append(chain, p)
		}
		for _, p := range slices.Backward(chain) {
			x.chain(p)
		}
	}
}

// sole returns the piece for exactly this range, or nil unless there is just one and its chain is short.
func (x *index) sole(k kind, start, end blockio.Sector) (found *piece) {
	const mostProbes = 16
	if x.size == 0 {
		return nil
	}
	level, probes := levelOf(end-start), 0
	for p := *x.bucket(k, level, start>>cellShift(level)); p != nil; p = p.next {
		if p.start == start && p.end == end && p.kind == k {
			if found != nil {
				return nil
			}
			found = p
		}
		if probes++; probes > mostProbes {
			return nil
		}
	}
	return found
}

// exact returns the piece that an event for exactly this range most likely means, or nil.
func (x *index) exact(k kind, start, end blockio.Sector, notBefore blockio.Time) *piece {
	level := levelOf(end - start)
	if x.counts[k][level] == 0 {
		return nil
	}
	var best *piece
	probes := 0
	for p := *x.bucket(k, level, start>>cellShift(level)); p != nil && probes < maxExactProbes; p = p.next {
		if p.start == start && p.end == end && p.kind == k && p.since >= notBefore {
			if x.contested = best != nil; x.contested && x.likelier(best, p) {
				break // The rest of the chain is older still.
			}
			best = p
		}
		probes++
	}
	return best
}

// likelier reports whether an event that fits both pieces means a rather than b.
// The older goes first, unless it was overdue when the newer arrived: then its own
// event was probably lost, and choosing it would mispair every later use of the sector.
func (x *index) likelier(a, b *piece) bool {
	const overdue = 4
	if a.since > b.since || a.since == b.since && a.entry > b.entry {
		return !x.likelier(b, a)
	}
	typical := x.typical[a.kind.stage()]
	if typical == 0 {
		typical = blockio.Second
	}
	return x.oldestFirst || b.since-a.since <= overdue*typical
}

// learn notes how long a piece stayed in its stage.
func (x *index) learn(p *piece, now blockio.Time) {
	const memory = 16
	typical := &x.typical[p.kind.stage()]
	if *typical == 0 {
		*typical = now - p.since
	}
	*typical += (now - p.since - *typical) / memory
}

// overlapping returns the pieces that share a sector with the range, by first sector.
// The result is valid until the next call.
func (x *index) overlapping(k kind, start, end blockio.Sector, notBefore blockio.Time) []*piece {
	x.found = x.found[:0]
	for level := range uint8(levelCount) {
		shift, unseen := cellShift(level), x.counts[k][level]
		if unseen == 0 {
			continue
		}
		first := max(start>>shift-1, 0)
		for cell := first; cell <= min((end-1)>>shift, first+maxCells) && unseen > 0; cell++ {
			before := len(x.found)
			for p, probes := *x.bucket(k, level, cell), 0; p != nil && probes < maxProbes; p, probes = p.next, probes+1 {
				if p.kind != k || p.level != level || p.start>>shift != cell {
					continue
				}
				unseen--
				if p.start < end && start < p.end && p.since >= notBefore {
					x.found = append(x.found, p)
				}
			}
			// A chain has the newest first, and most streams ascend, so this leaves little to sort.
			slices.Reverse(x.found[before:])
		}
	}
	for i := 1; i < len(x.found); i++ {
		if x.found[i].start <= x.found[i-1].start {
			slices.SortFunc(x.found, func(a, b *piece) int { return cmp.Or(cmp.Compare(a.start, b.start), cmp.Compare(a.entry, b.entry)) })
			break
		}
	}
	return x.found
}

// choose returns the best of the pieces that hold sector at, for an event that ends at end.
func (x *index) choose(holding []*piece, at, end blockio.Sector) *piece {
	whole := func(p *piece) bool { return p.start == at && p.end <= end }
	best := holding[0]
	x.contested = x.contested || len(holding) > 1
	for _, p := range holding[1:] {
		if whole(p) && !whole(best) || whole(p) == whole(best) && x.likelier(p, best) {
			best = p
		}
	}
	return best
}

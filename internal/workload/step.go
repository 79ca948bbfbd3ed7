package workload

import (
	"encoding/binary"
	"math/bits"

	"blksim/blockio"
	"blksim/internal/waits"
)

// step is a waits.Step as a script keeps it.
type step struct {
	id              int64
	sector, sectors blockio.Sector
	queued, latency blockio.Time
	// name and cgroup index the trace's. The root cgroup is 0, and the others count from 1.
	name, cgroup int
	flags        blockio.Flags
	priority     blockio.Priority
	op           blockio.Op

	completed int64
	refill    bool
	compute   blockio.Time
	unusual
	edges []edge
}

// unusual holds what most steps leave at zero.
type unusual struct {
	slotWait, pause  blockio.Time
	polled, reply    blockio.Time
	written          int64
	recent           uint64
	timing           waits.Timing
	pass, background bool
	blocked          bool
	// anyHand says that a wait for a crew stands in for the process's own completions.
	anyHand bool
	// crew, if not 0, is one more than the index of the script whose crew the request counts for.
	crew int32
}

// edge is a waits.Edge, with the process named by the index of its script.
type edge struct {
	count, request int64
	script         int32
	counter        waits.Counter
	certainty      waits.Certainty
	shared         bool
	dirtyLimit     bool
}

// A step's first byte holds its op, and says which rare fields follow.
const (
	twoBits    = 3
	hasUnusual = 1 << 2
	hasEdges   = 1 << 3
	newFlags   = 1 << 4
	newOwner   = 1 << 5
	newSize    = 1 << 6
	newSector  = 1 << 7

	// hasCgroup is in the byte of a new owner's class.
	hasCgroup = 1 << 7

	// These are in an edge's first number, above its counter and its certainty, and below its script.
	isShared     = 1 << 4
	isDirtyLimit = 1 << 5
	scriptShift  = 6

	// The unusual fields start with a byte that holds the timing and these.
	timingBits   = 7
	isPass       = 1 << 3
	isBackground = 1 << 4
	isPolled     = 1 << 5
	hasReply     = 1 << 6
	isBlocked    = 1 << 7
)

// A number takes one to eight bytes, and its low bits say how many. Unlike a varint it is
// read with one load and no branch, so a chunk needs a word of spare capacity after its end.
const (
	wordBytes  = 8
	lengthBits = 3
	lengthMask = 1<<lengthBits - 1
	maxNumber  = 1<<(64-lengthBits) - 1 // 73 years of nanoseconds
)

func appendNumber(out []byte, n uint64) []byte {
	word := min(n, maxNumber) << lengthBits
	extra := (bits.Len64(word|1) - 1) / 8
	return binary.LittleEndian.AppendUint64(out, word|uint64(extra))[:len(out)+1+extra]
}

// appendTo encodes s as its difference from the process's previous step.
func (s *step) appendTo(out []byte, previous *position) []byte {
	at, head := len(out), byte(s.op)
	out = append(out, 0)
	if s.flags != previous.flags {
		head |= newFlags
		out = appendNumber(out, uint64(s.flags))
	}
	if s.name != previous.name || s.priority != previous.priority || s.cgroup != previous.cgroup {
		head |= newOwner
		out = appendNumber(out, uint64(s.name))
		if out = append(out, byte(s.priority.Class()), byte(s.priority.Level())); s.cgroup != 0 {
			out[len(out)-2] |= hasCgroup
			out = appendNumber(out, uint64(s.cgroup))
		}
	}
	if s.sectors != previous.sectors {
		head |= newSize
		out = appendNumber(out, uint64(s.sectors))
	}
	if jump := s.sector - previous.sector - previous.sectors; jump != 0 {
		head |= newSector
		out = appendNumber(out, uint64(jump<<1^jump>>63))
	}
	out = appendNumber(out, uint64(s.id-previous.id))
	out = appendNumber(out, uint64(s.queued-previous.queued))
	out = appendNumber(out, uint64(s.latency-blockio.Unknown))
	if s.refill {
		out = appendNumber(out, uint64(s.completed)<<1|1)
	} else {
		out = appendNumber(out, uint64(s.completed)<<1)
	}
	out = appendNumber(out, uint64(s.compute))
	if s.unusual != (unusual{}) {
		head |= hasUnusual
		out = s.appendUnusual(out)
	}
	if len(s.edges) > 0 {
		head |= hasEdges
		out = appendNumber(out, uint64(len(s.edges)))
		for _, e := range s.edges {
			who := uint64(e.script)<<scriptShift | uint64(e.counter)<<2 | uint64(e.certainty)
			if e.shared {
				who |= isShared
			}
			if e.dirtyLimit {
				who |= isDirtyLimit
			}
			out = appendNumber(out, who)
			out = appendNumber(out, uint64(e.count))
			out = appendNumber(out, uint64(e.request-blockio.Unknown))
		}
	}
	out[at] = head
	// Set one by one: copying a struct that has just been written stalls the processor.
	previous.id, previous.sector, previous.sectors, previous.queued = s.id, s.sector, s.sectors, s.queued
	previous.name, previous.cgroup, previous.flags, previous.priority = s.name, s.cgroup, s.flags, s.priority
	return out
}

// position is what the next step is encoded against.
type position struct {
	id              int64
	sector, sectors blockio.Sector
	queued          blockio.Time
	name, cgroup    int
	flags           blockio.Flags
	priority        blockio.Priority
}

func (s *step) appendUnusual(out []byte) []byte {
	marks := byte(s.timing)
	if s.pass {
		marks |= isPass
	}
	if s.background {
		marks |= isBackground
	}
	if s.blocked {
		marks |= isBlocked
	}
	at := len(out)
	if out = append(out, marks); s.polled > 0 {
		out[at] |= isPolled
		out = appendNumber(out, uint64(s.polled))
	}
	if s.reply > 0 {
		out[at] |= hasReply
		out = appendNumber(out, uint64(s.reply))
	}
	if s.anyHand {
		out = appendNumber(out, uint64(s.crew)<<1|1)
	} else {
		out = appendNumber(out, uint64(s.crew)<<1)
	}
	out = appendNumber(out, uint64(s.slotWait))
	out = appendNumber(out, uint64(s.pause))
	out = appendNumber(out, uint64(s.written))
	return appendNumber(out, s.recent)
}

// advance turns s into the process's next step, and returns the bytes after it.
func (s *step) advance(in []byte) []byte {
	head, at := in[0], 1
	number := func() uint64 {
		word := binary.LittleEndian.Uint64(in[at : at+wordBytes])
		length := word&lengthMask + 1
		at += int(length)
		return word << (64 - 8*length) >> (64 - 8*length + lengthBits)
	}
	s.op = blockio.Op(head & twoBits)
	s.sector += s.sectors
	if head&newFlags != 0 {
		s.flags = blockio.Flags(number())
	}
	if head&newOwner != 0 {
		s.name = int(number())
		class := in[at]
		s.priority, s.cgroup = blockio.NewPriority(blockio.Class(class&^hasCgroup), int(in[at+1])), 0
		if at += 2; class&hasCgroup != 0 {
			s.cgroup = int(number())
		}
	}
	if head&newSize != 0 {
		s.sectors = blockio.Sector(number())
	}
	if head&newSector != 0 {
		zigzag := number()
		s.sector += blockio.Sector(zigzag>>1) ^ -blockio.Sector(zigzag&1)
	}
	s.id += int64(number())
	s.queued += blockio.Time(number())
	s.latency = blockio.Time(number()) + blockio.Unknown
	own := number()
	s.completed, s.refill, s.compute = int64(own>>1), own&1 != 0, blockio.Time(number())
	s.unusual, s.edges = unusual{}, s.edges[:0]
	if head&hasUnusual != 0 {
		marks := in[at]
		at++
		s.timing, s.pass, s.background = waits.Timing(marks&timingBits), marks&isPass != 0, marks&isBackground != 0
		s.blocked = marks&isBlocked != 0
		if marks&isPolled != 0 {
			s.polled = blockio.Time(number())
		}
		if marks&hasReply != 0 {
			s.reply = blockio.Time(number())
		}
		crew := number()
		s.crew, s.anyHand = int32(crew>>1), crew&1 != 0
		s.slotWait, s.pause, s.written, s.recent = blockio.Time(number()), blockio.Time(number()), int64(number()), number()
	}
	if head&hasEdges != 0 {
		for range number() {
			who := number()
			e := edge{script: int32(who >> scriptShift), counter: waits.Counter(who >> 2 & twoBits), certainty: waits.Certainty(who & twoBits)}
			e.shared, e.dirtyLimit = who&isShared != 0, who&isDirtyLimit != 0
			e.count, e.request = int64(number()), int64(number())+blockio.Unknown
			s.edges = append(s.edges, e)
		}
	}
	return in[at:]
}

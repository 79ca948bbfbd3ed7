package workload

import (
	"encoding/binary"
	"math/bits"

	"blksim/blockio"
)

// trigger is what a process was waiting for before it queued a request.
type trigger uint8

const (
	// afterPrevious follows, by the captured gap, both the process's previous request and any completion that it claims.
	afterPrevious trigger = iota
	// afterThinking follows a completion, by the think time.
	afterThinking
	// atOwnPace follows the previous request, but not before a completion that the process did not wait for.
	atOwnPace
	// onTimer keeps its timestamp, but not before the completions that it had seen.
	onTimer
)

// step is one request of a process, with its place in the process's dependencies.
type step struct {
	id              int64
	sector, sectors blockio.Sector
	queued, latency blockio.Time
	// completions is how many more the request needs than the previous one did.
	completions int64
	// think is for afterThinking. slept, for afterPrevious, is the part of the gap spent waiting for a slot.
	think, slept blockio.Time
	name         int
	flags        blockio.Flags
	priority     blockio.Priority
	op           blockio.Op
	trigger      trigger
	// throttled says that the next step is not a request, but the moment at which this one is let in.
	throttled bool
}

// A step's first byte holds its op and trigger, and says which rare fields follow.
const (
	triggerShift = 2
	twoBits      = 3
	newFlags     = 1 << 4
	newOwner     = 1 << 5
	newSize      = 1 << 6
	newSector    = 1 << 7

	maxStepBytes = 3 + 9*wordBytes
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
func (s *step) appendTo(out []byte, previous *step) []byte {
	at := len(out)
	head := byte(s.op) | byte(s.trigger)<<triggerShift
	out = append(out, 0)
	if s.flags != previous.flags {
		head |= newFlags
		out = appendNumber(out, uint64(s.flags))
	}
	if s.name != previous.name || s.priority != previous.priority {
		head |= newOwner
		out = appendNumber(out, uint64(s.name))
		out = append(out, byte(s.priority.Class()), byte(s.priority.Level()))
	}
	if s.sectors != previous.sectors {
		head |= newSize
		out = appendNumber(out, uint64(s.sectors))
	}
	if jump := s.sector - previous.sector - previous.sectors; jump != 0 {
		head |= newSector
		out = appendNumber(out, uint64(jump<<1^jump>>63))
	}
	out[at] = head
	out = appendNumber(out, uint64(s.id-previous.id))
	out = appendNumber(out, uint64(s.queued-previous.queued))
	out = appendNumber(out, uint64(s.latency-blockio.Unknown))
	needs := uint64(s.completions) << 1
	if s.throttled {
		needs |= 1
	}
	out = appendNumber(out, needs)
	out = appendNumber(out, uint64(s.think+s.slept))
	return out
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
	s.op, s.trigger = blockio.Op(head&twoBits), trigger(head>>triggerShift&twoBits)
	s.sector += s.sectors
	if head&newFlags != 0 {
		s.flags = blockio.Flags(number())
	}
	if head&newOwner != 0 {
		s.name = int(number())
		s.priority = blockio.NewPriority(blockio.Class(in[at]), int(in[at+1]))
		at += 2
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
	needs := number()
	s.completions, s.throttled = int64(needs>>1), needs&1 != 0
	// Only the one that the trigger uses was set.
	s.think = blockio.Time(number())
	s.slept = s.think
	return in[at:]
}

package bfq

import (
	"math"
	"math/bits"

	"blksim/blockio"
	"blksim/schedulers/internal/host"
)

// character is what a process takes with it when it leaves a shared queue.
type character struct {
	pace      pace
	boost     boost
	tolerance tolerance
	// burst counts the queues created together with this one, or is nil.
	burst *int
}

// seeks remembers which of a queue's last 32 arrivals were far from the one before.
type seeks struct {
	history uint32
	end     blockio.Sector
}

func (s *seeks) record(far bool, end blockio.Sector) {
	s.history <<= 1
	if far {
		s.history |= 1
	}
	s.end = end
}

func (s *seeks) mostly() bool { return bits.OnesCount32(s.history) > 19 }

func (s *seeks) always() bool { return s.history == math.MaxUint32 }

// pace is how eagerly a queue's processes submit.
type pace struct {
	lastCompletion blockio.Time
	// thinking over samples is the decaying mean of the think time.
	thinking, samples int64
	// The queue had nothing unfinished for unused of the time since watchedSince.
	watchedSince blockio.Time
	// unused starts a nanosecond below zero, and wraps round as the kernel's does. So a
	// queue that has not once run dry seems never to have been used, and is not intense.
	unused uint64
	// quick is a short think time, and intense being in use four fifths of the time.
	quick, intense bool
}

const (
	loadWindow = 200 * blockio.Millisecond
	// longestThought keeps the mean from overflowing with an absurd slice_idle.
	longestThought = 3600 * blockio.Second
)

// sampleThinking takes the time since the last completion. The first sample counts as the longest possible.
func (p *pace) sampleThinking(now, sliceIdle blockio.Time, first bool) {
	sample := min(2*sliceIdle, longestThought)
	if !first {
		sample = min(sample, now-p.lastCompletion)
	}
	p.samples = host.Decay(p.samples, 1)
	p.thinking = host.Decay(p.thinking, int64(sample))
}

func (p *pace) thinksLongerThan(limit blockio.Time) bool {
	return p.samples > host.ThreeSamples && blockio.Time(p.thinking/p.samples) > limit
}

func (p *pace) sampleLoad(now blockio.Time, wasUnused, first bool) {
	if wasUnused {
		p.unused += uint64(now - p.lastCompletion)
	}
	if first {
		return
	}
	watched := now - p.watchedSince
	p.intense = 5*p.unused <= uint64(watched)
	if watched > loadWindow {
		p.watchedSince, p.unused = now-watched/2, p.unused/2
	}
}

// judgeThinking decides whether q's think time is short.
func (b *Scheduler) judgeThinking(q *queue) {
	if q.priority.Class() == blockio.Idle || b.sliceIdle == 0 || b.justSplit(q) {
		return
	}
	quick := !q.pace.thinksLongerThan(b.sliceIdle / 2)
	if quick == q.pace.quick {
		return
	}
	q.pace.quick = quick
	// Injection may be the very reason that the queue has become quick, so it is not stopped at once.
	if q.tolerance.baseline == 0 && (!quick || b.tick-q.tolerance.lowered >= 100*blockio.Millisecond) {
		b.resetTolerance(q)
	}
}

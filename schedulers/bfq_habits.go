package schedulers

import (
	"math"
	"math/bits"

	"blksim/blockio"
)

// bfqCharacter is what a process takes with it when it leaves a shared queue.
type bfqCharacter struct {
	pace      bfqPace
	boost     bfqBoost
	tolerance bfqTolerance
	// burst counts the queues created together with this one, or is nil.
	burst *int
}

// bfqSeeks remembers which of a queue's last 32 arrivals were far from the one before.
type bfqSeeks struct {
	history uint32
	end     blockio.Sector
}

func (s *bfqSeeks) record(far bool, end blockio.Sector) {
	s.history <<= 1
	if far {
		s.history |= 1
	}
	s.end = end
}

func (s *bfqSeeks) mostly() bool { return bits.OnesCount32(s.history) > 19 }

func (s *bfqSeeks) always() bool { return s.history == math.MaxUint32 }

// bfqPace is how eagerly a queue's processes submit.
type bfqPace struct {
	lastCompletion blockio.Time
	// thinking over samples is the decaying mean of the think time.
	thinking, samples int64
	// The queue had nothing unfinished for unused of the time since watchedSince.
	watchedSince, unused blockio.Time
	// quick is a short think time, and intense being in use four fifths of the time.
	quick, intense bool
}

const (
	bfqLoadWindow = 200 * blockio.Millisecond
	// bfqLongestThought keeps the mean from overflowing with an absurd slice_idle.
	bfqLongestThought = 3600 * blockio.Second
)

// sampleThinking takes the time since the last completion. The first sample counts as the longest possible.
func (p *bfqPace) sampleThinking(now, sliceIdle blockio.Time, first bool) {
	sample := min(2*sliceIdle, bfqLongestThought)
	if !first {
		sample = min(sample, now-p.lastCompletion)
	}
	p.samples = decay(p.samples, 1)
	p.thinking = decay(p.thinking, int64(sample))
}

func (p *bfqPace) thinksLongerThan(limit blockio.Time) bool {
	return p.samples > threeSamples && blockio.Time(p.thinking/p.samples) > limit
}

func (p *bfqPace) sampleLoad(now blockio.Time, wasUnused, first bool) {
	if wasUnused {
		p.unused += now - p.lastCompletion
	}
	if first {
		return
	}
	watched := now - p.watchedSince
	p.intense = 5*p.unused <= watched
	if watched > bfqLoadWindow {
		p.watchedSince, p.unused = now-watched/2, p.unused/2
	}
}

// judgeThinking decides whether q's think time is short.
func (b *bfq) judgeThinking(q *bfqQueue) {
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

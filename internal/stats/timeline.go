package stats

import (
	"math"
	"math/bits"

	"blksim/blockio"
)

const (
	// maxIntervals bounds the timeline, whose interval doubles whenever the run outgrows it.
	maxIntervals = 256
	// shortestInterval doubles to 1 ms, 2 ms and so on.
	shortestInterval = blockio.Millisecond / 64

	// LatencyBands is the length of an interval's histogram.
	LatencyBands = 56
	// firstOctave puts the bands where [parquet.BandStart] says.
	firstOctave = 10
)

func bandOf(latency blockio.Time) int {
	octave := bits.Len64(uint64(latency)) - 1
	if octave < firstOctave {
		return 0
	}
	return min(2*(octave-firstOctave)+int(latency>>(octave-1)&1), LatencyBands-1)
}

// level gathers the steps of a queue's length within one slot, in any order.
type level struct {
	change int64
	// moment is the sum of each step times its distance from the start of the slot.
	moment float64
}

func (l *level) step(by int64, offset blockio.Time) {
	l.change += by
	l.moment += float64(by * int64(offset))
}

func (l *level) merge(other level, offset blockio.Time) {
	l.change += other.change
	l.moment += other.moment + float64(float64(other.change)*float64(offset))
}

// mean returns the mean length over the slot, and carries the length at its end forward.
func (l *level) mean(length *int64, width blockio.Time) *float64 {
	*length += l.change
	return new(max(float64(*length)-l.moment/float64(width), 0))
}

type slot struct {
	requests, timed   int64
	bytes             [2]int64
	latencySum        float64
	latencyMax        blockio.Time
	waiting, inFlight level
	bands             [LatencyBands]int64
}

func (s *slot) merge(other *slot, offset blockio.Time) {
	s.requests += other.requests
	s.timed += other.timed
	s.bytes[blockio.Read] += other.bytes[blockio.Read]
	s.bytes[blockio.Write] += other.bytes[blockio.Write]
	s.latencySum += other.latencySum
	s.latencyMax = max(s.latencyMax, other.latencyMax)
	s.waiting.merge(other.waiting, offset)
	s.inFlight.merge(other.inFlight, offset)
	for i, count := range other.bands {
		s.bands[i] += count
	}
}

// timeline is a window of slots. Slot number n starts at n times the width.
type timeline struct {
	slots     []slot
	first     int64 // the number of slots[0]
	doublings int
	hasQueues bool
}

func (t *timeline) width() blockio.Time { return shortestInterval << t.doublings }

func (t *timeline) number(at blockio.Time) int64 { return int64(at/shortestInterval) >> t.doublings }

// locate returns the slot of an instant that the window covers, and the offset into it.
func (t *timeline) locate(at blockio.Time) (*slot, blockio.Time) {
	n := t.number(at)
	return &t.slots[n-t.first], at - blockio.Time(n)*t.width()
}

// cover extends the window over a span.
func (t *timeline) cover(s span) {
	low, high := t.number(s.from), t.number(s.to)
	if len(t.slots) == 0 {
		t.first = low
	}
	last := t.first + int64(len(t.slots)) - 1
	switch {
	case low < t.first || high-t.first >= maxIntervals:
		t.rebuild(min(low, t.first), max(high, last))
	case high > last:
		t.slots = append(t.slots, make([]slot, high-last)...)
	}
}

// rebuild makes the window cover the slots now numbered low to high.
func (t *timeline) rebuild(low, high int64) {
	doublings := 0
	for high>>doublings-low>>doublings >= maxIntervals {
		doublings++
	}
	old := *t
	t.doublings += doublings
	t.first = low >> doublings
	t.slots = make([]slot, high>>doublings-t.first+1, maxIntervals)
	for i := range old.slots {
		into, offset := t.locate(blockio.Time(old.first+int64(i)) * old.width())
		into.merge(&old.slots[i], offset)
	}
}

func (t *timeline) add(r *blockio.Request, p passage) {
	t.cover(p.span)
	end, endOffset := t.locate(p.to)
	end.requests++
	if r.Op <= blockio.Write {
		end.bytes[r.Op] += r.Sectors.Bytes()
	}
	if !p.completed {
		return
	}
	latency := p.length()
	end.timed++
	end.latencySum += float64(latency)
	end.latencyMax = max(end.latencyMax, latency)
	end.bands[bandOf(latency)]++

	t.hasQueues = true
	start, startOffset := t.locate(p.from)
	middle, middleOffset := t.locate(p.dispatched)
	start.waiting.step(1, startOffset)
	middle.waiting.step(-1, middleOffset)
	middle.inFlight.step(1, middleOffset)
	end.inFlight.step(-1, endOffset)
}

func (t *timeline) intervals(sample []sampled) []Interval {
	rows := make([]Interval, len(t.slots))
	width := t.width()
	var waiting, inFlight int64
	for i := range t.slots {
		s, row := &t.slots[i], &rows[i]
		*row = Interval{
			Start: blockio.Time(t.first+int64(i)) * width, Length: width,
			Requests: s.requests, ReadBytes: s.bytes[blockio.Read], WriteBytes: s.bytes[blockio.Write],
			Throughput: float64(s.bytes[blockio.Read]+s.bytes[blockio.Write]) / width.Seconds(),
			IOPS:       float64(s.requests) / width.Seconds(),
			Histogram:  append([]int64(nil), s.bands[:]...),
		}
		if t.hasQueues {
			row.Waiting, row.InFlight = s.waiting.mean(&waiting, width), s.inFlight.mean(&inFlight, width)
		}
		if s.timed > 0 {
			row.LatencyMean, row.LatencyMax = new(meanTime(s.latencySum, s.timed)), new(s.latencyMax)
		}
	}
	for _, s := range sample {
		row := &rows[t.number(s.queued)-t.first]
		row.SampleQueued = append(row.SampleQueued, s.queued)
		row.SampleSector = append(row.SampleSector, s.sector)
		row.SampleOp = append(row.SampleOp, s.op.String())
	}
	return rows
}

func meanTime(sum float64, count int64) blockio.Time {
	return blockio.Time(math.Round(ratio(sum, float64(count))))
}

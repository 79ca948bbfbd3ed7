package captured

import (
	"cmp"
	"io"
	"math"
	"slices"

	"blksim/blockio"
)

const (
	stretchLength = 4096
	// From mostEven/2 to mostEven evenly spaced stretches are kept, and the mostSlow in which requests waited longest.
	mostEven, mostSlow = 128, 8
	excerptStretches   = 16

	// SearchedWhole is the most requests that a search runs on in full, and ConfirmedWhole the most that advice is confirmed on.
	SearchedWhole  = 2 * excerptStretches * stretchLength
	ConfirmedWhole = mostEven * stretchLength
)

// Part names a choice of stretches from a long capture.
type Part int

const (
	// Whole is the input as it is.
	Whole Part = iota
	// Sample is as many stretches as are kept.
	Sample
	// Excerpt is a few of those, which range as they do from the quick phases to the slow.
	Excerpt
	// HeldOut is the sample without the excerpt.
	HeldOut
	firstFold
)

// Folds divide the sample among them, each from all through it. How far they disagree shows the sampling error.
var Folds = []Part{firstFold, firstFold + 1, firstFold + 2, firstFold + 3}

// stretch is a run of consecutive requests.
type stretch struct {
	number   int64
	requests []blockio.Request
	// latency is the sum of theirs.
	latency float64
}

// Stretches keeps a bounded part of a capture of any length. The zero value is empty.
type Stretches struct {
	current *stretch
	// even has one stretch in 1<<thinning, and slow is in order of latency, the greatest first.
	even, slow []*stretch
	thinning   int
	requests   int64
	latency    float64
}

// Add takes the next requests, in the order that they were queued.
func (s *Stretches) Add(requests []blockio.Request) {
	for len(requests) > 0 {
		if s.current == nil {
			s.current = &stretch{number: s.requests / stretchLength, requests: make([]blockio.Request, 0, stretchLength)}
		}
		c := s.current
		n := min(len(requests), stretchLength-len(c.requests))
		for i := range requests[:n] {
			c.latency += float64(max(requests[i].Completed-requests[i].Queued, 0))
		}
		c.requests, requests, s.requests = append(c.requests, requests[:n]...), requests[n:], s.requests+int64(n)
		if len(c.requests) == stretchLength {
			s.endStretch()
		}
	}
}

func (s *Stretches) endStretch() {
	c := s.current
	s.latency += c.latency
	unwanted := func(c *stretch) bool { return c.number&(1<<s.thinning-1) != 0 }
	if !unwanted(c) {
		if s.even = append(s.even, c); len(s.even) > mostEven {
			s.thinning++
			s.even = slices.DeleteFunc(s.even, unwanted)
		}
	}
	rank := slices.IndexFunc(s.slow, func(other *stretch) bool { return other.latency < c.latency })
	if rank < 0 {
		rank = len(s.slow)
	}
	if s.current = nil; rank < mostSlow {
		s.slow = slices.Insert(s.slow[:min(len(s.slow), mostSlow-1)], rank, c)
	} else if unwanted(c) {
		s.current = &stretch{number: c.number + 1, requests: c.requests[:0]}
	}
}

// Requests returns how many the capture has.
func (s *Stretches) Requests() int64 { return s.requests }

func (s *Stretches) choose(part Part) []*stretch {
	sample := s.withWorstMoments(s.even)
	switch part {
	case Whole, Sample:
		return sample
	case Excerpt:
		ranked := slices.SortedStableFunc(slices.Values(s.even), func(a, b *stretch) int { return cmp.Compare(a.latency, b.latency) })
		var chosen []*stretch
		for i := range excerptStretches {
			chosen = append(chosen, ranked[(2*i+1)*len(ranked)/(2*excerptStretches)])
		}
		return s.withWorstMoments(chosen)
	case HeldOut:
		excerpt := s.choose(Excerpt)
		return slices.DeleteFunc(sample, func(c *stretch) bool { return slices.Contains(excerpt, c) })
	}
	// Each round deals from another fold, so that a workload's own period does not line up with the folds'.
	var fold []*stretch
	for i, c := range sample {
		if Folds[(i+i/len(Folds))%len(Folds)] == part {
			fold = append(fold, c)
		}
	}
	return fold
}

// withWorstMoments adds those of the slowest stretches that bring the mean latency nearer to the whole capture's.
// So a rare stall is in the result if it matters to the whole, and does not take it over if not. The result is in order of time.
func (s *Stretches) withWorstMoments(chosen []*stretch) []*stretch {
	chosen = slices.Clone(chosen)
	var sum float64
	for _, c := range chosen {
		sum += c.latency
	}
	wanted := s.latency / float64(s.requests/stretchLength)
	miss := func(sum float64, count int) float64 { return math.Abs(math.Log(sum / float64(count) / wanted)) }
	for _, c := range s.slow {
		if !slices.Contains(chosen, c) && miss(sum+c.latency, len(chosen)+1) < miss(sum, len(chosen)) {
			chosen, sum = append(chosen, c), sum+c.latency
		}
	}
	slices.SortFunc(chosen, func(a, b *stretch) int { return cmp.Compare(a.number, b.number) })
	return chosen
}

// Join returns a part's stretches laid end to end. The capture must have over SearchedWhole requests.
func (s *Stretches) Join(part Part, cpus int) *Joined {
	return &Joined{stretches: s.choose(part), cpus: cpus}
}

// Joined reads like a trace. Each stretch starts when the last request of the one before has completed.
type Joined struct {
	stretches  []*stretch
	unread     []blockio.Request
	shift, end blockio.Time
	id         int64
	cpus       int
}

// CPUs returns how many the whole capture shows.
func (j *Joined) CPUs() int { return j.cpus }

// Read gives the next requests, and then io.EOF.
func (j *Joined) Read(buffer []blockio.Request) (int, error) {
	if len(j.unread) == 0 {
		if len(j.stretches) == 0 {
			return 0, io.EOF
		}
		j.unread, j.stretches = j.stretches[0].requests, j.stretches[1:]
		j.shift = j.end - j.unread[0].Queued
	}
	n := copy(buffer, j.unread)
	j.unread = j.unread[n:]
	for i := range buffer[:n] {
		r := &buffer[i]
		for _, t := range []*blockio.Time{&r.Queued, &r.Dispatched, &r.Completed} {
			if *t != blockio.Unknown {
				*t += j.shift
				j.end = max(j.end, *t)
			}
		}
		r.ID, j.id = j.id, j.id+1
	}
	return n, nil
}

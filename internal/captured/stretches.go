package captured

import (
	"cmp"
	"io"
	"math"
	"math/rand/v2"
	"slices"

	"blksim/blockio"
)

const (
	// A stretch has from stretchLength to longestStretch requests. Its end is chosen with inView of them in view.
	stretchLength  = 4096
	longestStretch = 4 * stretchLength
	inView         = longestStretch + stretchLength
	// Evenly spaced stretches are kept, up to mostSampled requests, and so are the mostSlow in which requests waited longest.
	mostSampled, mostSlow = 128 * stretchLength, 8
	excerptStretches      = 16

	// SearchedWhole is the most requests that a search runs on in full, and ConfirmedWhole the most that advice is confirmed on.
	SearchedWhole  = 2 * excerptStretches * stretchLength
	ConfirmedWhole = 2 * mostSampled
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

func (c *stretch) meanLatency() float64 { return c.latency / float64(len(c.requests)) }

// survives reports whether c is left after some halvings. Each keeps one of two neighbours,
// as if by the toss of a coin, since keeping every other one would fall in step with a workload that repeats.
func (c *stretch) survives(halvings int) bool {
	for level := range halvings {
		if place := uint64(c.number >> level); rand.NewPCG(place/2, uint64(level)).Uint64()%2 != place%2 {
			return false
		}
	}
	return true
}

func length(stretches []*stretch) (requests int) {
	for _, c := range stretches {
		requests += len(c.requests)
	}
	return requests
}

// Stretches keeps a bounded part of a capture of any length. The zero value is empty.
type Stretches struct {
	// uncut, from its place head on, holds the requests that are in no stretch yet.
	uncut []blockio.Request
	head  int
	seams seams
	// even has one stretch in 1<<thinning, and slow is in order of mean latency, the greatest first.
	even, slow []*stretch
	thinning   int
	// These add up all the stretches, whether kept or not.
	stretches, requests int64
	latency             float64
}

// Add takes the next requests, in the order that they were queued.
func (s *Stretches) Add(requests []blockio.Request) {
	for len(requests) > 0 {
		if s.head > 4*inView {
			s.uncut, s.head = s.uncut[:copy(s.uncut, s.uncut[s.head:])], 0
		}
		n := min(len(requests), s.head+inView-len(s.uncut))
		s.seams.add(requests[:n])
		if s.uncut, requests = append(s.uncut, requests[:n]...), requests[n:]; len(s.uncut) == s.head+inView {
			s.cut(longestStretch)
		}
	}
}

// cut ends a stretch, of at most some length.
func (s *Stretches) cut(longest int) {
	n := int(s.seams.best(s.requests+stretchLength, s.requests+int64(longest)) - s.requests)
	c := &stretch{number: s.stretches, requests: s.uncut[s.head : s.head+n]}
	for i := range c.requests {
		c.latency += float64(max(c.requests[i].Completed-c.requests[i].Queued, 0))
	}
	s.head, s.stretches, s.requests, s.latency = s.head+n, s.stretches+1, s.requests+int64(n), s.latency+c.latency
	unwanted := func(c *stretch) bool { return !c.survives(s.thinning) }
	rank := slices.IndexFunc(s.slow, func(other *stretch) bool { return other.meanLatency() < c.meanLatency() })
	if rank < 0 {
		rank = len(s.slow)
	}
	if rank >= mostSlow && unwanted(c) {
		return
	}
	if c.requests = slices.Clone(c.requests); rank < mostSlow {
		s.slow = slices.Insert(s.slow[:min(len(s.slow), mostSlow-1)], rank, c)
	}
	if !unwanted(c) {
		if s.even = append(s.even, c); length(s.even) > mostSampled {
			s.thinning++
			s.even = slices.DeleteFunc(s.even, unwanted)
		}
	}
}

// finish makes stretches of what remains, but for too few requests to fill one.
func (s *Stretches) finish() {
	for len(s.uncut)-s.head >= stretchLength {
		s.cut(min(len(s.uncut)-s.head, longestStretch))
	}
	s.uncut, s.head = nil, 0
}

// Requests returns how many the capture has.
func (s *Stretches) Requests() int64 { return s.seams.requests }

func (s *Stretches) choose(part Part) []*stretch {
	s.finish()
	sample := s.withWorstMoments(s.even)
	switch part {
	case Whole, Sample:
		return sample
	case Excerpt:
		ranked := slices.SortedStableFunc(slices.Values(s.even), func(a, b *stretch) int { return cmp.Compare(a.meanLatency(), b.meanLatency()) })
		var chosen []*stretch
		count := min(excerptStretches, len(ranked)/2)
		for i := range count {
			chosen = append(chosen, ranked[(2*i+1)*len(ranked)/(2*count)])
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
	wanted := s.latency / float64(s.requests)
	miss := func(sum float64, count int) float64 { return math.Abs(math.Log(sum / float64(count) / wanted)) }
	for _, c := range s.slow {
		if !slices.Contains(chosen, c) && miss(sum+c.latency, length(chosen)+len(c.requests)) < miss(sum, length(chosen)) {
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

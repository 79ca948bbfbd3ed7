package captured

import (
	"slices"
	"testing"

	"blksim/blockio"
)

// stretchesOf makes a capture whose sectors number its requests, with one latency for each stretch.
func stretchesOf(count int, latency func(stretch int) blockio.Time) *Stretches {
	var s Stretches
	batch := make([]blockio.Request, 0, 1000)
	for i := range count * stretchLength {
		at := blockio.Time(100 * i)
		batch = append(batch, blockio.Request{Sector: blockio.Sector(i), Sectors: 1, Queued: at, Dispatched: blockio.Unknown, Completed: at + latency(i/stretchLength)})
		if len(batch) == cap(batch) || i == count*stretchLength-1 {
			s.Add(batch)
			batch = batch[:0]
		}
	}
	return &s
}

func numbers(s *Stretches, part Part) (all []int64) {
	for _, c := range s.choose(part) {
		all = append(all, c.number)
	}
	return all
}

func TestASampleIsBoundedSpansTheCaptureAndReadsInOrder(t *testing.T) {
	const stretches, latency = 600, 250
	joined, buffer := stretchesOf(stretches, func(int) blockio.Time { return latency }).Join(Sample, 0), make([]blockio.Request, 1000)
	var last blockio.Request
	var count int64
	for n, err := joined.Read(buffer); err == nil; n, err = joined.Read(buffer) {
		for _, r := range buffer[:n] {
			if r.ID != count || r.Queued < last.Queued || r.Queued > last.Completed || r.Completed-r.Queued != latency || r.Dispatched != blockio.Unknown || r.Sector < last.Sector {
				t.Fatalf("%+v follows %+v", r, last)
			}
			last, count = r, count+1
		}
	}
	if count > mostSampled || count < mostSampled/2 || last.Sector < stretches*stretchLength*49/50 {
		t.Errorf("%d requests, up to number %d", count, last.Sector)
	}
}

func TestAnExcerptHasEachPhaseInItsShare(t *testing.T) {
	slow := func(stretch int) bool { return stretch%32 >= 8 && stretch%32 < 16 }
	s := stretchesOf(256, func(stretch int) blockio.Time { return map[bool]blockio.Time{true: 900, false: 100}[slow(stretch)] })
	excerpt := numbers(s, Excerpt)
	if quick := slices.DeleteFunc(slices.Clone(excerpt), func(n int64) bool { return slow(int(n)) }); len(excerpt) != 16 || len(quick) != 12 {
		t.Errorf("stretches %v, of which %d are quick", excerpt, len(quick))
	}
}

func TestAStallIsSampledOnlyIfItMattersToTheWhole(t *testing.T) {
	for stall, want := range map[blockio.Time]bool{1000: false, 10_000_000: true} {
		s := stretchesOf(300, func(stretch int) blockio.Time { return map[bool]blockio.Time{true: stall, false: 100}[stretch == 101] })
		if got := slices.Contains(numbers(s, Sample), 101); got != want {
			t.Errorf("a stall of %v is in the sample: %v", stall, got)
		}
	}
}

func TestTheFoldsAndTheHeldOutPartDivideTheSample(t *testing.T) {
	s := stretchesOf(200, func(stretch int) blockio.Time { return blockio.Time(100 + stretch%7) })
	for _, parts := range [][]Part{Folds, {Excerpt, HeldOut}} {
		var all []int64
		for _, part := range parts {
			all = append(all, numbers(s, part)...)
		}
		if slices.Sort(all); !slices.Equal(all, numbers(s, Sample)) {
			t.Errorf("%v have %v", parts, all)
		}
	}
}

func TestShortJobsAreKeptWholeAndARepeatingPairIsNotSampledInStep(t *testing.T) {
	// Two jobs take turns, each with two processes of its own, beside a daemon that never stops.
	const daemon = 1
	var s Stretches
	lengths := []int{9000, 5000}
	for job := range 400 {
		requests := make([]blockio.Request, lengths[job%2])
		for i := range requests {
			if requests[i].PID = int32(10 + 2*job + i%2); i%100 == 50 {
				requests[i].PID = daemon
			}
		}
		s.Add(requests)
	}
	counts := map[int]int{}
	for _, c := range s.choose(Sample) {
		counts[len(c.requests)]++
	}
	if len(counts) != 2 || min(counts[9000], counts[5000]) < (counts[9000]+counts[5000])/3 {
		t.Errorf("the stretches have these lengths: %v", counts)
	}
}

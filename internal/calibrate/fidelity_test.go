package calibrate

import (
	"math/rand/v2"
	"strings"
	"testing"

	"blksim/blockio"
	"blksim/diskmodel"
)

func TestCompare(t *testing.T) {
	disk := single(must(diskmodel.Load(diskmodel.Default)))
	for _, depth := range []int{1, 32} {
		requests := capture(disk, 1, phase{count: 3000, depth: depth, writes: 0.3})
		if f, ok := Compare(requests, disk); !ok || f.Distance > 0.02 || f.Warning() != "" || f.Reads.Commands+f.Writes.Commands != 3000 {
			t.Errorf("depth %d: a disk against itself gives %+v", depth, f)
		}
		if f, _ := Compare(requests, single(must(diskmodel.Load("nvme")))); !strings.Contains(f.Warning(), "blksim calibrate") {
			t.Errorf("depth %d: flash against a disk gives %+v", depth, f)
		}
	}
}

func TestCompareByHand(t *testing.T) {
	// Commands take 1 and 5 ms by turns, and each is two merged requests.
	var requests []blockio.Request
	for i := range int64(80) {
		at := blockio.Time(i/2) * 10 * blockio.Millisecond
		requests = append(requests, blockio.Request{
			CommandID: i / 2, Sector: blockio.Sector(8 * i), Sectors: 8, Dispatched: at, Completed: at + blockio.Time(1+i/2%2*4)*blockio.Millisecond,
		})
	}
	constant := single(must(diskmodel.Load("constant:latency=2ms")))
	f, _ := Compare(requests, constant)
	if f.Commands != 40 || f.MeanError != 2*blockio.Millisecond || f.Demerit != 2_236_068 || f.Distance != 1 || f.Writes != nil {
		t.Errorf("got %+v", f)
	}
	if _, ok := Compare(requests[:10], constant); ok {
		t.Error("five commands were enough")
	}
	for i := range requests {
		requests[i].Queued, requests[i].Dispatched = requests[i].Dispatched, blockio.Unknown
	}
	if again, _ := Compare(requests, constant); again.Agreement != f.Agreement {
		t.Errorf("without dispatch times, got %+v", again)
	}
}

func TestSampleSpansALongTrace(t *testing.T) {
	var s Sample
	const count = 1_000_000
	for i := range int64(count) {
		s.Add(&blockio.Request{CommandID: i, Sectors: 8, Dispatched: blockio.Time(i), Completed: blockio.Time(i + 1)})
	}
	for i, c := range s.kept {
		if want := int64(i/stretchLength<<s.thinning*stretchLength + i%stretchLength); c.ID != want {
			t.Fatalf("command %d of the sample is %d, want %d", i, c.ID, want)
		}
	}
	if len(s.kept) > mostStretches*stretchLength || s.kept[len(s.kept)-1].ID < count*9/10 {
		t.Errorf("%d commands were kept, up to %d", len(s.kept), s.kept[len(s.kept)-1].ID)
	}
}

// TestFitsAnyTimings feeds both fits what no device would produce.
func TestFitsAnyTimings(t *testing.T) {
	for seed := range uint64(12) {
		random := rand.New(rand.NewPCG(seed, 0))
		// Each quantity is either fixed, or anything up to a bound.
		draw := func(bounds ...int64) func() int64 {
			bound, fixed := bounds[random.IntN(len(bounds))], random.IntN(3) == 0
			return func() int64 {
				if fixed {
					return bound - 1
				}
				return random.Int64N(bound)
			}
		}
		gap, latency, sector, size, op := draw(1, 1e7, 1e12), draw(1, 1e4, 1e7, 5e11), draw(1, 1e4, 1e9, 1e15), draw(1, 8, 1e6), draw(1, 2, 2, 4)
		var s Sample
		var now blockio.Time
		for i := range int64(450) {
			now += blockio.Time(gap())
			s.Add(&blockio.Request{
				CommandID: i, Op: blockio.Op(op()), Sector: blockio.Sector(sector()), Sectors: blockio.Sector(1 + size()),
				Dispatched: now, Completed: now + blockio.Time(latency()),
			})
		}
		for _, kind := range []string{Disk, Flash, Learnt, Auto}[seed%2*2:][:2] {
			if _, err := s.Fit(t.Context(), Options{Name: "x", Kind: kind}); err != nil && !strings.Contains(err.Error(), "too few") {
				t.Errorf("seed %d as %s: %v", seed, kind, err)
			}
		}
	}
}

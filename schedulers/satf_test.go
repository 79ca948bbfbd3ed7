package schedulers_test

import (
	"math/rand/v2"
	"testing"

	"blksim/blockio"
	"blksim/diskmodel"
	"blksim/replay"
)

// readsUnder keeps some random reads waiting for one disk, and returns the time for each and the longest latency.
func readsUnder(t *testing.T, scheduler string, waiting int) (each, longest blockio.Time) {
	const count = 3000
	policy, err := replay.ParsePolicy(scheduler)
	if err != nil {
		t.Fatal(err)
	}
	disk, err := diskmodel.Load(diskmodel.Default)
	if err != nil {
		t.Fatal(err)
	}
	var clock blockio.Clock
	layer := replay.NewLayer(&clock, disk.New(&clock, diskmodel.Options{}), replay.LayerConfig{Policy: policy, QueueDepth: 1, NrRequests: 4096})
	random, finished := rand.New(rand.NewPCG(1, 1)), 0
	var submit func()
	submit = func() {
		began := clock.Now()
		layer.Submit(&blockio.Request{Sector: blockio.Sector(random.Int64N(int64(disk.Capacity() - 8))), Sectors: 8, Queued: began, Done: func(*blockio.Request) {
			finished, longest = finished+1, max(longest, clock.Now()-began)
			submit()
		}})
	}
	for range waiting {
		submit()
	}
	for finished < count && clock.Step() {
	}
	return clock.Now() / count, longest
}

func TestSATFBeatsShortestSeek(t *testing.T) {
	for _, waiting := range []int{32, 300} {
		byAccess, _ := readsUnder(t, "satf", waiting)
		if bySeek, _ := readsUnder(t, "sstf", waiting); byAccess > bySeek*3/4 {
			t.Errorf("with %d waiting, satf takes %v for each and sstf %v", waiting, byAccess, bySeek)
		}
	}
}

func TestSATFBoundsTheWait(t *testing.T) {
	_, unbounded := readsUnder(t, "satf", 16)
	if _, bounded := readsUnder(t, "satf:max_wait=150", 16); bounded > 200*blockio.Millisecond || unbounded < 300*blockio.Millisecond {
		t.Errorf("the longest latency is %v with a limit of 150 ms, and %v without", bounded, unbounded)
	}
}

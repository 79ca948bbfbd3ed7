package blktrace

import (
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"

	"blksim/blockio"
)

func eventsOf(t *testing.T, name string) []Event {
	return eventsAt(t, filepath.Join("..", "testdata", name))
}

func eventsAt(t *testing.T, path string) []Event {
	capture, err := Open(path, Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer capture.Close()
	return mustRead(t, capture)
}

// without drops a share of the events, or of those of one action, at random.
func without(events []Event, seed uint64, share float64, only Action) []Event {
	random := rand.New(rand.NewPCG(seed, 0))
	return slices.DeleteFunc(slices.Clone(events), func(e Event) bool { return (only == 0 || e.Action == only) && random.Float64() < share })
}

func meanLatency(requests []blockio.Request) float64 {
	var sum, count float64
	for _, r := range requests {
		if r.Completed != blockio.Unknown {
			sum, count = sum+float64(r.Completed-r.Queued), count+1
		}
	}
	return sum / count
}

func TestDroppedEventsLeaveTheRestRight(t *testing.T) {
	// Postmark rewrites its metadata all the time, which is what turns one lost event into many wrong latencies.
	for _, name := range []string{"captures/postmark-ext2.tar.xz", "captures/postmark-xfs.tar.xz", "linux-6.12/readwrite.mq-deadline.bin.zst"} {
		events := eventsOf(t, name)
		var whole joiner
		truth := meanLatency(join(&whole, events))
		if whole.Counts.Lost != 0 {
			t.Errorf("%s: %v of the whole capture is called lost", name, whole.Counts.Lost)
		}
		for seed, share := range []float64{0.001, 0.003, 0.01, 0.03, 0.1, 0.15, 0.2} {
			var j joiner
			requests := join(&j, without(events, uint64(seed), share, 0))
			checkRequests(t, requests)
			if mean := meanLatency(requests); math.Abs(mean/truth-1) > 0.05 {
				t.Errorf("%s less %v: the mean latency is %.0f ns, want %.0f", name, share, mean, truth)
			}
			// These devices take 4 commands. A completion may be logged just after the issue that follows it.
			if got := j.Counts.Deepest; got < 4 || got > whole.Counts.Deepest {
				t.Errorf("%s less %v: %d commands in flight, want %d", name, share, got, whole.Counts.Deepest)
			}
			if got := float64(j.Counts.Service) / float64(whole.Counts.Service); math.Abs(got-1) > 0.05 {
				t.Errorf("%s less %v: the mean in flight is %.2f of the truth", name, share, got)
			}
			if got := j.Counts.Lost; math.Abs(got-share) > share/5+0.0005 {
				t.Errorf("%s less %v: %.4f is called lost", name, share, got)
			}
		}
		var j joiner
		if mean := meanLatency(join(&j, without(events, 1, 0.4, Complete))); math.Abs(mean/truth-1) > 0.05 || j.Counts.Deepest > whole.Counts.Deepest {
			t.Errorf("%s less 40%% of its completions: mean latency %.0f ns, want %.0f; depth %d", name, mean, truth, j.Counts.Deepest)
		}
	}
}

// The requests that remain are a sample, whose mean may differ by chance. Each must still have its own times.
func TestDroppedEventsDoNotMispairFlushes(t *testing.T) {
	events := eventsOf(t, "captures/fsync-ext4-partition.tar.xz")
	all := join(new(joiner), events)
	for seed := range uint64(40) {
		share := 0.005 * float64(seed+1)
		if got := pairingError(join(new(joiner), without(events, seed, share, 0)), all); got > 0.05 {
			t.Errorf("less %.3f: latencies are out by %.3f", share, got)
		}
	}
}

func TestHowEventsAreBatchedChangesNothing(t *testing.T) {
	events := without(eventsOf(t, "captures/postmark-xfs.tar.xz"), 1, 0.05, 0)
	var atOnce joiner
	atOnce.Add(events)
	if !reflect.DeepEqual(join(&atOnce, nil), join(new(joiner), events)) {
		t.Error("the requests differ")
	}
}

// One sector is read again and again, with several reads of it always in flight.
func TestSteadyOverlapIsNotLoss(t *testing.T) {
	const depth, step = 3, blockio.Millisecond
	var events []Event
	for i := range blockio.Time(3 * lookAhead) {
		if i >= depth {
			events = append(events, Event{Action: Complete, Time: i * step, Bytes: 4096})
		}
		events = append(events, Event{Action: Queue, Time: i * step, Bytes: 4096}, Event{Action: Issue, Time: i * step, Bytes: 4096})
	}
	// The first are queued together, as a program that keeps a depth does.
	for i := range 2 * depth {
		events[i].Time = (depth - 1) * step
	}
	var j joiner
	if mean := meanLatency(join(&j, events)); math.Abs(mean/float64(depth*step)-1) > 0.01 || j.Counts.Lost != 0 || j.Counts.Deepest != depth {
		t.Errorf("mean latency %.0f ns, counts %+v", mean, j.Counts)
	}
}

func TestFlushCommandsOccupyTheDevice(t *testing.T) {
	var j joiner
	join(&j, []Event{
		{Action: Queue, Category: Write | Flush}, {Action: Issue, Time: 10, Category: Flush},
		{Action: Complete, Time: 90, Category: Flush}, {Action: Complete, Time: 91, Category: Write},
	})
	if j.Counts.Busy != 80 || j.Counts.Service != 80 || j.Counts.Deepest != 1 {
		t.Errorf("got %+v", j.Counts)
	}
}

// A thin volume's worker queues flushes without waiting for them, and each keeps the sector that it was mapped to.
func TestAWorkersFlushesAreToldApartByTheirSectors(t *testing.T) {
	queue := func(at blockio.Time, sector blockio.Sector) Event {
		return Event{Action: Queue, Time: at, Category: Write | Flush, Sector: sector, PID: 7, Text: "kworker/u4:0"}
	}
	round := func(at blockio.Time, released blockio.Sector) []Event {
		return []Event{
			{Action: Issue, Time: at, Category: Flush}, {Action: Complete, Time: at + 50, Category: Flush},
			{Action: Complete, Time: at + 51, Category: Write, Sector: released},
		}
	}
	var j joiner
	requests := join(&j, slices.Concat([]Event{queue(0, 384), queue(1, 2096), queue(2, 512)}, round(100, 384), round(200, 2096), round(300, 512)))
	var completed []blockio.Time
	for _, r := range requests {
		completed = append(completed, r.Completed)
	}
	if want := []blockio.Time{151, 251, 351}; !slices.Equal(completed, want) || j.loss.seen {
		t.Errorf("they complete at %v, want %v; a loss is seen: %v", completed, want, j.loss.seen)
	}
}

// TestDroppedEventsInOtherCaptures measures the captures that BLKSIM_CAPTURES matches, for docs/accuracy.md.
func TestDroppedEventsInOtherCaptures(t *testing.T) {
	paths, _ := filepath.Glob(os.Getenv("BLKSIM_CAPTURES"))
	if len(paths) == 0 {
		t.Skip("BLKSIM_CAPTURES matches no captures")
	}
	shares := []float64{0.001, 0.01, 0.05, 0.2}
	results := make([]struct {
		meanWithin, depthExact int
		worstPairing           float64
		estimates              []float64
	}, len(shares))
	for _, path := range paths {
		var whole joiner
		events := eventsAt(t, path)
		all := join(&whole, events)
		for i, share := range shares {
			var j joiner
			requests, result := join(&j, without(events, uint64(200+i), share, 0)), &results[i]
			if math.Abs(meanLatency(requests)/meanLatency(all)-1) <= 0.05 {
				result.meanWithin++
			}
			if j.Counts.Deepest == whole.Counts.Deepest {
				result.depthExact++
			} else if j.Counts.Deepest > whole.Counts.Deepest {
				t.Errorf("%s less %v: depth %d, want at most %d", path, share, j.Counts.Deepest, whole.Counts.Deepest)
			}
			result.worstPairing = max(result.worstPairing, pairingError(requests, all))
			result.estimates = append(result.estimates, j.Counts.Lost)
		}
	}
	for i, r := range results {
		t.Logf("less %v: of %d, %d have a mean within 5%% and %d the exact depth; the worst pairing error is %.4f; estimates run from %.4f to %.4f",
			shares[i], len(paths), r.meanWithin, r.depthExact, r.worstPairing, slices.Min(r.estimates), slices.Max(r.estimates))
	}
}

// pairingError compares the mean latency of some requests with that of the same requests in the whole capture.
func pairingError(requests, all []blockio.Request) float64 {
	key := func(r blockio.Request) [3]int64 { return [3]int64{int64(r.Queued), int64(r.Sector), int64(r.PID)} }
	truth := map[[3]int64]blockio.Time{}
	for _, r := range all {
		truth[key(r)] = r.Completed
	}
	var got, want float64
	for _, r := range requests {
		if completed := truth[key(r)]; r.Completed != blockio.Unknown && completed != blockio.Unknown {
			got, want = got+float64(r.Completed-r.Queued), want+float64(completed-r.Queued)
		}
	}
	return math.Abs(got/want - 1)
}

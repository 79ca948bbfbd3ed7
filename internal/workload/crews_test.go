package workload_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"blksim/blockio"
	"blksim/internal/workload"
	"blksim/replay"
)

// pooled captures a program that keeps some requests in flight, and gives each to the thread that has been idle for longest.
// latency gives the time that a request takes, from its number and when it was queued.
func pooled(depth, threads, requests int, latency func(n int, now blockio.Time) blockio.Time) (captured []blockio.Request) {
	var idle []int32
	for pid := range int32(threads) {
		idle = append(idle, pid+1)
	}
	random := rand.New(rand.NewPCG(3, 4))
	var inFlight []blockio.Request
	var now blockio.Time
	for n := range requests {
		if len(inFlight) == depth {
			slices.SortStableFunc(inFlight, func(a, b blockio.Request) int { return int(a.Completed - b.Completed) })
			now, idle, inFlight = max(now, inFlight[0].Completed), append(idle, inFlight[0].PID), inFlight[1:]
		}
		now += 20 * blockio.Microsecond
		r := blockio.Request{PID: idle[0], Process: "worker", Sector: blockio.Sector(random.IntN(1 << 24)), Sectors: 8, Queued: now, Completed: now + latency(n, now)}
		idle, inFlight, captured = idle[1:], append(inFlight, r), append(captured, r)
	}
	return captured
}

func uneven() func(int, blockio.Time) blockio.Time {
	random := rand.New(rand.NewPCG(1, 2))
	return func(int, blockio.Time) blockio.Time {
		return 2*blockio.Millisecond + blockio.Time(random.ExpFloat64()*float64(25*blockio.Millisecond))
	}
}

// damaged gives some of a capture's requests another thread, name or kind, or loses their completions.
func damaged(random *rand.Rand, captured []blockio.Request) []blockio.Request {
	for i := range captured {
		switch r := &captured[i]; random.IntN(50) {
		case 0:
			r.Completed = blockio.Unknown
		case 1:
			r.Op, r.Sectors = blockio.Flush, 0
		case 2:
			r.PID = int32(random.IntN(30))
		case 3:
			r.Process = "other"
		case 4:
			r.Op = blockio.Write
		}
	}
	return captured
}

func meanDepth(done []blockio.Request) float64 {
	var inFlight blockio.Time
	for _, r := range done {
		inFlight += r.Completed - r.Queued
	}
	return float64(inFlight) / float64(elapsed(done))
}

func TestAThreadPoolStaysFullWhateverOrderItsRequestsEndIn(t *testing.T) {
	for _, threads := range []int{9, 20} {
		recorded := record(t, new(sliceReader(pooled(8, threads, 3000, uneven()))))
		done, _ := run(t, recorded, "hp-dg072a4951", replay.LayerConfig{QueueDepth: 32}, workload.Options{})
		if depth, pools := meanDepth(done), recorded.Describe().ThreadPools; depth < 7.5 || depth > 8.5 || !slices.Equal(pools, []string{"worker"}) {
			t.Errorf("with %d threads, %.1f requests are in flight in place of 8, and the pools are %q", threads, depth, pools)
		}
	}
}

func TestThreadsThatTakeTurnsAreNoPool(t *testing.T) {
	if pools := record(t, new(sliceReader(pooled(1, 4, 1000, uneven())))).Describe().ThreadPools; pools != nil {
		t.Errorf("the pools are %q", pools)
	}
}

// A write cache takes requests in bursts, and stalls between them, so that each of many threads idles for most of the time.
func TestAPoolsSpareThreadsAreNotWaitingForClients(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	var stalledUntil blockio.Time
	captured := pooled(8, 40, 3000, func(n int, now blockio.Time) blockio.Time {
		if n%60 == 59 {
			stalledUntil = now + 60*blockio.Millisecond + blockio.Time(random.IntN(1e8))
		}
		return max(stalledUntil-now, 0) + 80*blockio.Microsecond + blockio.Time(random.IntN(1e4))
	})
	if took := finishes(t, captured)["worker"]; took > elapsed(captured)/10 {
		t.Errorf("it takes %v without the stalls, and took %v with them", took, elapsed(captured))
	}
}

func TestAPoolRepeatsInAWindow(t *testing.T) {
	captured := pooled(4, 6, 600, uneven())
	for at := blockio.Time(0); at < captured[599].Queued; at += 25 * blockio.Millisecond {
		captured = append(captured, blockio.Request{PID: 99, Process: "timer", Sectors: 8, Queued: at, Completed: at + blockio.Millisecond})
	}
	slices.SortStableFunc(captured, func(a, b blockio.Request) int { return int(a.Queued - b.Queued) })
	recorded := record(t, new(sliceReader(captured)))
	if err := recorded.MarkWindow(true, true); err != nil {
		t.Fatal(err)
	}
	done, _ := run(t, recorded, "constant:latency=1ms", replay.LayerConfig{QueueDepth: 32}, workload.Options{})
	if len(done) < 3*len(captured) {
		t.Errorf("%d requests were made for the %d captured", len(done), len(captured))
	}
}

func TestAThreadThatAPoolStartsIsNotAJobThatTookLongToStart(t *testing.T) {
	// Each of twelve threads mostly carries on by itself. Now and then one ends, and another is started once some other request has completed.
	random := rand.New(rand.NewPCG(7, 8))
	latency := uneven()
	var captured, inFlight []blockio.Request
	queue := func(pid int32, at blockio.Time) {
		r := blockio.Request{PID: pid, Process: "worker", Sector: blockio.Sector(random.IntN(1 << 24)), Sectors: 8, Queued: at, Completed: at + latency(0, at)}
		captured, inFlight = append(captured, r), append(inFlight, r)
	}
	for pid := range int32(12) {
		queue(pid+1, 0)
	}
	for len(captured) < 3000 {
		slices.SortFunc(inFlight, func(a, b blockio.Request) int { return int(a.Completed - b.Completed) })
		done := inFlight[0]
		if inFlight = inFlight[1:]; random.IntN(12) == 0 {
			continue
		}
		if queue(done.PID, done.Completed+20*blockio.Microsecond); len(inFlight) < 12 && random.IntN(5) == 0 {
			queue(int32(100+len(captured)), done.Completed+100*blockio.Microsecond)
		}
	}
	slices.SortStableFunc(captured, func(a, b blockio.Request) int { return int(a.Queued - b.Queued) })
	if took := finishes(t, captured)["worker"]; took > elapsed(captured)/15 {
		t.Errorf("it takes %v on a device that is 270 times as fast, and took %v", took, elapsed(captured))
	}
}

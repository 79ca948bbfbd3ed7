// Package workloadtest runs generators in tests, with no block layer, and
// checks that they keep to the workload package's contract.
package workloadtest

import (
	"testing"

	"blksim/blockio"
	"blksim/internal/pool"
	"blksim/internal/workload"
)

// Host is a machine on which every request takes the same time.
type Host struct {
	Size    blockio.Sector
	Latency blockio.Time
	// Serial makes each request wait for the one before it.
	Serial bool
	// Slots, if not 0, is how many requests may be outstanding before submitters sleep.
	Slots int
	// Limit, if not 0, interrupts the run after that many requests.
	Limit int64
	Seed  uint64
	CPUs  int
	// Observe sees each request as it completes.
	Observe func(*blockio.Request)

	t        testing.TB
	clock    blockio.Clock
	source   workload.Source
	spare    pool.Pool[blockio.Request]
	inFlight pool.Queue[*blockio.Request]
	sleepers map[int32]func()
	order    pool.Queue[int32]
	timer    blockio.Timer
	count    int64
	last     blockio.Time
}

// Record returns a workload's requests in the order that they were queued.
func Record(t testing.TB, w workload.Workload, h *Host) ([]blockio.Request, workload.Outcome) {
	t.Helper()
	var requests []blockio.Request
	h.Observe = func(r *blockio.Request) { requests = append(requests, *r) }
	outcome, err := h.Run(t, w)
	if err != nil {
		t.Fatal(err)
	}
	return requests, outcome
}

// Allocations returns how many a long run of a workload makes for each further request.
func Allocations(t testing.TB, w workload.Workload, size blockio.Sector) float64 {
	const requests = 50_000
	upTo := func(limit int64) float64 {
		return testing.AllocsPerRun(1, func() {
			h := Host{Size: size, Latency: blockio.Millisecond, Limit: limit}
			if _, err := h.Run(t, w); err != nil || h.count < limit {
				t.Fatalf("the run ended after %d requests: %v", h.count, err)
			}
		})
	}
	return (upTo(2*requests) - upTo(requests)) / requests
}

// Run runs a workload once. The Host cannot be used again.
func (h *Host) Run(t testing.TB, w workload.Workload) (outcome workload.Outcome, err error) {
	t.Helper()
	h.t, h.timer.Fire, h.sleepers = t, h.complete, map[int32]func(){}
	if h.source, err = w.Start(h, workload.Options{Mode: workload.Closed, Speed: 1, Seed: h.Seed, CPUs: h.CPUs}); err != nil {
		return outcome, err
	}
	for (h.inFlight.Len() > 0 || !h.source.Exhausted()) && (h.Limit == 0 || h.count < h.Limit) {
		if !h.clock.Step() {
			t.Fatalf("stalled at %v", h.clock.Now())
		}
	}
	if share := h.source.Progress(); !(share >= 0 && share <= 1) {
		t.Errorf("progress is %v", share)
	}
	return h.source.Finish()
}

// Clock implements workload.Host.
func (h *Host) Clock() *blockio.Clock { return &h.clock }

// Capacity implements workload.Host.
func (h *Host) Capacity() blockio.Sector { return h.Size }

// NewRequest implements workload.Host.
func (h *Host) NewRequest() *blockio.Request {
	r := h.spare.Get()
	*r = blockio.Request{ID: h.count, Queued: h.clock.Now()}
	h.count++
	return r
}

// Submit implements workload.Host.
func (h *Host) Submit(batch []*blockio.Request, wake func()) bool {
	pid := batch[0].PID
	if h.source == nil || h.source.Exhausted() || h.sleepers[pid] != nil {
		h.t.Errorf("process %d submitted while starting, exhausted or asleep", pid)
	}
	for _, r := range batch {
		if r.Sector < 0 || r.End() > h.Size || r.Sectors <= 0 && r.Op != blockio.Flush || r.Queued != h.clock.Now() {
			h.t.Errorf("at %v: bad request %+v", h.clock.Now(), *r)
		}
		if !h.Serial || h.last < r.Queued {
			h.last = r.Queued
		}
		h.last += h.Latency
		r.Completed = h.last
		h.inFlight.Push(r)
	}
	h.clock.Set(&h.timer, h.inFlight.Front().Completed)
	if h.Slots == 0 || h.inFlight.Len() <= h.Slots {
		return true
	}
	h.sleepers[pid] = wake
	h.order.Push(pid)
	return false
}

func (h *Host) complete() {
	r := h.inFlight.Pop()
	if h.inFlight.Len() > 0 {
		h.clock.Set(&h.timer, h.inFlight.Front().Completed)
	}
	if h.Observe != nil {
		h.Observe(r)
	}
	h.source.Completed(r)
	h.spare.Put(r)
	for h.order.Len() > 0 && h.inFlight.Len() <= h.Slots {
		pid := h.order.Pop()
		wake := h.sleepers[pid]
		delete(h.sleepers, pid)
		wake()
	}
}

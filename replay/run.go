package replay

import (
	"context"
	"fmt"

	"blksim/blockio"
	"blksim/internal/pool"
)

// eventsBetweenChecks is how often a run looks for an interrupt and reports its progress.
const eventsBetweenChecks = 1 << 14

// Host is the simulated machine, as a [Source] sees it.
type Host interface {
	Clock() *blockio.Clock
	Capacity() blockio.Sector
	// NewRequest returns a request that is queued now, with the next ID and an
	// Unknown CapturedLatency. The host takes it back after Source.Completed.
	NewRequest() *blockio.Request
	// Submit sends one process's requests under one plug, and does not keep the
	// slice. It returns false if the process is now asleep for want of a request
	// slot. The requests are accepted all the same, but the process must submit
	// nothing more until wake is called. Request.Done is the host's; Tag is the source's.
	Submit(batch []*blockio.Request, wake func()) bool
}

// Source submits a run's requests, from timers that it sets on the host's clock.
type Source interface {
	// Completed reports a finished request, which is valid only during the call.
	Completed(r *blockio.Request)
	// Exhausted reports that nothing more will be submitted. The run ends once
	// that holds and every request has completed.
	Exhausted() bool
}

// Run is one source of requests against one block layer.
type Run struct {
	Layer *Layer
	// Start makes the source.
	Start func(Host) (Source, error)
	// Admit, if not nil, sees each request before the layer does. It may change the request, or end the run with an error.
	Admit func(*blockio.Request) error
	// Completed, if not nil, sees each finished request, which is valid only during the call.
	Completed func(*blockio.Request)
	// Tick, if not nil, is called every few thousand events, to report progress.
	Tick func()
}

// Execute runs the layer's clock until the source's last request has completed.
func (r Run) Execute(ctx context.Context) error {
	h := &host{Run: r}
	h.done = h.complete
	var err error
	if h.source, err = r.Start(h); err != nil {
		return err
	}
	clock := r.Layer.clock
	for events := 1; h.err == nil && (h.outstanding > 0 || !h.source.Exhausted()); events++ {
		if !clock.Step() {
			h.err = fmt.Errorf("the run stalled at %v with %d requests outstanding: scheduler %s sent nothing and set no timer",
				clock.Now(), h.outstanding, r.Layer.config.Policy)
		} else if events%eventsBetweenChecks == 0 {
			h.checkIn(ctx)
		}
	}
	return h.err
}

// host is the machine that a source sees.
type host struct {
	Run
	source      Source
	requests    pool.Pool[blockio.Request]
	nextID      int64
	outstanding int
	done        func(*blockio.Request)
	err         error
}

func (h *host) checkIn(ctx context.Context) {
	if h.err == nil {
		h.err = ctx.Err()
	}
	if h.Tick != nil {
		h.Tick()
	}
}

func (h *host) Clock() *blockio.Clock { return h.Layer.clock }

func (h *host) Capacity() blockio.Sector { return h.Layer.info.Capacity }

func (h *host) NewRequest() *blockio.Request {
	r := h.requests.Get()
	*r = blockio.Request{}
	r.ID, r.Queued, r.CapturedLatency, r.Done = h.nextID, h.Layer.clock.Now(), blockio.Unknown, h.done
	h.nextID++
	return r
}

func (h *host) Submit(batch []*blockio.Request, wake func()) bool {
	for _, r := range batch {
		if h.Admit != nil && h.err == nil {
			h.err = h.Admit(r)
		}
		if h.err == nil && r.End() > h.Capacity() && r.Sectors > 0 {
			h.err = fmt.Errorf("request %d ends at sector %d, but the device has %d", r.ID, r.End(), h.Capacity())
		}
		if h.err != nil {
			return false
		}
	}
	h.outstanding += len(batch)
	return h.Layer.SubmitPlugged(batch, wake)
}

// Exited lets a source say that a process has gone, which ends bfq's wait for it.
func (h *host) Exited(last *blockio.Request) {
	if l := h.Layer; l.exits != nil {
		if admitted, ok := h.admitted(last); ok {
			l.exits.Exited(admitted)
			l.dispatch()
		}
	}
}

// Predates lets a source say that a process is older than the run, so that bfq does not take it for a new one.
func (h *host) Predates(first *blockio.Request, together bool) {
	if veterans := h.Layer.veterans; veterans != nil {
		if admitted, ok := h.admitted(first); ok {
			veterans.Predates(admitted, together)
		}
	}
}

// RememberEarlierWork lets a source say that the scheduler was in use before the run.
func (h *host) RememberEarlierWork() {
	if memory := h.Layer.memory; memory != nil {
		memory.RememberEarlierWork()
	}
}

// admitted returns a copy of a request with the priority and the cgroup that it would be given.
func (h *host) admitted(r *blockio.Request) (*blockio.Request, bool) {
	admitted := *r
	admitted.Sectors = 0
	return &admitted, h.Admit == nil || h.Admit(&admitted) == nil
}

func (h *host) complete(r *blockio.Request) {
	h.outstanding--
	if h.Completed != nil {
		h.Completed(r)
	}
	h.source.Completed(r)
	h.requests.Put(r)
}

// SleptForWriteback lets a source say that a process is held at the dirty limit, which loosens writeback throttling.
func (h *host) SleptForWriteback() {
	h.Layer.throttle.waitingUntil = h.Layer.clock.Now() + dirtySleepMemory
}

package replay

import (
	"context"
	"fmt"

	"blksim/blockio"
	"blksim/internal/pool"
	"blksim/internal/workload"
)

// eventsBetweenChecks is how often a run looks for an interrupt and reports its progress.
const eventsBetweenChecks = 1 << 14

// Run is one workload against one block layer.
type Run struct {
	Clock      *blockio.Clock
	Layer      *Layer
	Workload   workload.Workload
	Options    workload.Options
	Priorities Priorities
	// Wrap folds sectors beyond the device back into it. Otherwise they are an error.
	Wrap bool
	// Completed sees each finished request, which is valid only during the call.
	Completed func(*blockio.Request)
	// Progress, if not nil, is called now and then with the share that is done.
	Progress func(float64)
}

// Execute runs until the workload's last request has completed.
func (r Run) Execute(ctx context.Context) (workload.Outcome, error) {
	h := &host{Run: r, capacity: r.Layer.Info().Capacity}
	h.done = h.complete
	var err error
	if h.source, err = r.Workload.Start(h, r.Options); err != nil {
		return workload.Outcome{}, err
	}
	for events := 1; h.err == nil && (h.outstanding > 0 || !h.source.Exhausted()); events++ {
		if !r.Clock.Step() {
			h.err = fmt.Errorf("the run stalled at %v with %d requests outstanding: scheduler %s sent nothing and set no timer",
				r.Clock.Now(), h.outstanding, r.Layer.config.Policy)
		} else if events%eventsBetweenChecks == 0 {
			h.checkIn(ctx)
		}
	}
	outcome, err := h.source.Finish()
	if err == nil {
		err = h.err
	}
	return outcome, err
}

// host is the machine that a workload's source sees.
type host struct {
	Run
	source      workload.Source
	capacity    blockio.Sector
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
	if h.Progress != nil {
		h.Progress(h.source.Progress())
	}
}

func (h *host) Clock() *blockio.Clock { return h.Run.Clock }

func (h *host) Capacity() blockio.Sector { return h.capacity }

func (h *host) NewRequest() *blockio.Request {
	r := h.requests.Get()
	*r = blockio.Request{}
	r.ID, r.Queued, r.CapturedLatency, r.Done = h.nextID, h.Run.Clock.Now(), blockio.Unknown, h.done
	h.nextID++
	return r
}

func (h *host) Submit(batch []*blockio.Request, wake func()) bool {
	for _, r := range batch {
		if r.End() > h.capacity && r.Sectors > 0 {
			if !h.Wrap || r.Sectors > h.capacity {
				h.err = fmt.Errorf("%s: request %d ends at sector %d, but the device has %d", h.Workload.Describe().Name, r.ID, r.End(), h.capacity)
				return false
			}
			r.Sector = min(r.Sector%h.capacity, h.capacity-r.Sectors)
		}
		h.Priorities.Apply(r)
	}
	h.outstanding += len(batch)
	return h.Layer.SubmitPlugged(batch, wake)
}

func (h *host) complete(r *blockio.Request) {
	h.outstanding--
	h.Completed(r)
	h.source.Completed(r)
	h.requests.Put(r)
}

package experiment

import (
	"blksim/blockio"
	"blksim/internal/perfetto"
)

// observers see a run's finished requests and disk operations, which are valid only during the call.
type observers struct {
	request func(*blockio.Request)
	diskOp  func(*blockio.DiskOp)
}

func (o observers) drawingOn(timeline *perfetto.Writer) observers {
	return observers{
		func(r *blockio.Request) {
			if o.request(r); r.ID != blockio.Unknown {
				timeline.Request(r)
			}
		},
		func(op *blockio.DiskOp) { timeline.DiskOp(op); o.diskOp(op) },
	}
}

const (
	// Handing a batch over wakes the other core, which takes as long as simulating some tens of requests.
	relayBatchLength = 4096
	relayBatches     = 4
)

// relay moves observers onto a goroutine of their own, and keeps the order of what they see.
type relay struct {
	filling     relayBatch
	full, empty chan relayBatch
	drained     chan struct{}
}

type relayBatch struct {
	requests []blockio.Request
	diskOps  []blockio.DiskOp
	// opsBefore counts, for each request, the batch's disk operations that came before it.
	opsBefore []int32
}

func startRelay(to observers) *relay {
	r := &relay{relayBatch{}, make(chan relayBatch, relayBatches), make(chan relayBatch, relayBatches), make(chan struct{})}
	for range relayBatches - 1 {
		r.empty <- relayBatch{}
	}
	go func() {
		defer close(r.drained)
		for batch := range r.full {
			batch.deliver(to)
			r.empty <- relayBatch{batch.requests[:0], batch.diskOps[:0], batch.opsBefore[:0]}
		}
	}()
	return r
}

func (r *relay) request(request *blockio.Request) {
	b := &r.filling
	b.requests, b.opsBefore = append(b.requests, *request), append(b.opsBefore, int32(len(b.diskOps)))
	if len(b.requests) == relayBatchLength {
		r.pass()
	}
}

func (r *relay) diskOp(op *blockio.DiskOp) {
	if r.filling.diskOps = append(r.filling.diskOps, *op); len(r.filling.diskOps) == relayBatchLength {
		r.pass()
	}
}

func (r *relay) pass() {
	r.full <- r.filling
	r.filling = <-r.empty
}

// finish returns once the observers have seen everything.
func (r *relay) finish() {
	r.full <- r.filling
	close(r.full)
	<-r.drained
}

func (b relayBatch) deliver(to observers) {
	op := 0
	for i := range b.requests {
		for ; op < int(b.opsBefore[i]); op++ {
			to.diskOp(&b.diskOps[op])
		}
		to.request(&b.requests[i])
	}
	for ; op < len(b.diskOps); op++ {
		to.diskOp(&b.diskOps[op])
	}
}

package bfq

import (
	"slices"

	"blksim/blockio"
)

// passer is the data of a flush sequence, such as a journal's commit record. It needs no turn and is not charged, but
// counts as in flight for its submitter's queue. So the device is kept for that queue meanwhile, and for a wait afterwards.
type passer struct {
	sector  blockio.Sector
	process *process
	queue   *queue
}

// Bypassed counts r as in flight.
func (b *Scheduler) Bypassed(r *blockio.Request) {
	b.readClock()
	request := *r
	request.Flags |= blockio.Sync
	p := b.admit(&request)
	q := b.route(p, &request)
	p.unfinished++
	q.count(1)
	q.inFlight++
	b.device.inFlight++
	b.passers = append(b.passers, passer{r.Sector, p, q})
}

// BypassEnded is Complete for a request that was given to Bypassed.
func (b *Scheduler) BypassEnded(r *blockio.Request) {
	at := slices.IndexFunc(b.passers, func(p passer) bool { return p.sector == r.Sector })
	ended := b.passers[at]
	b.passers = slices.Delete(b.passers, at, at+1)
	b.readClock()
	b.completed(ended.queue)
	ended.process.unfinished--
	ended.queue.count(-1)
	b.recycle(ended.queue)
}

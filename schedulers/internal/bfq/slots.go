package bfq

import (
	"blksim/blockio"
	"blksim/schedulers/internal/queues"
)

// SlotLimit keeps some slots for reads, and holds each queue to its share of the
// rest. All the queues that are over their share must take turns with one slot.
func (b *Scheduler) SlotLimit(r *blockio.Request, limit int) int {
	if r.Op != blockio.Read {
		limit = max(1, limit*b.writeSixteenths(r.IsSync())/16)
	}
	p := b.roster.find(r)
	if p == nil {
		return limit
	}
	// The kernel does not look at the share again while a process sleeps. In a shared
	// queue, the one process that chanced to be under it then stays so, and gets half
	// the service. No trace says which that would be, so here its sleepers do look again.
	q := b.roster.queueFor(r)
	p.overdrawn = p.overdrawn && q != nil && !q.shared || b.overShare(q, limit)
	if p.overdrawn && b.overdraft != nil {
		return 0
	}
	return limit
}

func (b *Scheduler) writeSixteenths(sync bool) int {
	switch raised := b.census.raised > 0; {
	case raised && sync:
		return 6
	case raised:
		return 3
	case sync:
		return 12
	}
	return 8
}

// overShare weighs q against its own class and those above, each of which counts eight times the next.
func (b *Scheduler) overShare(q *queue, limit int) bool {
	if q == nil || q.standing == absent {
		return false
	}
	var total int64
	for rank := range q.rank + 1 {
		total = 8*total + b.calendar.classes[rank].weight
	}
	return int64(q.unfinished) >= (int64(limit)*q.weight+total/2)/total
}

func (b *Scheduler) drawOverdraft(p *process, c *queues.Command) {
	if p.overdrawn && b.overdraft == nil {
		b.overdraft = c
	}
	p.overdrawn = false
}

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
	// The share is not looked at again while a process sleeps. So in a shared queue,
	// the one process that chanced to be under it stays so, and gets half the service.
	q := b.roster.queueFor(r)
	p.overdrawn = p.overdrawn || overShare(q, limit)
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

// overShare reports whether q, which may be nil, or a group that it is in has its share of the slots.
func overShare(q *queue, limit int) bool {
	if q == nil {
		return false
	}
	for k := &q.booking; k != nil; k = k.above() {
		if k.standing == absent {
			return false
		}
	}
	_, over := q.share(int64(limit))
	return over
}

// share returns k's part of its group's slots, and whether it or a group above it holds that many.
// A queue is weighed against its own class and those above, each of which counts eight times the next.
func (k *booking) share(slots int64) (_ int64, over bool) {
	if above := k.above(); above != nil {
		slots, over = above.share(slots)
	}
	total := k.home.classes[k.rank].weight
	if k.queue != nil {
		total = 0
		for rank := range k.rank + 1 {
			total = 8*total + k.home.classes[rank].weight
		}
	}
	slots = (slots*k.weight + total/2) / total
	return slots, over || int64(k.unfinished) >= slots
}

// drawOverdraft gives c the one slot if it needs it. The slot is not reserved, so
// another takes it too if it was the last to be freed, or if most are in use.
func (b *Scheduler) drawOverdraft(p *process, c *queues.Command) {
	crowded := 2*(b.waiting+b.device.inFlight) > b.slots
	if b.overdraft == nil && (p.overdrawn || b.overdraftJustFreed || crowded) {
		b.overdraft = c
	}
	p.overdrawn, b.overdraftJustFreed = false, false
}

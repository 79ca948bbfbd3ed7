package bfq

import "blksim/blockio"

// turn is one queue's hold on the device.
type turn struct {
	// queue is nil between turns.
	queue *queue
	// idleBegan is when the idle timer was last set.
	began, idleBegan blockio.Time
	// position is where the queue's last dispatch ended.
	position blockio.Sector
	probe    probe
}

// ending is why a turn ended.
type ending uint8

const (
	idledInVain ending = iota
	timedOut
	exhausted
	ranEmpty
	preempted
)

// source returns the queue to dispatch from, or nil to keep the device waiting. Some command must be waiting.
func (b *Scheduler) source() *queue {
	if q := b.turn.queue; q != nil && b.overran(q) && !b.mustWait(q) {
		b.endTurn(timedOut, b.now)
	}
	for {
		if b.turn.queue == nil {
			// Dispatch begins this turn, so that merely asking commits to nothing.
			next := b.agenda.upNext()
			if b.affordsNext(next) {
				return next
			}
			b.beginTurn(next)
		}
		switch q := b.turn.queue; {
		case b.affordsNext(q):
			return q
		case !q.backlog.empty():
			b.endTurn(exhausted, b.now)
		case b.idleTimer.Armed() || q.inFlight > 0 && b.worthWaiting(q):
			return b.injection(q)
		default:
			b.endTurn(ranEmpty, b.now)
		}
	}
}

// reviewTurn follows a completion for the queue whose turn it is.
func (b *Scheduler) reviewTurn(q *queue) {
	switch {
	case b.mustWait(q):
		if q.inFlight == 0 {
			b.turn.idleBegan = b.now
			b.ticks.Clock.Set(&b.idleTimer, b.now+b.patience(q))
		}
	case b.overran(q):
		b.endTurn(timedOut, b.now)
	case q.backlog.empty():
		b.endTurn(ranEmpty, b.now)
	}
}

// overran reports whether the turn is out of time. A queue that is being waited
// for is spared if it has spent most of its budget.
func (b *Scheduler) overran(q *queue) bool {
	return b.tick >= q.deadline && (!b.idleTimer.Armed() || q.budgetLeft() >= q.budget/3)
}

func (b *Scheduler) beginTurn(q *queue) {
	b.agenda.begin(q)
	b.turn = turn{queue: q, began: b.now}
	b.turns = min(b.turns+1, warmUpTurns)
	q.backlog.ageChecked = false
	length := b.timeout
	if q.boost.kind == softRealTime {
		q.boost.discountWait(q.deadline, b.tick)
	} else if q.weight != q.baseWeight() {
		length *= blockio.Time(q.weight / q.baseWeight())
	}
	q.deadline = b.tick + length
}

// endTurn settles up with the current queue, whose time on the device counts until workedUntil.
func (b *Scheduler) endTurn(why ending, workedUntil blockio.Time) {
	q := b.turn.queue
	if !q.boost.active() {
		b.chargeForTime(q, why, workedUntil-b.turn.began)
		q.boost.since = b.tick
	}
	if q.backlog.empty() {
		if q.inFlight == 0 {
			b.endBatch(q)
		} else {
			q.stream.unsettled = true
		}
	}
	b.adaptAllowance(q, why)
	b.release(why)
}

// release takes the device from the current queue.
func (b *Scheduler) release(why ending) {
	q := b.turn.queue
	b.turn, b.agenda.turnIsEnding = turn{}, true
	b.ticks.Clock.Cancel(&b.idleTimer)
	q.scattered = q.scattered || q.shared && q.seeks.mostly()

	// A queue that needs protection keeps its place even when empty, in case the preemption comes to nothing.
	if !q.backlog.empty() || why == preempted && b.needsProtection(q) {
		b.rebook(q)
		b.agenda.end(q)
		b.index(q)
		q.spent = 0
		return
	}
	if q.inFlight == 0 {
		q.deadline = b.tick
	}
	b.rest(q)
	b.agenda.end(q)
	if q.resumable = why != timedOut && why != exhausted; !q.resumable {
		q.spent = 0
	}
	b.recycle(q)
}

func (b *Scheduler) rebook(q *queue) {
	weight := q.weight
	b.agenda.admit(q, false)
	b.census.recount(q, weight)
}

// handOver gives q the turn. Another queue has it only in validation, when the real kernel chose differently.
func (b *Scheduler) handOver(q *queue) {
	switch current := b.turn.queue; {
	case current == q:
		return
	case current == nil:
	case current.backlog.empty() && b.tick < current.deadline:
		b.endTurn(idledInVain, b.now)
	default:
		b.endTurn(timedOut, b.now)
	}
	b.beginTurn(q)
}

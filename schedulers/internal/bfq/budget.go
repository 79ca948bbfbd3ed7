package bfq

import (
	"blksim/blockio"
	"blksim/schedulers/internal/queues"
)

const (
	// warmUpTurns pass before the device's maximum budget is trusted.
	warmUpTurns = 11
	// asyncSurcharge keeps writeback from crowding out reads.
	asyncSurcharge = 3
)

func (b *Scheduler) trustedMaxBudget() blockio.Sector {
	if b.turns < warmUpTurns {
		return firstMaxBudget
	}
	return b.device.maxBudget
}

func (b *Scheduler) minBudget() blockio.Sector { return b.trustedMaxBudget() / 32 }

// cost returns what c takes from q's budget.
func (b *Scheduler) cost(q *queue, c *queues.Command) blockio.Sector {
	if q.sync || q.boost.active() || b.census.unequal(q) {
		return c.Sectors
	}
	return asyncSurcharge * c.Sectors
}

// affordsNext reports whether q, which may be nil, has a command and the budget for it.
func (b *Scheduler) affordsNext(q *queue) bool {
	return q != nil && q.backlog.next != nil && b.cost(q, q.backlog.next) <= q.budgetLeft()
}

// fullBudget is q's allowance, stretched if need be to cover its next command.
func (b *Scheduler) fullBudget(q *queue) blockio.Sector {
	return max(q.allowance, b.cost(q, q.backlog.next))
}

// refitBudget follows a change of q's next command. A turn under way keeps its budget.
func (b *Scheduler) refitBudget(q *queue) {
	if q.backlog.next == nil || q == b.turn.queue {
		return
	}
	if budget := max(b.fullBudget(q), q.spent); budget != q.budget {
		q.budget = budget
		b.rebook(q)
	}
}

func (b *Scheduler) serve(q *queue, service blockio.Sector) {
	if q.stream.served == 0 {
		q.stream.firstServed = b.tick
	}
	q.stream.served += service
	if q.boost.active() {
		q.boost.served += service
	}
	b.agenda.charge(q, service)
}

// chargeForTime makes a slow queue pay for what the device could have
// transferred meanwhile, so that seeking buys no extra time.
func (b *Scheduler) chargeForTime(q *queue, why ending, elapsed blockio.Time) {
	slow := q.sync && q.seeks.mostly()
	if q.sync && elapsed > 20*blockio.Millisecond {
		slow = q.spent < b.device.maxBudget/2
	}
	if !slow && (why != timedOut || q.budgetLeft() < q.budget/3) {
		return
	}
	switch {
	case !q.sync:
		elapsed = 0
	case elapsed < blockio.Millisecond && b.device.rotational:
		elapsed = defaultIdle // about one seek
	case elapsed < blockio.Millisecond:
		elapsed = moment
	}
	whole := b.spans.stockTimeout / blockio.Millisecond
	due := b.device.maxBudget * blockio.Sector(min(elapsed/blockio.Millisecond, whole)) / blockio.Sector(whole)
	due = max(due, q.spent)
	q.budget = max(q.budget, due)
	b.serve(q, due-q.spent)
}

// adaptAllowance sizes q's next budget by how its turn ended.
func (b *Scheduler) adaptAllowance(q *queue, why ending) {
	most, least := b.device.maxBudget, b.minBudget()
	switch {
	case !q.sync:
		q.allowance = most
	case q.boost.active():
		q.allowance = 2 * least
	case why == preempted:
		return
	case why == exhausted:
		q.allowance = min(4*q.allowance, most)
	case why == ranEmpty:
		q.allowance = max(q.spent, least)
	case why == timedOut || q.inFlight > 0:
		q.allowance = min(2*q.allowance, most)
	default:
		q.allowance = max(q.allowance-4*least, least)
	}
	if b.turns == warmUpTurns && b.fixedBudget == 0 {
		q.allowance = min(q.allowance, most)
	}
	if q.backlog.next != nil {
		q.budget = b.fullBudget(q)
	}
}

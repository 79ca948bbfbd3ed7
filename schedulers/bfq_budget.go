package schedulers

import "blksim/blockio"

const (
	// bfqWarmUpTurns pass before the device's maximum budget is trusted.
	bfqWarmUpTurns = 11
	// bfqAsyncSurcharge keeps writeback from crowding out reads.
	bfqAsyncSurcharge = 3
)

func (b *bfq) trustedMaxBudget() blockio.Sector {
	if b.turns < bfqWarmUpTurns {
		return bfqFirstMaxBudget
	}
	return b.device.maxBudget
}

func (b *bfq) minBudget() blockio.Sector { return b.trustedMaxBudget() / 32 }

// cost returns what c takes from q's budget.
func (b *bfq) cost(q *bfqQueue, c *Command) blockio.Sector {
	if q.sync || q.boost.active() || b.census.unequal(q) {
		return c.Sectors
	}
	return bfqAsyncSurcharge * c.Sectors
}

// affordsNext reports whether q, which may be nil, has a command and the budget for it.
func (b *bfq) affordsNext(q *bfqQueue) bool {
	return q != nil && q.backlog.next != nil && b.cost(q, q.backlog.next) <= q.budgetLeft()
}

// fullBudget is q's allowance, stretched if need be to cover its next command.
func (b *bfq) fullBudget(q *bfqQueue) blockio.Sector {
	return max(q.allowance, b.cost(q, q.backlog.next))
}

// refitBudget follows a change of q's next command. A turn under way keeps its budget.
func (b *bfq) refitBudget(q *bfqQueue) {
	if q.backlog.next == nil || q == b.turn.queue {
		return
	}
	if budget := max(b.fullBudget(q), q.spent); budget != q.budget {
		q.budget = budget
		b.rebook(q)
	}
}

func (b *bfq) serve(q *bfqQueue, service blockio.Sector) {
	if q.stream.served == 0 {
		q.stream.firstServed = b.tick
	}
	q.stream.served += service
	if q.boost.active() {
		q.boost.served += service
	}
	b.calendar.charge(q, service)
}

// chargeForTime makes a slow queue pay for what the device could have
// transferred meanwhile, so that seeking buys no extra time.
func (b *bfq) chargeForTime(q *bfqQueue, why bfqEnding, elapsed blockio.Time) {
	slow := q.sync && q.seeks.mostly()
	if q.sync && elapsed > 20*blockio.Millisecond {
		slow = q.spent < b.device.maxBudget/2
	}
	if !slow && (why != bfqTimedOut || q.budgetLeft() < q.budget/3) {
		return
	}
	switch {
	case !q.sync:
		elapsed = 0
	case elapsed < blockio.Millisecond && b.device.rotational:
		elapsed = bfqDefaultIdle // about one seek
	case elapsed < blockio.Millisecond:
		elapsed = bfqMoment
	}
	whole := b.spans.stockTimeout / blockio.Millisecond
	due := b.device.maxBudget * blockio.Sector(min(elapsed/blockio.Millisecond, whole)) / blockio.Sector(whole)
	due = max(due, q.spent)
	q.budget = max(q.budget, due)
	b.serve(q, due-q.spent)
}

// adaptAllowance sizes q's next budget by how its turn ended.
func (b *bfq) adaptAllowance(q *bfqQueue, why bfqEnding) {
	most, least := b.device.maxBudget, b.minBudget()
	switch {
	case !q.sync:
		q.allowance = most
	case q.boost.active():
		q.allowance = 2 * least
	case why == bfqPreempted:
		return
	case why == bfqExhausted:
		q.allowance = min(4*q.allowance, most)
	case why == bfqRanEmpty:
		q.allowance = max(q.spent, least)
	case why == bfqTimedOut || q.inFlight > 0:
		q.allowance = min(2*q.allowance, most)
	default:
		q.allowance = max(q.allowance-4*least, least)
	}
	if b.turns == bfqWarmUpTurns && b.fixedBudget == 0 {
		q.allowance = min(q.allowance, most)
	}
	if q.backlog.next != nil {
		q.budget = b.fullBudget(q)
	}
}

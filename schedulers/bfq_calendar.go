package schedulers

import "blksim/blockio"

// bfqVirtual is virtual time: service per unit of weight, in fixed point. It may wrap round.
type bfqVirtual int64

const bfqVirtualShift = 22

func bfqVirtualSpan(service blockio.Sector, weight int64) bfqVirtual {
	return bfqVirtual(int64(service) << bfqVirtualShift / weight)
}

func (v bfqVirtual) after(other bfqVirtual) bool { return v-other > 0 }

// bfqStanding is where a queue is in the calendar.
type bfqStanding uint8

const (
	bfqAbsent   bfqStanding = iota
	bfqEarly                // booked, with a start still to come
	bfqEligible             // booked, and may have the next turn
	bfqServing
	// A queue that leaves ahead of virtual time lingers, and its weight still counts.
	bfqLingering
)

// bfqBooking is a queue's claim to service.
type bfqBooking struct {
	standing      bfqStanding
	rank          uint8
	start, finish bfqVirtual
	// weight catches up with a boost only at the next booking or dispatch.
	weight        int64
	budget, spent blockio.Sector
	seat          bfqSeat
	// reverseSeat is in bfqClass.lastToLeave.
	reverseSeat bfqSeat
	recency     bfqLink[bfqQueue]
}

func (k *bfqBooking) budgetLeft() blockio.Sector { return k.budget - k.spent }

// bfqClass shares service among the queues of one priority class, by B-WF2Q+:
// of those whose start has come, the one that would finish first goes next.
type bfqClass struct {
	now    bfqVirtual
	weight int64
	// early is ordered by start and then finish; the rest by finish.
	early, eligible           bfqHeap
	firstToLeave, lastToLeave bfqHeap
}

func (k *bfqClass) hasBookings() bool { return !k.early.empty() || !k.eligible.empty() }

// bfqCalendar decides whose turn is next.
type bfqCalendar struct {
	classes [3]bfqClass // by rank
	// upNext is reconsidered only when bookings change, so it can be out of date, as in the kernel.
	upNext  *bfqQueue
	serving bool
	// recent lists the booked queues.
	recent bfqList[bfqQueue]
	serial int64
	// departed is told of each queue that stops lingering.
	departed func(*bfqQueue)

	// The idle class goes first once in each mercyPeriod.
	tick                   *blockio.Time
	mercyPeriod, lastMercy blockio.Time
}

// enter books a queue that has become busy. A backdated one carries on from
// where it left, as if it had never run empty.
func (c *bfqCalendar) enter(q *bfqQueue, backdated bool) {
	class := &c.classes[q.rank]
	backdated = backdated && class.now.after(q.finish)
	q.start = class.now
	if backdated || q.standing == bfqLingering && q.finish.after(class.now) {
		q.start = q.finish
	}
	if q.standing == bfqAbsent {
		class.weight += q.weight
	}
	c.unseat(q)
	c.stamp(q)
	// A queue that had fallen far behind would otherwise monopolise the device.
	if backdated && class.now.after(q.finish) {
		lag := (class.now - q.finish) / bfqVirtual(q.boost.factor())
		q.start += lag
		q.finish += lag
	}
	c.book(q)
}

// rebook follows a change of budget, or the end of a turn that leaves q busy.
func (c *bfqCalendar) rebook(q *bfqQueue) {
	if q.standing == bfqServing {
		q.start += bfqVirtualSpan(q.spent, q.weight)
	}
	c.unseat(q)
	c.stamp(q)
	c.book(q)
}

// leave takes out a queue that is no longer busy.
func (c *bfqCalendar) leave(q *bfqQueue) {
	class := &c.classes[q.rank]
	q.finish = q.start + bfqVirtualSpan(q.spent, q.weight)
	c.unseat(q)
	if q.finish.after(class.now) {
		c.serial++
		q.standing = bfqLingering
		class.firstToLeave.push(bfqHeapEntry{first: q.finish, serial: c.serial, seat: &q.seat})
		class.lastToLeave.push(bfqHeapEntry{first: -q.finish, seat: &q.reverseSeat})
	} else {
		class.weight -= q.weight
	}
	if q == c.upNext {
		c.upNext = c.search()
	}
}

// begin marks a booked queue as the one being served.
func (c *bfqCalendar) begin(q *bfqQueue) {
	c.unseat(q)
	q.standing, c.serving = bfqServing, true
	c.upNext = c.search()
}

// charge counts service against q's budget, and moves virtual time on.
func (c *bfqCalendar) charge(q *bfqQueue, service blockio.Sector) {
	class := &c.classes[q.rank]
	q.spent += service
	c.advance(class, class.now+bfqVirtualSpan(service, class.weight))
}

// reweigh brings q's weight into line with its boost.
func (c *bfqCalendar) reweigh(q *bfqQueue) {
	weight := q.baseWeight() * q.boost.factor()
	c.classes[q.rank].weight += weight - q.weight
	q.weight = weight
}

func (c *bfqCalendar) stamp(q *bfqQueue) {
	c.reweigh(q)
	q.finish = q.start + bfqVirtualSpan(q.budget, q.weight)
}

func (c *bfqCalendar) book(q *bfqQueue) {
	class := &c.classes[q.rank]
	c.serial++
	if q.start.after(class.now) {
		q.standing = bfqEarly
		class.early.push(bfqHeapEntry{q.start, q.finish, c.serial, &q.seat})
	} else {
		q.standing = bfqEligible
		class.eligible.push(bfqHeapEntry{first: q.finish, serial: c.serial, seat: &q.seat})
	}
	c.recent.push(&q.recency, q)

	rival := c.upNext
	if rival == nil || rival.rank == q.rank && q.standing == bfqEligible && rival.finish.after(q.finish) {
		c.upNext = q
	} else {
		c.upNext = c.search()
	}
}

// unseat takes q out of whatever holds it. Its weight still counts.
func (c *bfqCalendar) unseat(q *bfqQueue) {
	class := &c.classes[q.rank]
	switch q.standing {
	case bfqEarly:
		class.early.remove(&q.seat)
		c.recent.remove(&q.recency)
	case bfqEligible:
		class.eligible.remove(&q.seat)
		c.recent.remove(&q.recency)
	case bfqLingering:
		class.firstToLeave.remove(&q.seat)
		class.lastToLeave.remove(&q.reverseSeat)
	case bfqServing:
		c.serving = false
	}
	q.standing = bfqAbsent
}

// search returns the booked queue that should go next, or nil.
func (c *bfqCalendar) search() *bfqQueue {
	if *c.tick-c.lastMercy > c.mercyPeriod {
		c.lastMercy = *c.tick
		if idle := &c.classes[blockio.Idle.Rank()]; idle.hasBookings() {
			return c.best(idle)
		}
	}
	for rank := range c.classes {
		if class := &c.classes[rank]; class.hasBookings() {
			return c.best(class)
		}
	}
	return nil
}

func (c *bfqCalendar) best(class *bfqClass) *bfqQueue {
	class.promote()
	if !class.eligible.empty() {
		return class.eligible.top().seat.queue
	}
	q := class.early.top().seat.queue
	if !c.serving {
		c.advance(class, q.start)
	}
	return q
}

// promote makes eligible the queues whose start has come.
func (k *bfqClass) promote() {
	for !k.early.empty() && !k.early.top().first.after(k.now) {
		e := *k.early.top()
		k.early.remove(e.seat)
		e.seat.queue.standing = bfqEligible
		k.eligible.push(bfqHeapEntry{first: e.second, serial: e.serial, seat: e.seat})
	}
}

// advance sets a class's virtual time, and lets at most one lingering queue go.
func (c *bfqCalendar) advance(class *bfqClass, to bfqVirtual) {
	class.now = to
	if class.firstToLeave.empty() {
		return
	}
	// With nobody booked, the kernel winds back to the last lingering finish.
	if last := -class.lastToLeave.top().first; !class.hasBookings() && !last.after(to) {
		class.now = last
	}
	if first := class.firstToLeave.top(); !first.first.after(class.now) {
		q := first.seat.queue
		c.unseat(q)
		class.weight -= q.weight
		c.departed(q)
	}
}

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
	bfqAbsent bfqStanding = iota
	bfqBooked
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
	// node is in its class's booked or lingering tree.
	node bfqNode
	// newer and older link the booked queues in order of booking.
	newer, older *bfqQueue
}

func (k *bfqBooking) budgetLeft() blockio.Sector { return k.budget - k.spent }

// bfqClass shares service among the queues of one priority class, by B-WF2Q+:
// of those whose start has come, the one that would finish first goes next.
type bfqClass struct {
	now    bfqVirtual
	weight int64
	// Both trees are keyed by finish.
	booked, lingering bfqTree
}

// bfqCalendar decides whose turn is next.
type bfqCalendar struct {
	classes [3]bfqClass // by rank
	// upNext is reconsidered only when bookings change, so it can be out of date, as in the kernel.
	upNext  *bfqQueue
	serving bool
	// newest is the booked queue that was booked last.
	newest *bfqQueue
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
		q.standing = bfqLingering
		class.lingering.insert(&q.node, q, q.finish, 0)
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
	q.standing = bfqBooked
	class.booked.insert(&q.node, q, q.finish, q.start)
	if q.newer, q.older = nil, c.newest; q.older != nil {
		q.older.newer = q
	}
	c.newest = q

	rival := c.upNext
	if rival == nil || rival.rank == q.rank && !q.start.after(class.now) && rival.finish.after(q.finish) {
		c.upNext = q
	} else {
		c.upNext = c.search()
	}
}

// unseat takes q out of whatever holds it. Its weight still counts.
func (c *bfqCalendar) unseat(q *bfqQueue) {
	class := &c.classes[q.rank]
	switch q.standing {
	case bfqBooked:
		class.booked.remove(&q.node)
		if q.older != nil {
			q.older.newer = q.newer
		}
		if q.newer != nil {
			q.newer.older = q.older
		} else {
			c.newest = q.older
		}
	case bfqLingering:
		class.lingering.remove(&q.node)
	case bfqServing:
		c.serving = false
	}
	q.standing = bfqAbsent
}

// search returns the booked queue that should go next, or nil.
func (c *bfqCalendar) search() *bfqQueue {
	if *c.tick-c.lastMercy > c.mercyPeriod {
		c.lastMercy = *c.tick
		if idle := &c.classes[blockio.Idle.Rank()]; !idle.booked.empty() {
			return c.best(idle)
		}
	}
	for rank := range c.classes {
		if class := &c.classes[rank]; !class.booked.empty() {
			return c.best(class)
		}
	}
	return nil
}

// best returns a class's next queue. If none has started, virtual time jumps ahead, though not during a turn.
func (c *bfqCalendar) best(class *bfqClass) *bfqQueue {
	now := class.now
	if earliest := class.booked.root.earliest; earliest.after(now) {
		if now = earliest; !c.serving {
			c.advance(class, now)
		}
	}
	return class.booked.firstStarted(now).queue
}

// advance sets a class's virtual time, and lets at most one lingering queue go.
func (c *bfqCalendar) advance(class *bfqClass, to bfqVirtual) {
	class.now = to
	if class.lingering.empty() {
		return
	}
	// With nobody booked, the kernel winds back to the last lingering finish.
	if class.booked.empty() {
		if last := class.lingering.root.end(bfqHigh); to.after(last.key) {
			class.now = last.key
		}
	}
	if q := class.lingering.root.end(bfqLow).queue; !q.finish.after(class.now) {
		c.unseat(q)
		class.weight -= q.weight
		c.departed(q)
	}
}

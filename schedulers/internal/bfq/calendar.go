package bfq

import "blksim/blockio"

// virtualTime is virtual time: service per unit of weight, in fixed point. It may wrap round.
type virtualTime int64

const virtualShift = 22

func virtualSpan(service blockio.Sector, weight int64) virtualTime {
	return virtualTime(int64(service) << virtualShift / weight)
}

func (v virtualTime) after(other virtualTime) bool { return v-other > 0 }

// standing is where a queue is in the calendar.
type standing uint8

const (
	absent standing = iota
	booked
	serving
	// A queue that leaves ahead of virtual time lingers, and its weight still counts.
	lingering
)

// booking is a queue's claim to service.
type booking struct {
	standing      standing
	rank          uint8
	start, finish virtualTime
	// weight catches up with a boost only at the next booking or dispatch.
	weight        int64
	budget, spent blockio.Sector
	// node is in its class's booked or lingering tree.
	node node
	// newer and older link the booked queues in order of booking.
	newer, older *queue
}

func (k *booking) budgetLeft() blockio.Sector { return k.budget - k.spent }

// serviceClass shares service among the queues of one priority class, by B-WF2Q+:
// of those whose start has come, the one that would finish first goes next.
type serviceClass struct {
	now    virtualTime
	weight int64
	// Both trees are keyed by finish.
	booked, lingering tree
}

// calendar decides whose turn is next.
type calendar struct {
	classes [3]serviceClass // by rank
	// upNext is reconsidered only when bookings change, so it can be out of date, as in the kernel.
	upNext  *queue
	serving bool
	// newest is the booked queue that was booked last.
	newest *queue
	// departed is told of each queue that stops lingering.
	departed func(*queue)

	// The idle class goes first once in each mercyPeriod.
	tick                   *blockio.Time
	mercyPeriod, lastMercy blockio.Time
}

// enter books a queue that has become busy. A backdated one carries on from
// where it left, as if it had never run empty.
func (c *calendar) enter(q *queue, backdated bool) {
	class := &c.classes[q.rank]
	backdated = backdated && class.now.after(q.finish)
	q.start = class.now
	if backdated || q.standing == lingering && q.finish.after(class.now) {
		q.start = q.finish
	}
	if q.standing == absent {
		class.weight += q.weight
	}
	c.unseat(q)
	c.stamp(q)
	// A queue that had fallen far behind would otherwise monopolise the device.
	if backdated && class.now.after(q.finish) {
		lag := (class.now - q.finish) / virtualTime(q.boost.factor())
		q.start += lag
		q.finish += lag
	}
	c.book(q)
}

// rebook follows a change of budget, or the end of a turn that leaves q busy.
func (c *calendar) rebook(q *queue) {
	if q.standing == serving {
		q.start += virtualSpan(q.spent, q.weight)
	}
	c.unseat(q)
	c.stamp(q)
	c.book(q)
}

// leave takes out a queue that is no longer busy.
func (c *calendar) leave(q *queue) {
	class := &c.classes[q.rank]
	q.finish = q.start + virtualSpan(q.spent, q.weight)
	c.unseat(q)
	if q.finish.after(class.now) {
		q.standing = lingering
		class.lingering.insert(&q.node, q, q.finish, 0)
	} else {
		class.weight -= q.weight
	}
	if q == c.upNext {
		c.upNext = c.search()
	}
}

// begin marks a booked queue as the one being served.
func (c *calendar) begin(q *queue) {
	c.unseat(q)
	q.standing, c.serving = serving, true
	c.upNext = c.search()
}

// charge counts service against q's budget, and moves virtual time on.
func (c *calendar) charge(q *queue, service blockio.Sector) {
	class := &c.classes[q.rank]
	q.spent += service
	c.advance(class, class.now+virtualSpan(service, class.weight))
}

// reweigh brings q's weight into line with its boost.
func (c *calendar) reweigh(q *queue) {
	weight := q.baseWeight() * q.boost.factor()
	c.classes[q.rank].weight += weight - q.weight
	q.weight = weight
}

func (c *calendar) stamp(q *queue) {
	c.reweigh(q)
	q.finish = q.start + virtualSpan(q.budget, q.weight)
}

func (c *calendar) book(q *queue) {
	class := &c.classes[q.rank]
	q.standing = booked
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
func (c *calendar) unseat(q *queue) {
	class := &c.classes[q.rank]
	switch q.standing {
	case booked:
		class.booked.remove(&q.node)
		if q.older != nil {
			q.older.newer = q.newer
		}
		if q.newer != nil {
			q.newer.older = q.older
		} else {
			c.newest = q.older
		}
	case lingering:
		class.lingering.remove(&q.node)
	case serving:
		c.serving = false
	}
	q.standing = absent
}

// search returns the booked queue that should go next, or nil.
func (c *calendar) search() *queue {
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
func (c *calendar) best(class *serviceClass) *queue {
	now := class.now
	if earliest := class.booked.root.earliest; earliest.after(now) {
		if now = earliest; !c.serving {
			c.advance(class, now)
		}
	}
	return class.booked.firstStarted(now).queue
}

// advance sets a class's virtual time, and lets at most one lingering queue go.
func (c *calendar) advance(class *serviceClass, to virtualTime) {
	class.now = to
	if class.lingering.empty() {
		return
	}
	// With nobody booked, the kernel winds back to the last lingering finish.
	if class.booked.empty() {
		if last := class.lingering.root.end(highSide); to.after(last.key) {
			class.now = last.key
		}
	}
	if q := class.lingering.root.end(lowSide).queue; !q.finish.after(class.now) {
		c.unseat(q)
		class.weight -= q.weight
		c.departed(q)
	}
}

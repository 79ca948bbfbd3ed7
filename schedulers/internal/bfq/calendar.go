package bfq

import "blksim/blockio"

// virtualTime is virtual time: service per unit of weight, in fixed point. It may wrap round.
type virtualTime int64

const virtualShift = 22

func virtualSpan(service blockio.Sector, weight int64) virtualTime {
	return virtualTime(int64(service) << virtualShift / weight)
}

func (v virtualTime) after(other virtualTime) bool { return v-other > 0 }

// standing is where a queue or a group is in its calendar.
type standing uint8

const (
	absent standing = iota
	booked
	// A serving one has the turn and is out of the tree. A group stays booked through its turn if it has others waiting.
	serving
	// One that leaves ahead of virtual time lingers, and its weight still counts.
	lingering
)

// booking is a queue's or a group's claim to service within the group that is its home.
type booking struct {
	home *group
	// One of queue and group is whose claim it is.
	queue *queue
	group *group

	standing      standing
	rank          uint8
	start, finish virtualTime
	// weight catches up with a boost only at the next booking or dispatch.
	weight        int64
	budget, spent blockio.Sector
	// unfinished counts commands waiting or in flight.
	unfinished int32
	// node is in its class's booked or lingering tree.
	node node
}

func (k *booking) budgetLeft() blockio.Sector { return k.budget - k.spent }

// factor is what a boost multiplies the weight by. A group has none.
func (k *booking) factor() int64 {
	if k.queue == nil {
		return 1
	}
	return k.queue.boost.factor()
}

// serviceClass shares service among the bookings of one priority class, by B-WF2Q+:
// of those whose start has come, the one that would finish first goes next.
type serviceClass struct {
	now    virtualTime
	weight int64
	// Both trees are keyed by finish.
	booked, lingering tree
}

// calendar decides whose turn is next among the queues and groups of one group.
type calendar struct {
	*agenda
	classes [3]serviceClass // by rank
	// upNext is reconsidered only when bookings change, so it can be out of date, as in the kernel.
	upNext *booking
	// current has the turn, or is nil. waiting counts those that are booked.
	current *booking
	waiting int
	// lastMercy is when the idle class last went first.
	lastMercy blockio.Time
}

// enter books one that has become busy. A backdated one carries on from
// where it left, as if it had never run empty.
func (c *calendar) enter(k *booking, backdated bool) {
	class := &c.classes[k.rank]
	backdated = backdated && class.now.after(k.finish)
	k.start = class.now
	if backdated || k.standing == lingering && k.finish.after(class.now) {
		k.start = k.finish
	}
	if k.standing == absent {
		class.weight += k.weight
	}
	c.unseat(k)
	c.stamp(k)
	// One that had fallen far behind would otherwise monopolise the device.
	if backdated && class.now.after(k.finish) {
		lag := (class.now - k.finish) / virtualTime(k.factor())
		k.start += lag
		k.finish += lag
	}
	c.book(k)
}

// rebook follows a change of budget, or the end of a turn that leaves k busy.
func (c *calendar) rebook(k *booking) {
	if k == c.current {
		k.start += virtualSpan(k.spent, k.weight)
	}
	c.unseat(k)
	c.stamp(k)
	c.book(k)
}

// leave takes out one that is no longer busy.
func (c *calendar) leave(k *booking) {
	class := &c.classes[k.rank]
	k.finish = k.start + virtualSpan(k.spent, k.weight)
	if k == c.current {
		c.current = nil
	} else if k.group != nil {
		k.spent = 0
	}
	c.unseat(k)
	if k.finish.after(class.now) {
		k.standing = lingering
		class.lingering.insert(&k.node, k, k.finish, 0)
	} else {
		class.weight -= k.weight
	}
}

// begin gives a booked one the turn.
func (c *calendar) begin(k *booking) {
	if c.current = k; k.group == nil || k.group.waiting == 1 {
		c.unseat(k)
		k.standing = serving
	}
}

// charge counts service against k's budget, and moves virtual time on.
func (c *calendar) charge(k *booking, service blockio.Sector) {
	class := &c.classes[k.rank]
	k.spent += service
	c.advance(class, class.now+virtualSpan(service, class.weight))
}

// reweigh brings q's weight into line with its boost.
func (c *calendar) reweigh(q *queue) {
	weight := q.baseWeight() * q.boost.factor()
	c.classes[q.rank].weight += weight - q.weight
	q.weight = weight
}

func (c *calendar) stamp(k *booking) {
	if k.queue != nil {
		c.reweigh(k.queue)
	}
	k.finish = k.start + virtualSpan(k.budget, k.weight)
}

func (c *calendar) book(k *booking) {
	k.standing = booked
	c.classes[k.rank].booked.insert(&k.node, k, k.finish, k.start)
	if c.waiting++; k.queue != nil {
		c.list(k.queue)
	}
}

// unseat takes k out of whatever tree holds it. Its weight still counts.
func (c *calendar) unseat(k *booking) {
	switch class := &c.classes[k.rank]; k.standing {
	case booked:
		class.booked.remove(&k.node)
		if c.waiting--; k.queue != nil {
			c.unlist(k.queue)
		}
	case lingering:
		class.lingering.remove(&k.node)
	}
	k.standing = absent
}

// reconsider settles who is up next, given one that has just been booked, or nil.
func (c *calendar) reconsider(k *booking) {
	if rival := c.upNext; k != nil && (rival == nil || rival.rank == k.rank && !k.start.after(c.classes[k.rank].now) && rival.finish.after(k.finish)) {
		c.upNext = k
	} else {
		c.upNext = c.search()
	}
}

// search returns the booking that should go next, or nil.
func (c *calendar) search() *booking {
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

// best returns a class's next booking. If none has started, virtual time jumps ahead, though not during a turn.
func (c *calendar) best(class *serviceClass) *booking {
	now := class.now
	if earliest := class.booked.root.earliest; earliest.after(now) {
		if now = earliest; c.current == nil || c.turnIsEnding {
			c.advance(class, now)
		}
	}
	return class.booked.firstStarted(now).holder
}

// advance sets a class's virtual time, and lets at most one that lingers go.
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
	if k := class.lingering.root.end(lowSide).holder; !k.finish.after(class.now) {
		c.unseat(k)
		if class.weight -= k.weight; k.queue != nil {
			c.departed(k.queue)
		}
	}
}

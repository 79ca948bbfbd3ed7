package bfq

import "math/bits"

// census counts queues, to tell whether they all deserve the same service.
type census struct {
	// busy counts the busy queues, and raised those of them with a boost.
	busy, raised int
	byRank       [3]int
	// byLevel counts the queues at their base weight that are busy or have commands
	// in flight. levels has a bit for each count above zero.
	byLevel [8]int
	levels  uint8
	// groups counts those that have an active queue of their own.
	groups int
}

func (c *census) setBusy(q *queue, busy bool) {
	step := -1
	if q.busy = busy; busy {
		step = 1
	}
	c.busy += step
	c.byRank[q.rank] += step
	if q.boost.active() {
		c.raised += step
	}
	switch {
	case q.inFlight > 0:
	case busy:
		c.setActive(q, true)
		c.setCounted(q, !q.boost.active())
	default:
		c.strike(q)
	}
}

// strike takes out a queue that is neither busy nor has anything in flight.
func (c *census) strike(q *queue) {
	c.setActive(q, false)
	c.setCounted(q, false)
}

// recount follows what may have been a change in q's weight, which was as given.
func (c *census) recount(q *queue, weight int64) {
	if q.weight != weight {
		c.setCounted(q, !q.boost.active())
	}
}

func (c *census) setCounted(q *queue, counts bool) {
	if counts == q.counted {
		return
	}
	level := q.level()
	if q.counted = counts; counts {
		c.byLevel[level]++
		c.levels |= 1 << level
	} else if c.byLevel[level]--; c.byLevel[level] == 0 {
		c.levels &^= 1 << level
	}
}

func (c *census) setActive(q *queue, active bool) {
	if active == q.active {
		return
	}
	if q.active = active; active {
		if q.home.active++; q.home.active == 1 {
			c.groups++
		}
	} else if q.home.active--; q.home.active == 0 {
		c.groups--
	}
}

// unequal reports whether q could lose its share by letting others use the
// device: several groups or classes are busy, or some queue has a lower weight.
func (c *census) unequal(q *queue) bool {
	if c.groups > 1 || c.busy != max(c.byRank[0], c.byRank[1], c.byRank[2]) {
		return true
	}
	lightest := q.counted && q.level() == bits.Len8(c.levels)-1
	return bits.OnesCount8(c.levels) > 1 && !lightest
}

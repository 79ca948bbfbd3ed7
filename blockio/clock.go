package blockio

import "math/bits"

// Clock is simulated time and the events that are due. Events at one instant
// fire in the order they were set, which makes runs repeatable. The zero value
// is a clock at time 0.
type Clock struct {
	now    Time
	serial uint64
	due    []event // a binary min-heap
}

// Timer is a reusable event. Set Fire once, then arm it with [Clock.Set].
// An armed Timer must not be copied.
type Timer struct {
	Fire func()
	// place is the timer's heap index plus one, or 0 when it is not armed.
	place int
}

// Armed reports whether the timer is waiting to fire.
func (t *Timer) Armed() bool { return t.place != 0 }

type event struct {
	at     Time
	serial uint64
	timer  *Timer
}

func (e event) before(other event) bool {
	return e.at < other.at || e.at == other.at && e.serial < other.serial
}

// Now returns the current simulated time.
func (c *Clock) Now() Time { return c.now }

// Set arms or moves a timer. A time in the past means now.
func (c *Clock) Set(t *Timer, at Time) {
	c.serial++
	e := event{max(at, c.now), c.serial, t}
	if t.place == 0 {
		c.due = append(c.due, e)
		c.raise(len(c.due)-1, e)
		return
	}
	c.settle(t.place-1, e)
}

// Cancel disarms a timer, if it is armed.
func (c *Clock) Cancel(t *Timer) {
	if t.place == 0 {
		return
	}
	hole, last := t.place-1, len(c.due)-1
	t.place = 0
	moved := c.due[last]
	c.due = c.due[:last]
	if hole != last {
		c.settle(hole, moved)
	}
}

// NextEvent returns when the next timer fires, or Never.
func (c *Clock) NextEvent() Time {
	if len(c.due) == 0 {
		return Never
	}
	return c.due[0].at
}

// Step fires the next timer, and reports whether there was one.
func (c *Clock) Step() bool {
	if len(c.due) == 0 {
		return false
	}
	next := c.due[0]
	c.Cancel(next.timer)
	c.now = next.at
	next.timer.Fire()
	return true
}

// AdvanceTo fires every timer due up to and including t, then moves the clock there.
func (c *Clock) AdvanceTo(t Time) {
	for len(c.due) > 0 && c.due[0].at <= t {
		c.Step()
	}
	c.now = max(c.now, t)
}

// settle puts e into the heap, starting from a hole anywhere in it.
func (c *Clock) settle(hole int, e event) {
	for {
		child := 2*hole + 1
		if child >= len(c.due) {
			break
		}
		if child+1 < len(c.due) {
			// The borrow picks the earlier child without a branch, which could not be predicted.
			left, right := &c.due[child], &c.due[child+1]
			_, borrow := bits.Sub64(right.serial, left.serial, 0)
			_, borrow = bits.Sub64(uint64(right.at), uint64(left.at), borrow)
			child += int(borrow)
		}
		if !c.due[child].before(e) {
			break
		}
		c.put(hole, c.due[child])
		hole = child
	}
	c.raise(hole, e)
}

func (c *Clock) raise(hole int, e event) {
	for hole > 0 {
		parent := (hole - 1) / 2
		if !e.before(c.due[parent]) {
			break
		}
		c.put(hole, c.due[parent])
		hole = parent
	}
	c.put(hole, e)
}

func (c *Clock) put(index int, e event) {
	c.due[index] = e
	e.timer.place = index + 1
}

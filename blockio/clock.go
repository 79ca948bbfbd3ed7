package blockio

import "math/bits"

// Clock is simulated time and the events that are due. Events at one instant
// fire in the order they were set, which makes runs repeatable. The zero value
// is a clock at time 0.
type Clock struct {
	now    Time
	serial uint64
	due    []event // a binary min-heap
	// spent says that the heap's root has fired. Most timers set another, which then takes its place in one pass.
	spent bool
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
	switch {
	case t.place == 0 && c.spent:
		c.spent = false
		c.sink(0, e)
	case t.place == 0:
		c.due = append(c.due, e)
		c.raise(len(c.due)-1, e)
	default:
		c.dropSpent()
		c.raise(c.sink(t.place-1, e), e)
	}
}

// Cancel disarms a timer, if it is armed.
func (c *Clock) Cancel(t *Timer) {
	if t.place != 0 {
		c.dropSpent()
		hole := t.place - 1
		t.place = 0
		c.fill(hole)
	}
}

func (c *Clock) dropSpent() {
	if c.spent {
		c.spent = false
		c.fill(0)
	}
}

// fill closes a hole in the heap with its last event.
func (c *Clock) fill(hole int) {
	last := len(c.due) - 1
	moved := c.due[last]
	if c.due = c.due[:last]; hole != last && c.sink(hole, moved) == hole && hole > 0 {
		c.raise(hole, moved)
	}
}

// NextEvent returns when the next timer fires, or Never.
func (c *Clock) NextEvent() Time {
	if c.dropSpent(); len(c.due) == 0 {
		return Never
	}
	return c.due[0].at
}

// Step fires the next timer, and reports whether there was one.
func (c *Clock) Step() bool {
	if c.dropSpent(); len(c.due) == 0 {
		return false
	}
	timer := c.due[0].timer
	c.now, c.spent, timer.place = c.due[0].at, true, 0
	timer.Fire()
	return true
}

// AdvanceTo fires every timer due up to and including t, then moves the clock there.
func (c *Clock) AdvanceTo(t Time) {
	for c.dropSpent(); len(c.due) > 0 && c.due[0].at <= t; c.dropSpent() {
		c.Step()
	}
	c.now = max(c.now, t)
}

// sink puts e in a hole, or as far below it as e belongs, and returns where.
func (c *Clock) sink(hole int, e event) int {
	due := c.due
	for child := 2*hole + 1; child < len(due); child = 2*hole + 1 {
		if child+1 < len(due) {
			// The borrow picks the earlier child without a branch, which could not be predicted.
			left, right := &due[child], &due[child+1]
			_, borrow := bits.Sub64(right.serial, left.serial, 0)
			_, borrow = bits.Sub64(uint64(right.at), uint64(left.at), borrow)
			child += int(borrow)
		}
		earlier := due[child]
		if !earlier.before(e) {
			break
		}
		due[hole], earlier.timer.place, hole = earlier, hole+1, child
	}
	due[hole], e.timer.place = e, hole+1
	return hole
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

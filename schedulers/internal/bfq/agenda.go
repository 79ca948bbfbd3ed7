package bfq

import "blksim/blockio"

// agenda keeps the calendars of all groups in step. A queue's turn is also a turn of each group that it is in.
type agenda struct {
	root *group
	// newest is the booked queue that was booked last.
	newest *queue
	// departed is told of each queue that stops lingering.
	departed func(*queue)
	// turnIsEnding lets virtual time jump ahead although the turn has not been given up yet.
	turnIsEnding bool

	// In each group, the idle class goes first once in each mercyPeriod.
	tick        *blockio.Time
	mercyPeriod blockio.Time
}

// upNext returns the queue that is to have the next turn. One must be booked, and none may have the turn.
func (a *agenda) upNext() *queue {
	k := a.root.upNext
	for k.group != nil {
		k = k.group.upNext
	}
	return k.queue
}

// mayChangeHands reports whether the next turn could go elsewhere than to the group that has this one.
func (a *agenda) mayChangeHands() bool { return a.root.upNext != a.root.current }

// admit books a queue that has become busy or has a new budget, and its groups as far up as that matters.
func (a *agenda) admit(q *queue, backdated bool) {
	for k := &q.booking; k != nil; k = k.above() {
		if k.standing == booked || k.standing == serving {
			k.home.rebook(k)
		} else {
			k.home.enter(k, backdated)
		}
		if !k.home.review(k) && !a.turnIsEnding {
			return
		}
	}
}

// dismiss takes out a queue that is no longer busy, and the groups that it leaves empty.
func (a *agenda) dismiss(q *queue) {
	k := &q.booking
	for emptied := true; k != nil && emptied; k = k.above() {
		home := k.home
		if home.leave(k); k == home.upNext {
			home.review(nil)
		}
		emptied = home.upNext == nil && home.current == nil
	}
	for ; k != nil; k = k.above() {
		if k.home.rebook(k); !k.home.review(k) && !a.turnIsEnding {
			return
		}
	}
}

// begin gives a booked queue the turn.
func (a *agenda) begin(q *queue) {
	beginFromTop(&q.booking)
	for k := &q.booking; k != nil; k = k.above() {
		if !k.home.review(nil) {
			return
		}
	}
}

func beginFromTop(k *booking) {
	if above := k.above(); above != nil {
		beginFromTop(above)
	}
	k.home.begin(k)
}

// end closes q's turn, once q has been booked again or dismissed.
func (a *agenda) end(q *queue) {
	a.turnIsEnding, q.home.current = false, nil
	for k := q.above(); k != nil; k = k.above() {
		k.home.current, k.spent = nil, 0
	}
}

// charge counts service against q and its groups.
func (a *agenda) charge(q *queue, service blockio.Sector) {
	for k := &q.booking; k != nil; k = k.above() {
		k.home.charge(k, service)
	}
}

// list and unlist keep the booked queues of all groups in order of booking.
func (a *agenda) list(q *queue) {
	if q.newer, q.older = nil, a.newest; q.older != nil {
		q.older.newer = q
	}
	a.newest = q
}

func (a *agenda) unlist(q *queue) {
	if q.older != nil {
		q.older.newer = q.newer
	}
	if q.newer != nil {
		q.newer.older = q.older
	} else {
		a.newest = q.older
	}
}

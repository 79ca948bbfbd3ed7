package controller

import (
	"cmp"
	"slices"

	"blksim/blockio"
)

// sweepingQueue gives a member only so many operations at once, and sends the rest in sweeps of ascending sector order.
type sweepingQueue struct {
	blockio.Device
	// room is how many more the member may have.
	room int
	// waiting is in order of sector, then of arrival. The sweep goes on from cursor.
	waiting []*blockio.Request
	cursor  blockio.Sector
	// done takes each finished operation, in place of its own Done.
	done, onDone func(*blockio.Request)
}

// sweepEach puts a sweepingQueue before each member.
func sweepEach(members []member, depth int, done func(*blockio.Request)) {
	for i := range members {
		q := &sweepingQueue{Device: members[i].Device, room: depth, done: done}
		q.onDone = q.finished
		members[i].Device = q
	}
}

// from returns the index of the first waiting operation at or above a sector.
func (q *sweepingQueue) from(sector blockio.Sector) int {
	i, _ := slices.BinarySearchFunc(q.waiting, sector, func(r *blockio.Request, s blockio.Sector) int { return cmp.Compare(r.Sector, s) })
	return i
}

func (q *sweepingQueue) Submit(r *blockio.Request) {
	if r.Done = q.onDone; q.room == 0 {
		q.waiting = slices.Insert(q.waiting, q.from(r.Sector+1), r)
		return
	}
	q.room--
	q.send(r)
}

// send moves the sweep past r, so that a reader of one sector cannot hold it there.
func (q *sweepingQueue) send(r *blockio.Request) {
	q.cursor = r.Sector + 1
	q.Device.Submit(r)
}

func (q *sweepingQueue) finished(r *blockio.Request) {
	if len(q.waiting) == 0 {
		q.room++
	} else {
		i := q.from(q.cursor) % len(q.waiting)
		next := q.waiting[i]
		q.waiting = slices.Delete(q.waiting, i, i+1)
		q.send(next)
	}
	q.done(r)
}

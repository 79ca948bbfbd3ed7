package controller

import (
	"blksim/blockio"
	"blksim/internal/pool"
)

// relay hears of an operation's end before the engine does.
type relay struct {
	onDone func(*blockio.Request)
	// readDone and writeDone are what was replaced. All operations of a kind have the same.
	readDone, writeDone func(*blockio.Request)
}

func (y *relay) intercept(r *blockio.Request) {
	if r.Op == blockio.Write {
		y.writeDone = r.Done
	} else {
		y.readDone = r.Done
	}
	r.Done = y.onDone
}

func (y *relay) done(r *blockio.Request) {
	if r.Op == blockio.Write {
		y.writeDone(r)
	} else {
		y.readDone(r)
	}
}

// sweepingQueue gives a member only so many operations at once, and sends the rest in sweeps of ascending sector order.
type sweepingQueue struct {
	blockio.Device
	// room is how many more the member may have.
	room int
	sweep
	relay
}

// sweepEach puts a sweepingQueue before each member.
func sweepEach(members []member, depth int) {
	for i := range members {
		q := &sweepingQueue{Device: members[i].Device, room: depth}
		q.onDone = q.finished
		members[i].Device = q
	}
}

func (q *sweepingQueue) Submit(r *blockio.Request) {
	if q.intercept(r); q.room == 0 {
		q.add(r)
		return
	}
	q.room--
	q.pass(r)
	q.Device.Submit(r)
}

func (q *sweepingQueue) finished(r *blockio.Request) {
	if len(q.waiting) == 0 {
		q.room++
	} else {
		q.Device.Submit(q.next())
	}
	q.done(r)
}

// writeGate gives a member only so many writes at once, in order of arrival. Other operations pass.
type writeGate struct {
	blockio.Device
	room    int
	waiting pool.Queue[*blockio.Request]
	relay
}

// gateEach puts a writeGate before each member.
func gateEach(members []member, depth int) {
	for i := range members {
		g := &writeGate{Device: members[i].Device, room: depth}
		g.onDone = g.finished
		members[i].Device = g
	}
}

func (g *writeGate) Submit(r *blockio.Request) {
	if r.Op == blockio.Write {
		if g.intercept(r); g.room == 0 {
			g.waiting.Push(r)
			return
		}
		g.room--
	}
	g.Device.Submit(r)
}

func (g *writeGate) finished(r *blockio.Request) {
	if g.waiting.Len() > 0 {
		g.Device.Submit(g.waiting.Pop())
	} else {
		g.room++
	}
	g.done(r)
}

package controller

import (
	"blksim/blockio"
	"blksim/internal/pool"
)

// sleepingLayer is a member's block layer, which puts a submitter to sleep for a slot or under writeback throttling.
type sleepingLayer interface {
	SubmitPlugged(batch []*blockio.Request, wake func()) bool
}

// caller is the thread that has given md a request. md has no queue, so whatever holds the request up holds the thread up too.
type caller struct {
	// holds counts those hindrances, and release ends one of them.
	holds   int
	release func()
	wake    func()
}

// mdArray is md as its callers see it. It implements hooks.InThread.
type mdArray struct {
	blockio.Device
	engine *engine
	spare  pool.Pool[caller]
}

func (a *mdArray) SubmitInThread(r *blockio.Request, wake func()) bool {
	c := a.spare.Get()
	if c.release == nil {
		c.release = func() { a.release(c) }
	}
	c.wake, a.engine.caller = wake, c
	a.Submit(r)
	if a.engine.caller = nil; c.holds == 0 {
		a.spare.Put(c)
	}
	return c.holds == 0
}

func (a *mdArray) release(c *caller) {
	if c.holds--; c.holds == 0 {
		a.spare.Put(c)
		c.wake()
	}
}

// send gives a member an operation, in the caller's thread if there is one.
func (e *engine) send(m *member, op *blockio.Request) {
	if e.caller == nil || m.layer == nil {
		m.Submit(op)
		return
	}
	if e.single[0] = op; !m.layer.SubmitPlugged(e.single[:], e.caller.release) {
		e.caller.holds++
	}
}

package controller

import "blksim/blockio"

// sleepingLayer is a member's block layer, which puts a submitter to sleep for a slot or under writeback throttling.
type sleepingLayer interface {
	SubmitPlugged(batch []*blockio.Request, wake func()) bool
}

// caller is the thread that is giving md a request. md has no queue, so whatever holds the request up holds the thread up too.
type caller struct {
	// holds counts those hindrances, and release ends one of them. It is nil when md works in no such thread.
	holds   int
	release func()
}

// mdArray is md as its callers see it. It implements hooks.InThread.
type mdArray struct {
	blockio.Device
	engine *engine
}

func (a *mdArray) SubmitInThread(r *blockio.Request, release func()) (holds int) {
	e := a.engine
	e.caller.release = release
	a.Submit(r)
	holds, e.caller = e.caller.holds, caller{}
	return holds
}

// send gives a member an operation, in the caller's thread if there is one.
func (e *engine) send(m *member, op *blockio.Request) {
	if e.caller.release == nil || m.layer == nil {
		m.Submit(op)
		return
	}
	if e.single[0] = op; !m.layer.SubmitPlugged(e.single[:], e.caller.release) {
		e.caller.holds++
	}
}

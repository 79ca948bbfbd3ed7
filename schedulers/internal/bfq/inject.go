package bfq

import (
	"blksim/blockio"
	"blksim/schedulers/internal/queues"
)

// injectionReach is how many of the most recently booked queues are asked
// for a command to inject. The kernel asks them all, but nearly always takes the first.
const injectionReach = 32

// tolerance is how much injection a queue can bear.
type tolerance struct {
	// limit is how many commands may be in flight after injecting.
	limit int
	// baseline is the latency of an undisturbed command, or 0 if unknown.
	baseline blockio.Time
	// lowered is the tick when the limit last fell or was reset.
	lowered blockio.Time
}

// probe times a command that ends a gap in a turn, to see what injection did to it.
type probe struct {
	began blockio.Time
	// pending is set until the command is dispatched.
	pending   bool
	command   *queues.Command
	disturbed bool
}

func (p *probe) dispatched(c *queues.Command) {
	if p.pending {
		p.pending, p.command = false, c
	}
}

// wakers links queues of which one submits just after the other completes,
// as a process does after the journal thread.
type wakers struct {
	// woken is the latest busy queue to have this one as its waker.
	waker, woken queueRef
	// suspect has been sighted this many times since suspected.
	suspect   queueRef
	sightings int
	suspected blockio.Time
}

// injection returns a queue that may use the device while it waits for q, or nil.
// I/O that q may itself be waiting for needs no permission.
func (b *Scheduler) injection(q *queue) *queue {
	if async := *q.home.asyncPlace(q.priority); q.owner != nil && b.affordsNext(async) &&
		b.roster.identityOf(&async.backlog.next.Request) == q.owner.identity {
		return async
	}
	if waker := q.waker.get(); b.affordsNext(waker) {
		return waker
	}
	if woken := q.woken.get(); b.affordsNext(woken) && woken.waker.get() == q {
		return woken
	}
	// A quick queue with a boost makes way only for others like it.
	urgent := q.boost.active() && q.pace.quick
	if b.device.inFlight >= q.tolerance.limit || b.waitingPays(q) || urgent && b.census.raised <= 1 {
		return nil
	}
	filler := b.findFiller(urgent)
	b.asFiller = filler != nil
	return filler
}

func (b *Scheduler) findFiller(onlyRaised bool) *queue {
	// On flash, a large command behind others would hold up the next one for too long.
	onlySmall := !b.device.rotational && b.device.inFlight > 0
	for q, asked := b.agenda.newest, 0; q != nil && asked < injectionReach; q, asked = q.older, asked+1 {
		if (!onlyRaised || q.boost.active()) && b.affordsNext(q) && (!onlySmall || q.backlog.next.Sectors < largeCommand) {
			return q
		}
	}
	return nil
}

// resetTolerance starts q's limit afresh: none if it is quick, otherwise one.
func (b *Scheduler) resetTolerance(q *queue) {
	q.tolerance = tolerance{lowered: b.tick}
	if !q.pace.quick {
		q.tolerance.limit = 1
	}
	b.turn.probe.command = nil
}

// beginProbe times the arriving command, if that would give q a baseline or test its limit.
func (b *Scheduler) beginProbe(q *queue) {
	if b.tick-q.tolerance.lowered >= blockio.Second {
		b.resetTolerance(q)
	}
	if q != b.turn.queue || b.tick-q.tolerance.lowered < b.spans.probeGap {
		return
	}
	probe := &b.turn.probe
	if b.device.inFlight == 0 {
		probe.disturbed = false
	} else if q.tolerance.baseline == 0 || !probe.disturbed {
		return
	}
	probe.began, probe.pending = b.now, true
}

// finishProbe lowers q's limit if injection added half to the latency, and otherwise raises it.
func (b *Scheduler) finishProbe(q *queue) {
	t, probe := &q.tolerance, &b.turn.probe
	latency := b.now - probe.began
	if t.baseline > 0 && probe.disturbed {
		if harmed := latency >= t.baseline*3/2; harmed && t.limit > 0 {
			t.limit, t.lowered = t.limit-1, b.tick
		} else if !harmed && t.limit <= b.device.deepest {
			t.limit++
		}
	}
	switch alone := b.device.inFlight == 1; {
	case alone && t.baseline == 0:
		t.baseline, t.limit = latency, max(t.limit, 1)
	case alone && !probe.disturbed || latency < t.baseline:
		t.baseline = latency
	}
	probe.command, probe.disturbed = nil, false
}

// suspectWaker takes another queue for q's waker once q has submitted just after its completions three times running.
func (b *Scheduler) suspectWaker(q *queue) {
	if q.pace.quick || b.now-b.device.lastCompletion >= 4*blockio.Millisecond {
		return
	}
	other := b.lastCompleted.get()
	if other == nil || other == q {
		return
	}
	if q.suspect != b.lastCompleted || b.now-q.suspected > 128*b.sliceIdle {
		q.suspect, q.sightings, q.suspected = b.lastCompleted, 0, b.now
	}
	if q.sightings++; q.sightings == 3 {
		q.follow(other)
	}
}

func (q *queue) follow(waker *queue) {
	q.waker, q.suspect, waker.woken = waker.ref(), queueRef{}, q.ref()
}

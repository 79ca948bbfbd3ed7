package threads

import (
	"blksim/blockio"
	"blksim/internal/waits"
)

const (
	// A thread that has been woken this often without a request is only passing messages on.
	relayTurns = 16
	// Computing beyond longestRelay stays with its thread, which can do only one such thing at a time.
	longestRelay = blockio.Millisecond
)

// interrupt is the completions that a CPU is dealing with.
type interrupt struct {
	cause
	// at is the time up to which its computing has been counted.
	at blockio.Time
}

// follow brings the threads up to date with an event.
func (s *Stage) follow(e *Event, name string) {
	s.now = max(s.now, e.Time)
	var actor *thread
	if e.Context == InThread && e.Kind != Lost {
		actor = s.thread(e.PID)
		s.rename(actor, name)
		if !s.begun {
			s.followEarly(e, actor)
			return
		}
		s.run(actor, e.Ran)
	} else if !s.begun {
		return
	}
	switch e.Kind {
	case Complete:
		s.complete(e, actor)
	case Wake:
		s.wake(e, actor, s.thread(e.Other))
	case Defer:
		s.deferWork(e, actor)
	}
	if actor == nil {
		return
	}
	switch e.Kind {
	case Sleep:
		s.sleep(actor, e.Other != 0)
	case Fork:
		s.fork(actor, e.Other)
	case Exit:
		s.exit(actor)
	case Resume:
		s.resume(actor, e.Other)
	case Throttle:
		actor.throttled = true
	}
}

// followEarly keeps what will still matter of an event before the first request.
func (s *Stage) followEarly(e *Event, t *thread) {
	t.asleep, t.sleptAt, t.blocked = e.Kind == Sleep, blockio.Unknown, false
	switch e.Kind {
	case Fork:
		s.newborn(e.Other, t)
	case Exit:
		delete(s.threads, t.pid)
	}
}

// run gives a thread some CPU time.
func (s *Stage) run(t *thread, ran blockio.Time) {
	if t.unblock(s.now); t.asleep {
		// Its wake-up came while it was still on a CPU, or was not recorded.
		if t.early != nil {
			s.rouse(t)
			s.inherit(t, t.early)
		} else {
			s.wakeFromOutside(t, max(s.now-ran, t.sleptAt), false)
		}
		t.early = nil
	}
	if ran > grain {
		s.settle(t)
	}
	t.next.compute += ran
}

func (s *Stage) sleep(t *thread, blocked bool) {
	if !t.forked {
		t.vacancies = nil
	}
	if t.forked = false; blocked && !t.throttled {
		t.emptySleeps = 0 // It woke to do something, and is being held up in that.
	}
	if t.relaying = t.relaying && (t.next.compute <= longestRelay || !t.hasActed()); t.promised || !t.relaying && t.hasActed() && (t.next.pause+t.next.compute > grain || t.next.timing != waits.Relative) {
		s.pass(t)
	}
	if t.hasActed() {
		t.restedAt = s.now
	}
	if t.asleep, t.blocked, t.sleptAt = true, blocked, s.now; blocked {
		t.block()
	}
	t.hadBeforeSleep = t.needed[waits.Completed] + int64(t.awaited())
}

// hasActed is false for a thread whose pause has led to nothing so far, and may turn out to be a mere timeout.
func (t *thread) hasActed() bool { return t.emptySleeps == 0 }

func (s *Stage) complete(e *Event, actor *thread) {
	in := s.interrupts[e.CPU]
	if in == nil {
		in = new(interrupt)
		s.interrupts[e.CPU] = in
	}
	// A flush sequence ends with one more event, which belongs with those before it.
	if s.inFlight.HasUpTo(int64(e.Time)) || e.Time-in.at > interruptSpan {
		in.dropWaits()
		in.compute, in.at = 0, e.Time
	}
	for s.inFlight.HasUpTo(int64(e.Time)) {
		_, f := s.inFlight.Pop()
		l := f.land()
		s.busyUntil = s.now
		if in.add(l); f.counter == waits.Written {
			s.writeback.finish(&f, l)
		}
		f.thread.noteProgress(l, s.now)
	}
	// md, dm and threaded interrupts complete requests in a thread, which acts for each in turn.
	if actor != nil && len(in.links) > 0 {
		s.settle(actor)
		if actor.kernel || actor.requests == 0 {
			actor.next.dropWaits()
			actor.relaying = true
		}
		s.inherit(actor, &cause{links: in.links})
	}
}

// offer returns the cause that a thread gives to whatever it wakes or starts. It is valid until the thread's next event.
func (s *Stage) offer(t *thread) *cause {
	t.emptySleeps = 0
	if t.relaying = t.relaying && t.next.compute <= longestRelay && !t.promised; !t.relaying || t.next.isEmpty() {
		return &cause{links: []link{s.promise(t)}}
	}
	s.absorbOwed(t)
	offered := t.next
	t.next.compute, t.spent, t.relayed = 0, true, t.next.pause
	return &offered
}

// inherit adds a cause to a thread's next step.
func (s *Stage) inherit(t *thread, c *cause) {
	s.settle(t)
	for _, l := range c.links {
		t.next.add(l)
	}
	// A step pauses after the one before it, so another's pause counts only from when the thread had nothing left to do.
	// One that it has only passed on stays whole if it comes back, as it does from a shell's child.
	if t.next.pause = c.pause; c.pause != t.relayed {
		t.next.pause = min(c.pause, s.now-t.restedAt)
	}
	t.next.compute, t.next.timing, t.spent = t.next.compute+c.compute, c.timing, false
	if c.pause > 0 {
		t.pausedAt = s.now
	}
}

// source returns the cause of a wake-up or of deferred work, or nil if it came from outside.
func (s *Stage) source(e *Event, actor *thread) *cause {
	if actor != nil {
		return s.offer(actor)
	}
	in := s.interrupts[e.CPU]
	if e.Context != InCompletion || in == nil {
		return nil
	}
	c := cause{links: in.links, compute: max(e.Time-in.at, 0)}
	in.at = e.Time
	return &c
}

func (c *cause) clone() *cause {
	clone := *c
	clone.links = append([]link(nil), c.links...)
	return &clone
}

func (s *Stage) wake(e *Event, actor, t *thread) {
	switch {
	case t == actor || t.dead:
	case !t.asleep:
		if t.early = s.source(e, actor); t.early != nil {
			t.early = t.early.clone()
		}
	case t.sleptAt >= t.queuedAt && e.Time <= t.admittedAt:
		// The block layer held the thread back, and the replay has a block layer of its own.
		t.asleep, t.early = false, nil
	case actor != nil && actor.isBystander() && (t.blocked || t.kernel):
		t.early = nil
		s.wakeFromOutside(t, e.Time, false)
	default:
		t.early = nil
		c := s.source(e, actor)
		if c == nil && e.Context != InTimer && t.doneAt > t.sleptAt && e.Time-t.doneAt <= interruptSpan && t.done.thread != nil {
			c = &cause{links: []link{t.done}, compute: e.Time - t.doneAt} // Another CPU passed its completion on.
		}
		if c == nil {
			s.wakeFromOutside(t, e.Time, e.Context == InTimer)
			return
		}
		if c.timing != waits.Relative && (t.blocked || t.kernel) {
			s.wakeFromOutside(t, e.Time, false)
			return
		}
		s.rouse(t)
		s.inherit(t, c)
		if actor != nil {
			t.meet(actor)
			actor.meet(t)
		}
	}
}

// rouse ends a sleep that a thread or a completion has cut short.
func (s *Stage) rouse(t *thread) {
	s.settle(t)
	// Timeouts that led to nothing held nothing up, and a relay takes its messages in any order.
	if t.relaying && (t.spent || !t.blocked) || t.emptySleeps > 0 && t.tied {
		t.next.dropWaits()
	}
	t.next.pause, t.next.timing = 0, waits.Relative
	t.asleep, t.throttled, t.emptySleeps, t.tied, t.onClock = false, false, 0, false, false
	t.idleTurns++
	t.relaying = t.relaying || t.requests == 0 || t.idleTurns > relayTurns
}

func (s *Stage) deferWork(e *Event, actor *thread) {
	if len(s.deferred) >= maxDeferred {
		clear(s.deferred)
	}
	c := s.source(e, actor)
	if c == nil || c.timing != waits.Relative {
		c = s.progress()
	}
	s.deferred[e.Other] = c.clone()
}

// resume gives a worker the cause of its next piece of work, in place of whatever woke it.
func (s *Stage) resume(t *thread, work int32) {
	t.worker, t.kernel = true, true
	if c := s.deferred[work]; c != nil {
		delete(s.deferred, work)
		// Work that woke nobody, as encrypting does while the writing thread is busy, still took a CPU.
		if t.promised || t.next.compute > longestRelay/2 {
			s.pass(t)
		}
		t.next.dropWaits()
		t.relaying, t.emptySleeps = true, 0
		s.inherit(t, c)
	}
}

package threads

import "blksim/blockio"

// Level is what a tracer says of the code that logged an event.
type Level uint8

// The levels. perf's text has none, so there it is judged from the events around.
const (
	UnknownLevel Level = iota
	ThreadLevel
	InterruptLevel
	// SoftLevel is the work that an interrupt put off, or the delivery of a thread's own packet.
	SoftLevel
)

const (
	// interruptSpan is the longest silence within one interrupt. Ending a large request takes tens of microseconds.
	interruptSpan = 200 * blockio.Microsecond
	// guessedSpan takes its place where it is not even known that an event was in an interrupt.
	guessedSpan = 20 * blockio.Microsecond
	// idleExit is the longest that an idle CPU takes to start a woken thread.
	idleExit = 200 * blockio.Microsecond
	// maxPreempted bounds the threads that are remembered between two turns on a CPU.
	maxPreempted = 1 << 16
	wakeSlots    = 256
)

// State is why a thread left its CPU.
type State uint8

// The states.
const (
	Preempted State = iota
	Sleeping
	Blocked
	Dead
)

// Reducer follows the CPUs, so that switches between threads need not be kept.
type Reducer struct {
	cpus []cpu
	// preempted holds the CPU time that runnable threads have used but no event has carried yet.
	preempted map[int32]blockio.Time
	wakes     [wakeSlots]wake
}

type cpu struct {
	pid int32
	// since is the start of the running thread's uncounted time.
	since blockio.Time
	// interrupt is the kind under way, or InThread, and seen the time of its latest event.
	interrupt Context
	seen      blockio.Time
	// deliversUntil is how long the running thread may still be delivering a packet that it sent.
	deliversUntil blockio.Time
}

type wake struct {
	pid  int32
	time blockio.Time
}

func (r *Reducer) cpu(number uint16) *cpu {
	if int(number) >= len(r.cpus) {
		r.cpus = append(r.cpus, make([]cpu, int(number)+1-len(r.cpus))...)
	}
	return &r.cpus[number]
}

// Timer notes that a timer has expired on a CPU.
func (r *Reducer) Timer(now blockio.Time, number uint16) {
	c := r.cpu(number)
	c.interrupt, c.seen = InTimer, now
}

// Send notes that a thread has sent a packet to its own machine, as over loopback or to a container.
// The kernel delivers it at once, in a soft interrupt, and whoever that wakes is woken by the sender.
func (r *Reducer) Send(now blockio.Time, number uint16, level Level) {
	if level == ThreadLevel {
		c := r.cpu(number)
		c.interrupt, c.deliversUntil = InThread, now+interruptSpan
	}
}

// softLevel tells a thread's delivery from an interrupt's work.
func (c *cpu) softLevel(e *Event) Level {
	if e.Time >= c.deliversUntil || c.interrupt != InThread || e.Kind == Complete {
		return InterruptLevel
	}
	c.deliversUntil = e.Time + guessedSpan
	return ThreadLevel
}

// Place fills in the Context and Ran of an event.
func (r *Reducer) Place(e *Event, level Level) {
	c := r.cpu(e.CPU)
	if e.Kind == Wake {
		r.wakes[uint32(e.Other)%wakeSlots] = wake{e.Other, e.Time}
	}
	if level == SoftLevel {
		level = c.softLevel(e)
	}
	silence := e.Time - c.seen
	if level == UnknownLevel && (e.Kind == Complete || e.Kind != Queue && c.interrupt != InThread && silence <= guessedSpan) {
		level = InterruptLevel
	}
	if level != InterruptLevel && e.PID != 0 {
		e.Context, e.Ran, c.interrupt = InThread, c.take(e.PID, e.Time), InThread
		return
	}
	if e.Kind == Complete {
		c.interrupt = InCompletion
	} else if c.interrupt == InThread || silence > interruptSpan {
		c.interrupt = InInterrupt
	}
	e.Context, e.Ran, c.seen = c.interrupt, 0, e.Time
}

// take returns the running thread's uncounted time. A thread that was not seen to start has none.
func (c *cpu) take(pid int32, now blockio.Time) blockio.Time {
	ran := max(now-c.since, 0)
	if c.pid != pid {
		ran = 0
	}
	c.pid, c.since = pid, now
	return ran
}

// Switch notes that e's thread has left its CPU to next. If that is worth keeping, it
// makes e a Sleep or an Exit and returns true.
func (r *Reducer) Switch(e *Event, state State, next int32) bool {
	c := r.cpu(e.CPU)
	e.Context, e.Ran, e.Other = InThread, c.take(e.PID, e.Time), 0
	c.pid, c.interrupt, c.deliversUntil = next, InThread, 0
	if len(r.preempted) > 0 {
		if ran, found := r.preempted[next]; found {
			c.since -= ran
			delete(r.preempted, next)
		}
	}
	switch {
	case e.PID == 0:
		// Leaving idle is work on the woken thread's behalf.
		if w := r.wakes[uint32(next)%wakeSlots]; w.pid == next && e.Time-w.time <= idleExit {
			c.since -= e.Time - w.time
		}
		return false
	case state == Preempted:
		if r.preempted == nil || len(r.preempted) >= maxPreempted {
			r.preempted = map[int32]blockio.Time{}
		}
		r.preempted[e.PID] = e.Ran
		return false
	case state == Dead:
		e.Kind = Exit
	case state == Blocked:
		e.Kind, e.Other = Sleep, 1
	default:
		e.Kind = Sleep
	}
	return true
}

// Forget drops what is known of a CPU whose events were lost.
func (r *Reducer) Forget(number uint16) { *r.cpu(number) = cpu{} }

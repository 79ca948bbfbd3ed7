package threads

import (
	"regexp"

	"blksim/blockio"
	"blksim/internal/pool"
	"blksim/internal/program"
	"blksim/internal/waits"
)

const (
	// grain is the computing that is worth a step of its own. Less is moved to the thread's next step.
	grain = 30 * blockio.Microsecond
	// disorder is how much later than its event a request may be stamped, to keep the requests in order.
	disorder = 20 * blockio.Microsecond
)

// housekeeper matches the kernel's threads that make no requests, but wake others.
var housekeeper = regexp.MustCompile(`^(rcu[_a-z]*(/\d+)?|(migration|cpuhp|watchdog|irq|idle_inject)/.*|kthreadd|khungtaskd)$`)

// Stage makes the steps of a replay from what the threads were seen to do. It implements waits.Stage.
type Stage struct {
	journal *Journal
	page    page
	emit    func(*waits.Step) error
	err     error
	step    waits.Step
	now     blockio.Time
	// begun is set at the first request. Nothing before it is replayed.
	begun bool

	threads  map[int32]*thread
	inFlight pool.Heap[flight]
	// interrupts holds what each CPU's latest completion stands for, and deferred why each piece of work was asked for.
	interrupts map[uint16]*interrupt
	deferred   map[int32]*cause
	runtimes   map[string]*runtime
	// busiest is the thread, outside the kernel, that has lately moved most data.
	busiest *thread
	// foreman is the same among those that do not look for work on a timer.
	foreman *thread
	// proxy is the latest of the kernel's threads to queue a request that somebody waits for, as a loop device's do.
	proxy     *thread
	writeback writeback
	// busyUntil is the time of the latest completion.
	busyUntil blockio.Time
}

// NewStage returns a stage that calls emit for each step, which is valid only during the call.
func NewStage(journal *Journal, emit func(*waits.Step) error) *Stage {
	return &Stage{
		journal: journal, emit: emit, writeback: writeback{backlog: journal.Backlog},
		threads: map[int32]*thread{}, interrupts: map[uint16]*interrupt{}, deferred: map[int32]*cause{}, runtimes: map[string]*runtime{},
	}
}

// Add takes the next request, in the order that they were queued.
func (s *Stage) Add(r *blockio.Request) error {
	seen := s.followUpTo(r)
	s.now = max(s.now, r.Queued)
	t := s.thread(r.PID)
	s.rename(t, r.Process)
	if !s.begun {
		s.begin()
	}
	if !seen {
		// The trace has lost the thread's events, so its timestamp is all there is.
		s.settle(t)
		t.next.timing, t.asleep = waits.Timed, false
	}
	s.queue(t, r)
	return s.err
}

// Close ends the stage. What the threads did after the last request is not replayed.
func (s *Stage) Close() error { return s.err }

// followUpTo follows the events up to a request's own, and reports whether there was one.
func (s *Stage) followUpTo(r *blockio.Request) bool {
	for s.err == nil {
		if t := s.threads[r.PID]; t != nil && t.unmatched > 0 && r.Queued-t.submittedAt <= disorder {
			t.unmatched--
			return true
		}
		if len(s.page.unread) == 0 {
			if s.page, s.err = s.journal.take(); len(s.page.unread) == 0 {
				break
			}
		}
		e, name := s.page.peek()
		if e.Time > r.Queued {
			break
		}
		s.page.skip()
		s.follow(&e, name)
		if e.Kind == Queue {
			t := s.thread(e.PID)
			if e.Time != t.submittedAt {
				t.submittedAt, t.unmatched = e.Time, 0
			}
			t.unmatched++
		}
	}
	return false
}

// begin forgets the causes from before the first request, so that each thread starts at its timestamp.
func (s *Stage) begin() {
	s.begun = true
	clear(s.deferred)
	for _, t := range s.threads {
		t.next, t.owed, t.early, t.spent = cause{}, cause{}, nil, true
		t.pace = pace{bornAt: s.now}
	}
}

func (s *Stage) thread(pid int32) *thread {
	t := s.threads[pid]
	if t == nil {
		t = &thread{pid: pid, runtime: s.runtimeNamed(""), relaying: true, spent: true, asleep: true, sleptAt: blockio.Unknown, pace: pace{bornAt: s.now}}
		s.threads[pid] = t
	}
	return t
}

func (s *Stage) rename(t *thread, name string) {
	if name != "" && name != t.name {
		t.name, t.kernel = name, t.worker || program.IsKernel(name) || housekeeper.MatchString(name)
		t.worker = t.worker || program.Name(name) == "kworker"
		t.runtime = s.runtimeNamed(name)
	}
}

// queue emits the step of a request.
func (s *Stage) queue(t *thread, r *blockio.Request) {
	plugged := r.Flags&blockio.Plugged != 0 && t.requests > 0
	s.absorbOwed(t)
	if !plugged && !t.isStreaming() && t.awaited() > t.slept() && t.next.pause+t.next.compute > grain {
		// Requests that ended while the thread paused or computed did not hold that up. A stream, though, computes on what it has read.
		s.pass(t)
	}
	s.prepare(t)
	if !plugged {
		t.claim(&s.step, max(t.awaited(), t.slept()))
	} else {
		t.claim(&s.step, t.slept())
	}
	s.step.Request, s.step.Background = *r, t.isBackground(r)
	s.step.Request.Queued = s.now
	if t.requests == 0 {
		s.step.Request.Flags &^= blockio.Plugged
	}
	var writtenBack blockio.Sector
	if t.worker {
		writtenBack = s.writeback.start(r, t.next.links)
	}
	s.send(t)
	t.relaying, t.emptySleeps, t.runtime.latest = false, 0, t
	// A lost completion is never counted, here or in the replay, so nothing waits for it.
	if f := t.launch(r); r.Completed != blockio.Unknown {
		f.writtenBack = writtenBack
		s.inFlight.Push(int64(max(r.Completed, s.now)), f)
	}
	s.weigh(t, r)
}

// slept returns how many of the completions in seen the thread's next step is known to wait for.
func (t *thread) slept() int {
	for _, l := range t.next.links {
		if l.thread == t && l.counter == waits.Completed {
			return int(max(l.count-t.needed[waits.Completed], 0))
		}
	}
	return 0
}

// pass emits the thread's next step without a request.
func (s *Stage) pass(t *thread) {
	s.prepare(t)
	t.claim(&s.step, t.slept())
	s.step.Pass, s.step.Request = true, blockio.Request{
		ID: blockio.Unknown, PID: t.pid, Process: t.name, Queued: s.now,
		Dispatched: blockio.Unknown, Completed: blockio.Unknown, SlotWait: blockio.Unknown,
	}
	s.send(t)
}

// settle takes the step that has been promised, if there is one.
func (s *Stage) settle(t *thread) {
	if t.promised {
		s.pass(t)
	}
}

// prepare fills in s.step from the thread's cause, having first emitted the steps that it depends on.
func (s *Stage) prepare(t *thread) {
	c := &t.next
	// A thread that has slept since before the recording has no name until it runs, so its wake-up was not known for the kernel's.
	if t.counters[waits.Reached] == 0 && len(c.links) == 0 && t.kernel && s.pacer() != nil {
		*c = cause{links: s.progress().links, compute: c.compute}
	}
	for _, l := range c.links {
		if l.thread != t && l.count > l.thread.counters[l.counter] {
			s.pass(l.thread)
		}
	}
	edges := s.step.Others[:0]
	s.step = waits.Step{Pause: c.pause, Compute: c.compute, Blocked: c.blocked && c.pause > 0}
	for _, l := range c.links {
		if l.thread != t {
			edges = append(edges, waits.Edge{PID: l.thread.pid, Counter: l.counter, Count: l.count, Shared: t.blocked, DirtyLimit: l.dirtyLimit, Request: l.request})
		} else if l.counter == waits.Written && l.count > t.needed[l.counter] {
			s.step.Written, t.needed[l.counter] = l.count-t.needed[l.counter], l.count
		}
	}
	switch s.step.Others, s.step.Timing = edges, c.timing; {
	case t.counters[waits.Reached] == 0 && len(edges) == 0:
		s.step.Timing = waits.Timed
	case t.takesVacancy():
		s.step.Timing = waits.Pooled
	}
}

func (s *Stage) send(t *thread) {
	t.counters[waits.Reached]++
	t.steppedAt = s.step.Request.Queued
	if s.err == nil {
		s.err = s.emit(&s.step)
	}
	t.next, t.promised, t.relayed = cause{links: t.next.links[:0]}, false, 0
}

// promise returns a link to the point that a thread has got to. The step is emitted only when it must be,
// since it is often the thread's next request.
func (s *Stage) promise(t *thread) link {
	s.absorbOwed(t)
	if t.next.timing != waits.Relative || t.counters[waits.Reached] == 0 {
		s.pass(t) // A timestamp may have to be kept, so the step cannot be put off.
		return t.reached()
	}
	t.promised = true
	l := t.reached()
	l.count++
	return l
}

// absorbOwed makes a thread that acts wait for what it owes.
func (s *Stage) absorbOwed(t *thread) {
	if len(t.owed.links) > 0 {
		s.settle(t)
		for _, l := range t.owed.links {
			t.next.add(l)
		}
		t.owed.dropWaits()
	}
}

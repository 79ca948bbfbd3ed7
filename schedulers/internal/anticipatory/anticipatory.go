// Package anticipatory is the anticipatory scheduler of Linux 2.6.24.
package anticipatory

import (
	"math"

	"blksim/blockio"
	"blksim/schedulers/internal/host"
	"blksim/schedulers/internal/queues"
)

// Scheduler serves synchronous and asynchronous commands in alternate batches
// (batch.go), and between synchronous ones may leave the disk idle
// for the last process served (wait.go).
type Scheduler struct {
	ticks     host.Ticker
	rule      queues.SeekRule
	lanes     [2]lane // by urgency
	processes host.ProcessTable[reader]
	batch     timedBatch
	wait      anticipation
	// evicted go first. The kernel's tree holds one command per start sector, so a newcomer pushes the older out.
	evicted queues.FIFO
	// inFlight counts them too.
	inFlight int
}

// lane holds the commands of one urgency.
type lane struct {
	queues.Timed
	expiry blockio.Time
	// candidate is the best command to follow the last one, which ended at head.
	candidate *queues.Command
	head      blockio.Sector
	// checked is when the oldest command's deadline was last looked at.
	checked blockio.Time
	// oldestFirst says that the oldest command goes next, wherever it lies.
	oldestFirst bool
}

// New reads the tunables and builds the scheduler.
func New(env host.Env) *Scheduler {
	a := &Scheduler{
		ticks: host.NewTicker(env, host.SingleQueueHZ),
		rule:  queues.SeekRule{BackLimit: 512 * blockio.MiB, BackPenalty: 2},
	}
	a.lanes[queues.Synchronous].expiry = a.ticks.Tunable(env, "read_expire", 125, "how long until a synchronous command is overdue")
	a.lanes[queues.Asynchronous].expiry = a.ticks.Tunable(env, "write_expire", 250, "how long until an asynchronous command is overdue")
	a.batch = newTimedBatch(env, &a.ticks)
	a.wait.init(env, &a.ticks)
	a.processes = host.NewProcessTable(env.Clock, func(p *reader) bool { return p.unfinished > 0 || p == a.wait.awaited })
	return a
}

func (a *Scheduler) laneOf(r *blockio.Request) *lane { return &a.lanes[queues.UrgencyOf(r)] }

func (a *Scheduler) Add(c *queues.Command) {
	owner, _ := a.processes.Visit(c.PID)
	c.State = owner
	if c.IsSync() {
		a.wait.learn(owner, c)
	}
	owner.queued++
	owner.unfinished++
	l := a.laneOf(&c.Request)
	if older := l.BySector.At(c.Sector); older != nil {
		a.leave(older)
		queues.SetCommitted(older, true)
		a.evicted.Push(older)
	}
	queues.SetCommitted(c, false)
	l.Add(c, a.ticks.Now()+l.expiry)
	l.candidate = a.rule.Better(l.head, c, l.candidate)
	if a.wait.waiting() && !a.wait.worthwhile(c, a.lanes[queues.Synchronous].head) {
		a.wait.end()
	}
}

func (a *Scheduler) Next() *queues.Command {
	if a.evicted.Len > 0 {
		return a.evicted.Oldest
	}
	haveSync, haveAsync := !a.lanes[queues.Synchronous].Empty(), !a.lanes[queues.Asynchronous].Empty()
	if a.batch.kind == queues.Asynchronous && !haveSync && (a.batch.quotaLeft == 0 || !haveAsync) {
		a.batch.uncontended = true
	}
	if !haveSync && !haveAsync || a.wait.waiting() || a.batch.draining {
		return nil
	}
	l := &a.lanes[a.batch.kind]
	if l.oldestFirst {
		return l.ByAge.Oldest
	}
	if haveSync && haveAsync && a.batch.over() {
		return a.switchBatch()
	}
	if a.batch.kind == queues.Synchronous && a.wait.limit > 0 {
		if a.checkDeadline(l) {
			return l.ByAge.Oldest
		}
		if a.wait.begin(l.candidate, l.head) {
			return nil
		}
	}
	if l.Empty() {
		return a.switchBatch()
	}
	if !haveAsync {
		a.batch.startClock()
	}
	if a.checkDeadline(l) {
		return l.ByAge.Oldest
	}
	return l.candidate
}

// checkDeadline looks for an overdue command at most once in each expiry period.
func (a *Scheduler) checkDeadline(l *lane) bool {
	if now := a.ticks.Now(); now-l.checked >= l.expiry {
		l.checked = now
		l.oldestFirst = !l.Empty() && now > queues.Expiry(l.ByAge.Oldest)
	}
	return l.oldestFirst
}

// switchBatch turns to the other lane, and returns its first command unless the device must drain.
func (a *Scheduler) switchBatch() *queues.Command {
	a.batch.turn(a.inFlight > 0)
	l := &a.lanes[a.batch.kind]
	l.checked = a.ticks.Now()
	if a.batch.draining {
		return nil
	}
	l.oldestFirst = true
	return l.ByAge.Oldest
}

func (a *Scheduler) Dispatch(c *queues.Command) {
	c.State.(*reader).queued--
	if queues.Committed(c) {
		a.evicted.Remove(c)
		return
	}
	// Only in validation: the kernel is in another batch than the model, so follow it.
	if kind := queues.UrgencyOf(&c.Request); kind != a.batch.kind {
		a.batch.turn(false)
		a.lanes[kind].checked = a.ticks.Now()
	}
	a.batch.draining = false
	a.leave(c)
}

// leave moves the sweep on to c, and takes it out of its lane.
func (a *Scheduler) leave(c *queues.Command) {
	kind := queues.UrgencyOf(&c.Request)
	if kind == queues.Asynchronous {
		a.batch.quotaLeft = max(a.batch.quotaLeft-1, 0)
	}
	a.wait.served(c.State.(*reader), kind)
	a.lanes[queues.Synchronous].oldestFirst, a.lanes[queues.Asynchronous].oldestFirst = false, false

	l := &a.lanes[kind]
	l.Remove(c)
	l.head = c.End()
	l.candidate = a.rule.Following(l.head, &l.BySector, c)
	a.inFlight++
}

func (a *Scheduler) Complete(c *queues.Command) {
	a.inFlight--
	a.batch.completed(queues.UrgencyOf(&c.Request), a.inFlight)
	a.wait.completed(c.State.(*reader))
	a.release(c)
}

// release ends a command's tie to its process.
func (a *Scheduler) release(c *queues.Command) {
	owner := c.State.(*reader)
	owner.unfinished--
	if c.IsSync() {
		owner.LastDone, owner.hasCompleted = a.ticks.Now(), true
	}
}

// SlotLimit lets the awaited process past a full queue, which would otherwise make the wait futile.
func (a *Scheduler) SlotLimit(r *blockio.Request, limit int) int {
	if a.wait.waiting() && a.processes.Find(r.PID) == a.wait.awaited {
		return math.MaxInt
	}
	return limit
}

func (a *Scheduler) AllowMerge(c *queues.Command, _ *blockio.Request) bool {
	return !queues.Committed(c)
}

// FrontCandidate keeps a kernel bug: it picks the lane by direction, not
// urgency, and so finds a partner only for writes, and only a synchronous one.
func (a *Scheduler) FrontCandidate(r *blockio.Request) *queues.Command {
	if r.Op == blockio.Read {
		return nil
	}
	return a.lanes[queues.Synchronous].BySector.At(r.End())
}

func (a *Scheduler) Neighbour(c *queues.Command, front bool) *queues.Command {
	return a.laneOf(&c.Request).BySector.Neighbour(c, front)
}

func (a *Scheduler) Merged(c *queues.Command, front bool) { a.laneOf(&c.Request).Merged(c, front) }

func (a *Scheduler) Coalesced(kept, absorbed *queues.Command) {
	// The process of the older command owns the result.
	if queues.Expiry(absorbed) < queues.Expiry(kept) {
		kept.State, absorbed.State = absorbed.State, kept.State
	}
	l := a.laneOf(&absorbed.Request)
	l.Coalesce(kept, absorbed)
	if l.candidate == absorbed {
		l.candidate = a.rule.Following(l.head, &l.BySector, absorbed)
	}
	absorbed.State.(*reader).queued--
	a.release(absorbed)
}

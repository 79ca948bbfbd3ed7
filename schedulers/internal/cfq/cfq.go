// Package cfq is Completely Fair Queueing, as in Linux 2.6.24.
package cfq

import (
	"math"

	"blksim/blockio"
	"blksim/schedulers/internal/host"
	"blksim/schedulers/internal/queues"
)

// Scheduler gives the disk to one queue at a time (slice.go), takes that queue's
// commands in rounds (round.go), and may idle when it runs dry (idle.go).
type Scheduler struct {
	tunables
	kick func()

	processes host.ProcessTable[process]
	// shared holds the asynchronous queues by class and level. The idle class uses one.
	shared [3][8]queue
	line   serviceLine
	slice  slice

	// ready is the kernel's dispatch list: commands that have left their queues but not yet reached the device.
	ready queues.FIFO
	round []*queues.Command
	// head is where the last dispatch ended.
	head blockio.Sector
	// queued counts the commands in queues. syncOut counts the synchronous ones that are ready or in flight.
	queued, syncOut, inFlight int

	idleTimer, graceTimer blockio.Timer
	// lastBusy is the tick of the last completion outside the idle class.
	lastBusy blockio.Time
	queueing queueingDetector
}

type tunables struct {
	ticks               host.Ticker
	rule                queues.SeekRule
	quantum, asyncQuota int
	baseSlice, expiry   [2]blockio.Time // by urgency
	sliceIdle           blockio.Time
}

// process is a process's habits and its synchronous queue.
type process struct {
	host.Habits
	queue queue
}

type queue struct {
	queues.Timed
	candidate *queues.Command
	priority  blockio.Priority
	// owner is nil for an asynchronous queue.
	owner *host.Habits
	// out counts its commands that are ready or in flight, and meta those waiting that are metadata.
	out, meta int
	// mayIdle says that the owner's next request is worth waiting for.
	mayIdle bool
	// residue is the slice time that it left unused, or overran if negative.
	residue blockio.Time
	place   queues.SortKey
}

func (q *queue) urgency() queues.Urgency {
	if q.owner != nil {
		return queues.Synchronous
	}
	return queues.Asynchronous
}

func (q *queue) idleClass() bool { return q.priority.Class() == blockio.Idle }

// level is the queue's priority level. The idle class has only the lowest.
func (q *queue) level() int {
	if q.idleClass() {
		return 7
	}
	return q.priority.Level()
}

// New reads the tunables and builds the scheduler.
func New(env host.Env) *Scheduler {
	s := &Scheduler{tunables: readTunables(env), kick: env.Kick}
	s.queueing = newQueueingDetector(env)
	s.idleTimer.Fire, s.graceTimer.Fire = s.idledInVain, env.Kick
	s.processes = host.NewProcessTable(env.Clock, func(p *process) bool {
		return !p.queue.Empty() || p.queue.out > 0 || &p.queue == s.slice.queue
	})
	return s
}

func readTunables(env host.Env) tunables {
	t := tunables{ticks: host.NewTicker(env, host.SingleQueueHZ)}
	// Like sysfs, raise a zero that would leave a queue no service at all.
	t.quantum = max(env.Tunables.Int("quantum", 4, 0, math.MaxInt32, "most commands in one round"), 1)
	t.baseSlice[queues.Synchronous] = max(t.ticks.Tunable(env, "slice_sync", 100, "a synchronous slice at level 4"), t.ticks.Length)
	t.baseSlice[queues.Asynchronous] = max(t.ticks.Tunable(env, "slice_async", 40, "an asynchronous slice at level 4"), t.ticks.Length)
	t.asyncQuota = max(env.Tunables.Int("slice_async_rq", 2, 0, math.MaxInt32, "scales the round that ends an asynchronous slice"), 1)
	t.sliceIdle = t.ticks.Tunable(env, "slice_idle", 8, "longest wait for a process's next request; 0 never waits")
	t.expiry[queues.Synchronous] = t.ticks.Tunable(env, "fifo_expire_sync", 125, "how long until a synchronous command is overdue")
	t.expiry[queues.Asynchronous] = t.ticks.Tunable(env, "fifo_expire_async", 250, "how long until an asynchronous command is overdue")
	t.rule = queues.SeekRule{
		BackLimit:   env.Tunables.Size("back_seek_max", 16*blockio.MiB, blockio.KiB, "longest seek backwards within a sweep"),
		BackPenalty: blockio.Sector(max(env.Tunables.Int("back_seek_penalty", 2, 0, math.MaxInt32, "how many times more a seek backwards costs"), 1)),
		MetaFirst:   true,
	}
	return t
}

func (s *Scheduler) sharedQueue(priority blockio.Priority) *queue {
	if priority.Class() == blockio.Idle {
		return &s.shared[blockio.Idle][0]
	}
	return &s.shared[priority.Class()][priority.Level()]
}

// queueFor returns the queue that r would join, or nil if its process is new.
func (s *Scheduler) queueFor(r *blockio.Request) *queue {
	if !r.IsSync() {
		return s.sharedQueue(r.Priority)
	}
	if p := s.processes.Find(r.PID); p != nil {
		return &p.queue
	}
	return nil
}

func queueOf(c *queues.Command) *queue { return c.State.(*queue) }

func (s *Scheduler) Add(c *queues.Command) {
	p, created := s.processes.Visit(c.PID)
	if created {
		p.LastDone = s.ticks.Now()
		p.queue.owner, p.queue.mayIdle = &p.Habits, c.Priority.Class() != blockio.Idle
	}
	q := &p.queue
	if !c.IsSync() {
		q = s.sharedQueue(c.Priority)
	}
	// The kernel's tree holds one command per start sector, so a newcomer pushes the older out.
	if older := q.BySector.At(c.Sector); older != nil {
		s.commit(older)
		s.publishRounds()
	}
	if q.Empty() {
		q.priority = c.Priority
	}
	c.State = q
	queues.SetCommitted(c, false)
	q.Add(c, s.ticks.Now()+s.expiry[q.urgency()])
	s.joined(q, c)
	s.learn(p, c)
	if q == s.slice.queue {
		s.ticks.Clock.Cancel(&s.idleTimer)
	} else if s.preempts(q, c) {
		s.endSlice(true)
		s.line.put(q, frontOfLine)
	}
}

// joined accounts for a command that has entered q.
func (s *Scheduler) joined(q *queue, c *queues.Command) {
	s.queued++
	if queues.IsMeta(c) {
		q.meta++
	}
	if !q.inLine() {
		s.takePlace(q)
	}
	q.candidate = s.rule.Better(s.head, q.candidate, c)
}

// left accounts for a command that has been removed from q.
func (s *Scheduler) left(q *queue, c *queues.Command) {
	s.queued--
	if queues.IsMeta(c) {
		q.meta--
	}
	if q.Empty() {
		s.line.remove(q)
	}
	if q.candidate == c {
		q.candidate = s.rule.Following(s.head, &q.BySector, c)
	}
}

func (s *Scheduler) Next() *queues.Command {
	if s.ready.Len == 0 && s.queued > 0 {
		s.fillReady()
	}
	return s.ready.Oldest
}

func (s *Scheduler) Dispatch(c *queues.Command) {
	if !queues.Committed(c) {
		s.follow(c)
	}
	s.ready.Remove(c)
	s.head = c.End()
	s.inFlight++
	s.queueing.dispatched(s.inFlight)
}

func (s *Scheduler) Complete(c *queues.Command) {
	q, now := queueOf(c), s.ticks.Now()
	s.queueing.completing(s.inFlight, s.queued)
	s.inFlight--
	s.countOut(q, -1)
	if !q.idleClass() {
		s.lastBusy = now
	}
	if q.owner != nil {
		q.owner.LastDone = now
	}
	if q != s.slice.queue {
		return
	}
	if s.slice.ends == blockio.Never {
		s.slice.ends = now + s.sliceLength(q.urgency(), q.level())
	}
	if s.sliceOver() {
		s.endSlice(true)
	} else if q.Empty() {
		s.startIdling()
	}
}

func (s *Scheduler) countOut(q *queue, change int) {
	q.out += change
	if q.owner != nil {
		s.syncOut += change
	}
}

// SlotLimit lets the awaited process past a full queue, which would otherwise make the wait futile.
func (s *Scheduler) SlotLimit(r *blockio.Request, limit int) int {
	if s.slice.idling && s.queueFor(r) == s.slice.queue {
		return math.MaxInt
	}
	return limit
}

func (s *Scheduler) AllowMerge(c *queues.Command, r *blockio.Request) bool {
	return !queues.Committed(c) && queueOf(c) == s.queueFor(r)
}

func (s *Scheduler) FrontCandidate(r *blockio.Request) *queues.Command {
	if q := s.queueFor(r); q != nil {
		return q.BySector.At(r.End())
	}
	return nil
}

func (s *Scheduler) Neighbour(c *queues.Command, front bool) *queues.Command {
	return queueOf(c).BySector.Neighbour(c, front)
}

func (s *Scheduler) Merged(c *queues.Command, front bool) {
	if q := queueOf(c); front {
		q.BySector.Refile(c)
		q.candidate = s.rule.Better(s.head, q.candidate, c)
	}
}

func (s *Scheduler) Coalesced(kept, absorbed *queues.Command) {
	q := queueOf(absorbed)
	q.Coalesce(kept, absorbed)
	s.left(q, absorbed)
}

package schedulers

import (
	"math"

	"blksim/blockio"
)

func init() {
	Register(Definition{
		Name:    "cfq",
		Summary: "a time slice for each process in turn, with priorities and idling (Linux 2.6.24)",
		New:     newCFQ,
	})
}

// cfq gives the disk to one queue at a time (cfq_slice.go), takes that queue's
// commands in rounds (cfq_round.go), and may idle when it runs dry (cfq_idle.go).
type cfq struct {
	cfqTunables
	kick func()

	processes processTable[cfqProcess]
	// shared holds the asynchronous queues by class and level. The idle class uses one.
	shared [3][8]cfqQueue
	line   serviceLine
	slice  cfqSlice

	// ready is the kernel's dispatch list: commands that have left their queues but not yet reached the device.
	ready fifo
	round []*Command
	// head is where the last dispatch ended.
	head blockio.Sector
	// queued counts the commands in queues. syncOut counts the synchronous ones that are ready or in flight.
	queued, syncOut, inFlight int

	idleTimer, graceTimer blockio.Timer
	// lastBusy is the tick of the last completion outside the idle class.
	lastBusy blockio.Time
	queueing queueingDetector
}

type cfqTunables struct {
	ticks               ticker
	rule                seekRule
	quantum, asyncQuota int
	baseSlice, expiry   [2]blockio.Time // by urgency
	sliceIdle           blockio.Time
}

// cfqProcess is a process's habits and its synchronous queue.
type cfqProcess struct {
	habits
	queue cfqQueue
}

type cfqQueue struct {
	timed
	candidate *Command
	priority  blockio.Priority
	// owner is nil for an asynchronous queue.
	owner *habits
	// out counts its commands that are ready or in flight, and meta those waiting that are metadata.
	out, meta int
	// mayIdle says that the owner's next request is worth waiting for.
	mayIdle bool
	// residue is the slice time that it left unused, or overran if negative.
	residue blockio.Time
	place   sortKey
}

func (q *cfqQueue) urgency() urgency {
	if q.owner != nil {
		return synchronous
	}
	return asynchronous
}

func (q *cfqQueue) idleClass() bool { return q.priority.Class() == blockio.Idle }

// level is the queue's priority level. The idle class has only the lowest.
func (q *cfqQueue) level() int {
	if q.idleClass() {
		return 7
	}
	return q.priority.Level()
}

func newCFQ(env Env) Scheduler {
	s := &cfq{cfqTunables: readCFQTunables(env), kick: env.Kick}
	s.queueing = newQueueingDetector(env)
	s.idleTimer.Fire, s.graceTimer.Fire = s.idledInVain, env.Kick
	s.processes = newProcessTable(env.Clock, func(p *cfqProcess) bool {
		return !p.queue.empty() || p.queue.out > 0 || &p.queue == s.slice.queue
	})
	return s
}

func readCFQTunables(env Env) cfqTunables {
	t := cfqTunables{ticks: newTicker(env, singleQueueHZ)}
	// Like sysfs, raise a zero that would leave a queue no service at all.
	t.quantum = max(env.Tunables.Int("quantum", 4, 0, math.MaxInt32, "most commands in one round"), 1)
	t.baseSlice[synchronous] = max(t.ticks.tunable(env, "slice_sync", 100, "a synchronous slice at level 4"), t.ticks.length)
	t.baseSlice[asynchronous] = max(t.ticks.tunable(env, "slice_async", 40, "an asynchronous slice at level 4"), t.ticks.length)
	t.asyncQuota = max(env.Tunables.Int("slice_async_rq", 2, 0, math.MaxInt32, "scales the round that ends an asynchronous slice"), 1)
	t.sliceIdle = t.ticks.tunable(env, "slice_idle", 8, "longest wait for a process's next request; 0 never waits")
	t.expiry[synchronous] = t.ticks.tunable(env, "fifo_expire_sync", 125, "how long until a synchronous command is overdue")
	t.expiry[asynchronous] = t.ticks.tunable(env, "fifo_expire_async", 250, "how long until an asynchronous command is overdue")
	t.rule = seekRule{
		backLimit:   env.Tunables.Size("back_seek_max", 16*blockio.MiB, blockio.KiB, "longest seek backwards within a sweep"),
		backPenalty: blockio.Sector(max(env.Tunables.Int("back_seek_penalty", 2, 0, math.MaxInt32, "how many times more a seek backwards costs"), 1)),
		metaFirst:   true,
	}
	return t
}

func (s *cfq) sharedQueue(priority blockio.Priority) *cfqQueue {
	if priority.Class() == blockio.Idle {
		return &s.shared[blockio.Idle][0]
	}
	return &s.shared[priority.Class()][priority.Level()]
}

// queueFor returns the queue that r would join, or nil if its process is new.
func (s *cfq) queueFor(r *blockio.Request) *cfqQueue {
	if !r.IsSync() {
		return s.sharedQueue(r.Priority)
	}
	if p := s.processes.find(r.PID); p != nil {
		return &p.queue
	}
	return nil
}

func cfqQueueOf(c *Command) *cfqQueue { return c.State.(*cfqQueue) }

func (s *cfq) Add(c *Command) {
	p, created := s.processes.visit(c.PID)
	if created {
		p.lastDone = s.ticks.now()
		p.queue.owner, p.queue.mayIdle = &p.habits, c.Priority.Class() != blockio.Idle
	}
	q := &p.queue
	if !c.IsSync() {
		q = s.sharedQueue(c.Priority)
	}
	// The kernel's tree holds one command per start sector, so a newcomer pushes the older out.
	if older := q.bySector.at(c.Sector); older != nil {
		s.commit(older)
		s.publishRounds()
	}
	if q.empty() {
		q.priority = c.Priority
	}
	c.State, c.committed = q, false
	q.add(c, s.ticks.now()+s.expiry[q.urgency()])
	s.joined(q, c)
	s.learn(p, c)
	if q == s.slice.queue {
		s.ticks.clock.Cancel(&s.idleTimer)
	} else if s.preempts(q, c) {
		s.endSlice(true)
		s.line.put(q, frontOfLine)
	}
}

// joined accounts for a command that has entered q.
func (s *cfq) joined(q *cfqQueue, c *Command) {
	s.queued++
	if isMeta(c) {
		q.meta++
	}
	if !q.inLine() {
		s.takePlace(q)
	}
	q.candidate = s.rule.better(s.head, q.candidate, c)
}

// left accounts for a command that has been removed from q.
func (s *cfq) left(q *cfqQueue, c *Command) {
	s.queued--
	if isMeta(c) {
		q.meta--
	}
	if q.empty() {
		s.line.remove(q)
	}
	if q.candidate == c {
		q.candidate = s.rule.following(s.head, &q.bySector, c)
	}
}

func (s *cfq) Next() *Command {
	if s.ready.len == 0 && s.queued > 0 {
		s.fillReady()
	}
	return s.ready.oldest
}

func (s *cfq) Dispatch(c *Command) {
	if !c.committed {
		s.follow(c)
	}
	s.ready.remove(c)
	s.head = c.End()
	s.inFlight++
	s.queueing.dispatched(s.inFlight)
}

func (s *cfq) Complete(c *Command) {
	q, now := cfqQueueOf(c), s.ticks.now()
	s.queueing.completing(s.inFlight, s.queued)
	s.inFlight--
	s.countOut(q, -1)
	if !q.idleClass() {
		s.lastBusy = now
	}
	if q.owner != nil {
		q.owner.lastDone = now
	}
	if q != s.slice.queue {
		return
	}
	if s.slice.ends == blockio.Never {
		s.slice.ends = now + s.sliceLength(q.urgency(), q.level())
	}
	if s.sliceOver() {
		s.endSlice(true)
	} else if q.empty() {
		s.startIdling()
	}
}

func (s *cfq) countOut(q *cfqQueue, change int) {
	q.out += change
	if q.owner != nil {
		s.syncOut += change
	}
}

// SlotLimit lets the awaited process past a full queue, which would otherwise make the wait futile.
func (s *cfq) SlotLimit(r *blockio.Request, limit int) int {
	if s.slice.idling && s.queueFor(r) == s.slice.queue {
		return math.MaxInt
	}
	return limit
}

func (s *cfq) AllowMerge(c *Command, r *blockio.Request) bool {
	return !c.committed && cfqQueueOf(c) == s.queueFor(r)
}

func (s *cfq) FrontCandidate(r *blockio.Request) *Command {
	if q := s.queueFor(r); q != nil {
		return q.bySector.at(r.End())
	}
	return nil
}

func (s *cfq) Neighbour(c *Command, front bool) *Command {
	return cfqQueueOf(c).bySector.neighbour(c, front)
}

func (s *cfq) Merged(c *Command, front bool) {
	if q := cfqQueueOf(c); front {
		q.bySector.refile(c)
		q.candidate = s.rule.better(s.head, q.candidate, c)
	}
}

func (s *cfq) Coalesced(kept, absorbed *Command) {
	q := cfqQueueOf(absorbed)
	q.coalesce(kept, absorbed)
	s.left(q, absorbed)
}

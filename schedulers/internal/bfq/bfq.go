// Package bfq is Budget Fair Queueing, as in Linux 6.12.
package bfq

import (
	"blksim/blockio"
	"blksim/schedulers/internal/host"
	"blksim/schedulers/internal/queues"
)

// longAgo is the time of something that has never happened.
const longAgo = -blockio.Never / 4

// Scheduler is Budget Fair Queueing. Each process has a queue, and one queue at a time
// has a turn, in which it may spend a budget of sectors. The agenda orders the
// turns. When the queue runs empty the device may be kept for it, and commands
// of other queues may be injected into the gap.
//
// The kernel times some things in ticks and others in nanoseconds. Here those
// that are compared with tick are in whole ticks.
type Scheduler struct {
	tunables
	kick func()
	// now and tick are read once for each event.
	now, tick blockio.Time

	device device
	agenda agenda
	census census
	roster roster
	burst  burst

	turn turn
	// turns counts those begun, until the estimate of the device is trusted.
	turns     int
	idleTimer blockio.Timer
	worker    worker
	// waiting counts the commands in all queues.
	waiting int
	// offered is what Next last returned, and asFiller whether it was injected under the limit.
	offered  *queues.Command
	asFiller bool
	// lastCompleted is the unshared queue whose command finished last.
	lastCompleted queueRef
	// overdraft holds the one request slot that is open to queues over their share.
	overdraft          *queues.Command
	overdraftJustFreed bool
	// passers are in flight, and never waited here.
	passers []passer
	// eldestVeterans holds the first process of each program that is older than the run.
	eldestVeterans map[lineage]identity
	// slots is nr_requests.
	slots int
}

func queueOf(c *queues.Command) *queue { return c.State.(*queue) }

// New reads the tunables and builds the scheduler.
func New(env host.Env) *Scheduler {
	b := &Scheduler{tunables: newTunables(env), kick: env.Kick, slots: env.NrRequests, eldestVeterans: map[lineage]identity{}}
	b.device = newDevice(env.Device.Rotational, &b.tunables)
	b.agenda = agenda{root: &b.roster.groups.root, departed: b.recycle, tick: &b.tick, mercyPeriod: b.spans.mercy}
	b.agenda.root.calendar = calendar{agenda: &b.agenda, lastMercy: longAgo}
	b.roster.processes, b.roster.groups.byCgroup = map[identity]*process{}, map[*blockio.Cgroup]*group{}
	b.idleTimer.Fire = b.idleOver
	b.worker.init(env)
	return b
}

func (b *Scheduler) readClock() {
	b.now = b.ticks.Clock.Now()
	if b.tick == 0 || b.now-b.tick >= b.ticks.Length {
		b.tick = b.ticks.Now()
	}
}

func (b *Scheduler) Add(c *queues.Command) {
	b.readClock()
	b.overtakeWorker()
	queues.SetCommitted(c, false)
	p := b.admit(&c.Request)
	q := b.route(p, &c.Request)
	if q.sync {
		b.cooperate(p, c.Sector)
		q = p.queue
	}
	c.State = q
	p.unfinished++
	q.count(1)
	b.waiting++
	b.drawOverdraft(p, c)

	b.observeArrival(q, p, c)
	queues.SetExpiry(c, b.now+b.fifoExpiry[queues.UrgencyOf(&c.Request)])
	q.backlog.add(c)
	changed := b.propose(q, c)
	if q.busy {
		b.raiseSporadicWriter(q)
		if changed {
			b.refitBudget(q)
		}
	} else {
		b.wake(q, p)
	}
	if q == b.turn.queue && b.idleTimer.Armed() {
		b.ticks.Clock.Cancel(&b.idleTimer)
		if b.tick >= q.deadline {
			b.endTurn(timedOut, b.now)
		}
	}
}

// observeArrival updates what is known of q, just before c joins it.
func (b *Scheduler) observeArrival(q *queue, p *process, c *queues.Command) {
	q.seeks.record(b.device.isSeek(q.seeks.end, c), c.End())
	if !q.sync {
		return
	}
	if !q.busy && q.inFlight == 0 {
		q.pace.sampleThinking(b.now, b.sliceIdle, q.fresh)
	}
	b.judgeThinking(q)
	if q.boost.kind == softRealTime && q.seeks.always() {
		b.endSoftRealTime(q)
	}
	if p.unfinished == 1 {
		b.suspectWaker(q)
		b.beginProbe(q)
	}
	q.pace.sampleLoad(b.now, q.backlog.empty() && q.inFlight == 0, q.fresh)
}

// decide returns the command that should go next, or nil.
func (b *Scheduler) decide() *queues.Command {
	b.offered, b.asFiller = nil, false
	if b.waiting == 0 || b.strict && b.device.inFlight > 0 {
		return nil
	}
	b.readClock()
	if q := b.source(); q != nil {
		b.offered = q.backlog.next
	}
	return b.offered
}

// commit takes c out of its queue, and counts it as in flight.
func (b *Scheduler) commit(c *queues.Command) {
	b.readClock()
	q := queueOf(c)
	if b.turn.queue == nil || b.offered == nil || queueOf(b.offered) != q {
		b.handOver(q)
	} else if b.asFiller {
		b.turn.probe.disturbed = true
	}
	b.offered = nil

	b.serve(q, b.cost(q, c))
	q.inFlight++
	b.device.dispatched(c, b.now)
	q.backlog.next = c
	b.withdraw(q, c)
	if q != b.turn.queue {
		return
	}
	b.turn.position = c.End()
	b.turn.probe.dispatched(c)
	b.reviewBoost(q)
	if q.priority.Class() == blockio.Idle && b.census.busy > 1 {
		b.endTurn(exhausted, b.now)
	}
}

func (b *Scheduler) Complete(c *queues.Command) {
	b.readClock()
	q := queueOf(c)
	if c == b.turn.probe.command {
		b.finishProbe(q)
	}
	b.completed(q)
	b.retire(c)
}

// completed follows the end of something that q had in flight.
func (b *Scheduler) completed(q *queue) {
	b.device.sampleDepth(b.waiting, b.turn.queue)
	b.device.completed(b.now)
	q.inFlight--
	q.pace.lastCompletion = b.now
	if q.inFlight == 0 && !q.busy {
		q.deadline = b.tick
		b.census.strike(q)
	}
	b.lastCompleted = queueRef{}
	if !q.shared {
		b.lastCompleted = q.ref()
	}
	if q.stream.unsettled && q.inFlight == 0 && q.backlog.empty() && q.boost.kind != interactive {
		b.endBatch(q)
	}
	if q == b.turn.queue {
		b.reviewTurn(q)
	}
	b.summonWorker()
}

// retire forgets a command that has completed or been absorbed.
func (b *Scheduler) retire(c *queues.Command) {
	if b.overdraftJustFreed = c == b.overdraft; b.overdraftJustFreed {
		b.overdraft = nil
	}
	q := queueOf(c)
	b.roster.find(&c.Request).unfinished--
	q.count(-1)
	b.recycle(q)
	c.State = nil
}

// AllowMerge keeps a request out of other queues' commands. Asking is itself a
// sign of cooperation, so it may first join the two queues.
func (b *Scheduler) AllowMerge(c *queues.Command, r *blockio.Request) bool {
	if queues.Committed(c) {
		return false
	}
	if !r.IsSync() {
		return queueOf(c) == b.roster.queueFor(r)
	}
	p := b.roster.find(r)
	if !c.IsSync() || p == nil || p.queue == nil {
		return false
	}
	b.readClock()
	b.cooperate(p, r.Sector)
	return queueOf(c) == p.queue
}

// ListensToMerges has AllowMerge called as often as the kernel calls it.
func (b *Scheduler) ListensToMerges() {}

func (b *Scheduler) FrontCandidate(r *blockio.Request) *queues.Command {
	if q := b.roster.queueFor(r); q != nil {
		return q.backlog.at(r.End())
	}
	return nil
}

func (b *Scheduler) Neighbour(c *queues.Command, front bool) *queues.Command {
	return queueOf(c).backlog.bySector.Neighbour(c, front)
}

func (b *Scheduler) Merged(c *queues.Command, front bool) {
	if !front {
		return
	}
	b.readClock()
	q := queueOf(c)
	if q.backlog.refile(c) && b.propose(q, c) {
		b.refitBudget(q)
	} else if c == q.backlog.next && q.indexed {
		b.index(q)
	}
}

func (b *Scheduler) Coalesced(kept, absorbed *queues.Command) {
	b.readClock()
	q := queueOf(absorbed)
	if q == queueOf(kept) {
		q.backlog.inherit(kept, absorbed)
	}
	b.withdraw(q, absorbed)
	b.retire(absorbed)
}

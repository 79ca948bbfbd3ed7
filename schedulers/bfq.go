package schedulers

import "blksim/blockio"

func init() {
	Register(Definition{
		Name:    "bfq",
		Summary: "fair shares of service, with idling and a boost for interactive processes (Linux 6.12)",
		Layer:   MultiQueue,
		New:     func(env Env) Scheduler { return newBFQ(env) },
	})
}

// bfqLongAgo is the time of something that has never happened.
const bfqLongAgo = -blockio.Never / 4

// bfq is Budget Fair Queueing. Each process has a queue, and one queue at a time
// has a turn, in which it may spend a budget of sectors. The calendar orders the
// turns. When the queue runs empty the device may be kept for it, and commands
// of other queues may be injected into the gap.
//
// The kernel times some things in ticks and others in nanoseconds. Here those
// that are compared with tick are in whole ticks.
type bfq struct {
	bfqTunables
	kick func()
	// now and tick are read once for each event.
	now, tick blockio.Time

	device   bfqDevice
	calendar bfqCalendar
	census   bfqCensus
	roster   bfqRoster
	// positions holds the sociable queues that have commands.
	positions bfqPositions
	burst     bfqBurst

	turn bfqTurn
	// turns counts those begun, until the estimate of the device is trusted.
	turns     int
	idleTimer blockio.Timer
	// waiting counts the commands in all queues.
	waiting int
	// offered is what Next last returned, and asFiller whether it was injected under the limit.
	offered  *Command
	asFiller bool
	// lastCompleted is the unshared queue whose command finished last.
	lastCompleted bfqRef
	// overdraft holds the one request slot that is open to queues over their share.
	overdraft *Command
}

func bfqQueueOf(c *Command) *bfqQueue { return c.State.(*bfqQueue) }

func newBFQ(env Env) *bfq {
	b := &bfq{bfqTunables: newBFQTunables(env), kick: env.Kick}
	b.device = newBFQDevice(env.Device.Rotational, &b.bfqTunables)
	b.calendar = bfqCalendar{departed: b.recycle, tick: &b.tick, mercyPeriod: b.spans.mercy, lastMercy: bfqLongAgo}
	b.roster.processes = map[bfqIdentity]*bfqProcess{}
	b.idleTimer.Fire = b.idleOver
	return b
}

func (b *bfq) readClock() {
	b.now = b.ticks.clock.Now()
	if b.tick == 0 || b.now-b.tick >= b.ticks.length {
		b.tick = b.ticks.now()
	}
}

func (b *bfq) Add(c *Command) {
	b.readClock()
	p := b.admit(&c.Request)
	q := b.route(p, &c.Request)
	c.State = q
	p.unfinished++
	q.unfinished++
	b.waiting++
	b.drawOverdraft(p, c)

	b.observeArrival(q, p, c)
	c.expires = b.now + b.fifoExpiry[urgencyOf(&c.Request)]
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
		b.ticks.clock.Cancel(&b.idleTimer)
		if b.tick >= q.deadline {
			b.endTurn(bfqTimedOut, b.now)
		}
	}
}

// observeArrival updates what is known of q, just before c joins it.
func (b *bfq) observeArrival(q *bfqQueue, p *bfqProcess, c *Command) {
	q.seeks.record(b.device.isSeek(q.seeks.end, c), c.End())
	if !q.sync {
		return
	}
	if !q.busy && q.inFlight == 0 {
		q.pace.sampleThinking(b.now, b.sliceIdle, q.fresh)
	}
	b.judgeThinking(q)
	if q.boost.kind == bfqSoftRealTime && q.seeks.always() {
		b.endSoftRealTime(q)
	}
	if p.unfinished == 1 {
		b.suspectWaker(q)
		b.beginProbe(q)
	}
	q.pace.sampleLoad(b.now, q.backlog.empty() && q.inFlight == 0, q.fresh)
}

func (b *bfq) Next() *Command {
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

func (b *bfq) Dispatch(c *Command) {
	b.readClock()
	q := bfqQueueOf(c)
	if b.turn.queue == nil || b.offered == nil || bfqQueueOf(b.offered) != q {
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
		b.endTurn(bfqExhausted, b.now)
	}
}

func (b *bfq) Complete(c *Command) {
	b.readClock()
	q := bfqQueueOf(c)
	if c == b.turn.probe.command {
		b.finishProbe(q)
	}
	b.device.sampleDepth(b.waiting, b.turn.queue)
	b.device.completed(b.now)
	q.inFlight--
	q.pace.lastCompletion = b.now
	if q.inFlight == 0 && !q.busy {
		q.deadline = b.tick
		b.census.recount(q)
	}
	b.lastCompleted = bfqRef{}
	if !q.shared {
		b.lastCompleted = q.ref()
	}
	if q.stream.unsettled && q.inFlight == 0 && q.backlog.empty() && q.boost.kind != bfqInteractive {
		b.endBatch(q)
	}
	if q == b.turn.queue {
		b.reviewTurn(q)
	}
	b.retire(c)
}

// retire forgets a command that has completed or been absorbed.
func (b *bfq) retire(c *Command) {
	if c == b.overdraft {
		b.overdraft = nil
	}
	q := bfqQueueOf(c)
	b.roster.find(&c.Request).unfinished--
	q.unfinished--
	b.recycle(q)
	c.State = nil
}

// AllowMerge keeps a request out of other queues' commands. Asking is itself a
// sign of cooperation, so it may first join the two queues.
func (b *bfq) AllowMerge(c *Command, r *blockio.Request) bool {
	if !r.IsSync() {
		return bfqQueueOf(c) == b.roster.asyncQueue(r.Priority)
	}
	p := b.roster.find(r)
	if !c.IsSync() || p == nil || p.queue == nil {
		return false
	}
	b.readClock()
	b.cooperate(p, r.Sector)
	return bfqQueueOf(c) == p.queue
}

func (b *bfq) FrontCandidate(r *blockio.Request) *Command {
	if q := b.roster.queueFor(r); q != nil {
		return q.backlog.at(r.End())
	}
	return nil
}

func (b *bfq) Neighbour(c *Command, front bool) *Command {
	return bfqQueueOf(c).backlog.bySector.neighbour(c, front)
}

func (b *bfq) Merged(c *Command, front bool) {
	if !front {
		return
	}
	b.readClock()
	q := bfqQueueOf(c)
	if q.backlog.refile(c) && b.propose(q, c) {
		b.refitBudget(q)
	} else if c == q.backlog.next && q.indexed {
		b.index(q)
	}
}

func (b *bfq) Coalesced(kept, absorbed *Command) {
	b.readClock()
	q := bfqQueueOf(absorbed)
	if q == bfqQueueOf(kept) {
		q.backlog.inherit(kept, absorbed)
	}
	b.withdraw(q, absorbed)
	b.retire(absorbed)
}

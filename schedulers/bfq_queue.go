package schedulers

import "blksim/blockio"

// bfqQueue holds the synchronous commands of one process or of several that
// cooperate, or all the asynchronous commands of one priority.
type bfqQueue struct {
	bfqBooking
	backlog  bfqBacklog
	priority blockio.Priority
	sync     bool
	// busy is set from an arrival until the queue is both empty and out of its turn.
	busy bool
	// fresh is set until the first arrival.
	fresh bool
	// counted says that the queue is among the census's levels, and indexed that it is among the positions.
	counted, indexed bool
	// resumable says that the last turn was cut short, so a prompt arrival may carry on with its budget.
	resumable bool
	// unfinished counts commands waiting or in flight.
	unfinished, inFlight int32
	// life counts the times that this value has been reused.
	life uint32

	// allowance is the budget for a new turn.
	allowance blockio.Sector
	// deadline is the tick when the turn times out or, once nothing is unfinished, when that became so.
	deadline blockio.Time

	seeks  bfqSeeks
	stream bfqStream
	bfqCharacter
	bfqSharing
	bfqWakers
}

// bfqRef refers to a queue without keeping it from being reused.
type bfqRef struct {
	queue *bfqQueue
	life  uint32
}

func (q *bfqQueue) ref() bfqRef { return bfqRef{q, q.life} }

// get returns the queue, or nil if it has gone.
func (r bfqRef) get() *bfqQueue {
	if r.queue == nil || r.queue.life != r.life {
		return nil
	}
	return r.queue
}

// level returns the priority level, which is the lowest for the whole idle class.
func (q *bfqQueue) level() int {
	if q.priority.Class() == blockio.Idle {
		return 7
	}
	return q.priority.Level()
}

func (q *bfqQueue) baseWeight() int64 { return int64(8-q.level()) * 10 }

func (b *bfq) newQueue(priority blockio.Priority, sync bool) *bfqQueue {
	q := b.roster.queues.Get()
	*q = bfqQueue{
		life:      q.life,
		backlog:   bfqBacklog{bySector: q.backlog.bySector},
		priority:  priority,
		sync:      sync,
		fresh:     sync,
		allowance: 2 * b.trustedMaxBudget() / 3,
		deadline:  bfqLongAgo,
	}
	q.rank, q.weight = uint8(priority.Class().Rank()), q.baseWeight()
	q.seeks.history = 1
	q.stream.notBefore = b.tick
	q.pace = bfqPace{quick: sync, intense: true, lastCompletion: b.now, watchedSince: b.now}
	q.boost = bfqBoost{since: b.tick, interactiveSince: bfqLongAgo}
	q.tolerance.lowered = b.tick
	q.members, q.created, q.split = 1, b.tick, bfqLongAgo
	return q
}

// recycle frees q if nothing needs it any more.
func (b *bfq) recycle(q *bfqQueue) {
	if q.members != 0 || q.unfinished > 0 || q.standing != bfqAbsent {
		return
	}
	q.life++
	q.members = -1 // so that it is freed only once
	b.roster.queues.Put(q)
}

// wake books a queue that has just received a command from p, and was not busy.
func (b *bfq) wake(q *bfqQueue, p *bfqProcess) {
	resumes := q.resumable && q.budgetLeft() > 0 && b.now-q.pace.lastCompletion <= 3*b.sliceIdle
	if resumes {
		q.budget = min(q.budgetLeft(), q.allowance)
	} else {
		q.budget = b.fullBudget(q)
	}
	q.spent, q.resumable = 0, false
	b.considerBoost(q, p)
	q.fresh = false
	q.stream.begin(b.tick)

	b.calendar.enter(q, resumes)
	b.census.setBusy(q, true)
	if waker := q.waker.get(); waker != nil {
		waker.woken = q.ref()
	}
	if current := b.turn.queue; current != nil && b.preempts(q, current, resumes) {
		b.endTurn(bfqPreempted, b.now)
	}
}

// preempts reports whether q's waking ends the current turn. The calendar still decides who has the next.
func (b *bfq) preempts(q, current *bfqQueue, resumes bool) bool {
	return resumes && q.boost.factor() >= current.boost.factor() ||
		q.rank < current.rank || q.weight > current.weight || !b.worthWaiting(current)
}

// rest takes an empty queue out of the calendar.
func (b *bfq) rest(q *bfqQueue) {
	b.census.setBusy(q, false)
	b.calendar.leave(q)
}

// propose makes c the next of its queue if it is nearer the head, and reports whether it did.
func (b *bfq) propose(q *bfqQueue, c *Command) bool {
	if c == q.backlog.next || b.order.better(b.device.head, q.backlog.next, c) != c {
		return false
	}
	q.backlog.next = c
	b.index(q)
	return true
}

// withdraw takes c out of its queue, to be dispatched or absorbed.
func (b *bfq) withdraw(q *bfqQueue, c *Command) {
	b.waiting--
	backlog := &q.backlog
	if c == backlog.next {
		backlog.next = b.successor(backlog, c)
		b.refitBudget(q)
	}
	backlog.remove(c)
	b.index(q)
	if backlog.empty() && q != b.turn.queue {
		b.rest(q)
		q.budget, q.spent = 0, 0
	}
}

// successor returns the command to follow c. Age is looked at only once for each turn.
func (b *bfq) successor(backlog *bfqBacklog, c *Command) *Command {
	checkAge := !backlog.ageChecked
	backlog.ageChecked = true
	if backlog.byAge.len == 1 {
		return nil
	}
	if oldest := backlog.byAge.oldest; checkAge && oldest != c && b.now >= oldest.expires {
		return oldest
	}
	above := backlog.bySector.after(c)
	if above == nil {
		above = backlog.bySector.first()
	}
	return b.order.better(c.Sector, above, backlog.bySector.before(c))
}

// bfqBacklog is a queue's waiting commands. Most queues never hold two, so
// bySector stays empty until a second one comes.
type bfqBacklog struct {
	next       *Command
	byAge      fifo
	bySector   sorted
	ageChecked bool
}

func (l *bfqBacklog) empty() bool { return l.byAge.len == 0 }

func (l *bfqBacklog) sorting() bool { return l.bySector.len() > 0 }

func (l *bfqBacklog) add(c *Command) {
	if !l.empty() {
		if !l.sorting() {
			l.bySector.insert(l.byAge.oldest)
		}
		l.bySector.insert(c)
	}
	l.byAge.push(c)
}

func (l *bfqBacklog) remove(c *Command) {
	if l.sorting() {
		l.bySector.remove(c)
	}
	l.byAge.remove(c)
}

func (l *bfqBacklog) at(sector blockio.Sector) *Command {
	if l.sorting() {
		return l.bySector.at(sector)
	}
	if l.next != nil && l.next.Sector == sector {
		return l.next
	}
	return nil
}

// refile follows a front merge, and reports whether c has overtaken its neighbour.
func (l *bfqBacklog) refile(c *Command) bool {
	if !l.sorting() {
		return false
	}
	below := l.bySector.before(c)
	l.bySector.refile(c)
	return below != nil && c.Sector < below.Sector
}

// inherit gives kept whatever precedence absorbed had.
func (l *bfqBacklog) inherit(kept, absorbed *Command) {
	if absorbed.expires < kept.expires {
		l.byAge.remove(kept)
		l.byAge.insertAfter(absorbed, kept)
		kept.expires = absorbed.expires
	}
	if l.next == absorbed {
		l.next = kept
	}
}

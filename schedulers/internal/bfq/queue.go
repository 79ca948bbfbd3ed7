package bfq

import (
	"blksim/blockio"
	"blksim/schedulers/internal/queues"
)

// queue holds the synchronous commands of one process or of several that
// cooperate, or all the asynchronous commands of one priority.
type queue struct {
	booking
	backlog  backlog
	priority blockio.Priority
	sync     bool
	// busy is set from an arrival until the queue is both empty and out of its turn.
	busy bool
	// fresh is set until the first arrival.
	fresh bool
	// counted says that the queue is among the census's levels, active among its group's active ones, and indexed among the positions.
	counted, active, indexed bool
	// resumable says that the last turn was cut short, so a prompt arrival may carry on with its budget.
	resumable bool
	inFlight  int32
	// life counts the times that this value has been reused.
	life uint32

	// allowance is the budget for a new turn.
	allowance blockio.Sector
	// deadline is the tick when the turn times out or, once nothing is unfinished, when that became so.
	deadline blockio.Time

	// newer and older link the booked queues in order of booking.
	newer, older *queue

	seeks  seeks
	stream stream
	character
	sharing
	wakers
}

// queueRef refers to a queue without keeping it from being reused.
type queueRef struct {
	queue *queue
	life  uint32
}

func (q *queue) ref() queueRef { return queueRef{q, q.life} }

// get returns the queue, or nil if it has gone.
func (r queueRef) get() *queue {
	if r.queue == nil || r.queue.life != r.life {
		return nil
	}
	return r.queue
}

// level returns the priority level, which is the lowest for the whole idle class.
func (q *queue) level() int {
	if q.priority.Class() == blockio.Idle {
		return 7
	}
	return q.priority.Level()
}

func (q *queue) baseWeight() int64 { return int64(8-q.level()) * 10 }

func (b *Scheduler) newQueue(r *blockio.Request, sync bool) *queue {
	q, priority := b.roster.queues.Get(), r.Priority
	*q = queue{
		life:      q.life,
		backlog:   backlog{bySector: q.backlog.bySector},
		priority:  priority,
		sync:      sync,
		fresh:     sync,
		allowance: 2 * b.trustedMaxBudget() / 3,
		deadline:  longAgo,
	}
	q.home, q.queue = b.roster.groups.of(r.Cgroup), q
	q.rank, q.weight = uint8(priority.Class().Rank()), q.baseWeight()
	q.seeks.history = 1
	q.stream.notBefore = b.tick
	q.pace = pace{quick: sync, intense: true, lastCompletion: b.now + 1, watchedSince: b.now}
	q.boost = boost{since: b.tick, interactiveSince: longAgo}
	q.tolerance.lowered = b.tick
	q.members, q.created, q.split = 1, b.tick, longAgo
	return q
}

// recycle frees q if nothing needs it any more.
func (b *Scheduler) recycle(q *queue) {
	if q.members != 0 || q.unfinished > 0 || q.standing != absent {
		return
	}
	q.life++
	q.members = -1 // so that it is freed only once
	b.roster.queues.Put(q)
}

// wake books a queue that has just received a command from p, and was not busy.
func (b *Scheduler) wake(q *queue, p *process) {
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

	weight := q.weight
	b.agenda.admit(q, resumes)
	b.census.recount(q, weight)
	b.census.setBusy(q, true)
	if waker := q.waker.get(); waker != nil {
		waker.woken = q.ref()
	}
	if current := b.turn.queue; current != nil && b.preempts(q, current, resumes) && b.agenda.mayChangeHands() {
		b.endTurn(preempted, b.now)
	}
}

// preempts reports whether q's waking ends the current turn. The agenda still decides who has the next.
func (b *Scheduler) preempts(q, current *queue, resumes bool) bool {
	heavier := q.weight > current.weight
	if q.home != current.home {
		heavier = q.outerWeight() > current.outerWeight()
	}
	return resumes && q.boost.factor() >= current.boost.factor() || q.rank < current.rank || heavier || !b.worthWaiting(current)
}

// rest takes an empty queue out of the agenda.
func (b *Scheduler) rest(q *queue) {
	b.census.setBusy(q, false)
	b.agenda.dismiss(q)
}

// propose makes c the next of its queue if it is nearer the head, and reports whether it did.
func (b *Scheduler) propose(q *queue, c *queues.Command) bool {
	if c == q.backlog.next || b.order.Better(b.device.head, q.backlog.next, c) != c {
		return false
	}
	q.backlog.next = c
	b.index(q)
	return true
}

// withdraw takes c out of its queue, to be dispatched or absorbed.
func (b *Scheduler) withdraw(q *queue, c *queues.Command) {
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
func (b *Scheduler) successor(backlog *backlog, c *queues.Command) *queues.Command {
	checkAge := !backlog.ageChecked
	backlog.ageChecked = true
	if backlog.byAge.Len == 1 {
		return nil
	}
	if oldest := backlog.byAge.Oldest; checkAge && oldest != c && b.now >= queues.Expiry(oldest) {
		return oldest
	}
	above := backlog.bySector.After(c)
	if above == nil {
		above = backlog.bySector.First()
	}
	return b.order.Better(c.Sector, above, backlog.bySector.Before(c))
}

// backlog is a queue's waiting commands. Most queues never hold two, so
// bySector stays empty until a second one comes.
type backlog struct {
	next       *queues.Command
	byAge      queues.FIFO
	bySector   queues.Sorted
	ageChecked bool
}

func (l *backlog) empty() bool { return l.byAge.Len == 0 }

func (l *backlog) sorting() bool { return l.bySector.Len() > 0 }

func (l *backlog) add(c *queues.Command) {
	if !l.empty() {
		if !l.sorting() {
			l.bySector.Insert(l.byAge.Oldest)
		}
		l.bySector.Insert(c)
	}
	l.byAge.Push(c)
}

func (l *backlog) remove(c *queues.Command) {
	if l.sorting() {
		l.bySector.Remove(c)
	}
	l.byAge.Remove(c)
}

func (l *backlog) at(sector blockio.Sector) *queues.Command {
	if l.sorting() {
		return l.bySector.At(sector)
	}
	if l.next != nil && l.next.Sector == sector {
		return l.next
	}
	return nil
}

// refile follows a front merge, and reports whether c has overtaken its neighbour.
func (l *backlog) refile(c *queues.Command) bool {
	if !l.sorting() {
		return false
	}
	below := l.bySector.Before(c)
	l.bySector.Refile(c)
	return below != nil && c.Sector < below.Sector
}

// inherit gives kept whatever precedence absorbed had.
func (l *backlog) inherit(kept, absorbed *queues.Command) {
	if queues.Expiry(absorbed) < queues.Expiry(kept) {
		l.byAge.Remove(kept)
		l.byAge.InsertAfter(absorbed, kept)
		queues.SetExpiry(kept, queues.Expiry(absorbed))
	}
	if l.next == absorbed {
		l.next = kept
	}
}

package schedulers

import (
	"math"

	"blksim/blockio"
)

func init() {
	Register(Definition{
		Name:    "anticipatory",
		Aliases: []string{"as"},
		Summary: "timed read and write batches; waits for a reader's next request nearby (Linux 2.6.24)",
		New:     newAnticipatory,
	})
}

// anticipatory serves synchronous and asynchronous commands in alternate batches
// (anticipatory_batch.go), and between synchronous ones may leave the disk idle
// for the last process served (anticipatory_wait.go).
type anticipatory struct {
	ticks     ticker
	rule      seekRule
	lanes     [2]lane // by urgency
	processes processTable[reader]
	batch     timedBatch
	wait      anticipation
	// evicted go first. The kernel's tree holds one command per start sector, so a newcomer pushes the older out.
	evicted fifo
	// inFlight counts them too.
	inFlight int
}

// lane holds the commands of one urgency.
type lane struct {
	timed
	expiry blockio.Time
	// candidate is the best command to follow the last one, which ended at head.
	candidate *Command
	head      blockio.Sector
	// checked is when the oldest command's deadline was last looked at.
	checked blockio.Time
	// oldestFirst says that the oldest command goes next, wherever it lies.
	oldestFirst bool
}

func newAnticipatory(env Env) Scheduler {
	a := &anticipatory{
		ticks: newTicker(env, singleQueueHZ),
		rule:  seekRule{backLimit: 512 * blockio.MiB, backPenalty: 2},
	}
	a.lanes[synchronous].expiry = a.ticks.tunable(env, "read_expire", 125, "how long until a synchronous command is overdue")
	a.lanes[asynchronous].expiry = a.ticks.tunable(env, "write_expire", 250, "how long until an asynchronous command is overdue")
	a.batch = newTimedBatch(env, &a.ticks)
	a.wait.init(env, &a.ticks)
	a.processes = newProcessTable(env.Clock, func(p *reader) bool { return p.unfinished > 0 || p == a.wait.awaited })
	return a
}

func (a *anticipatory) laneOf(r *blockio.Request) *lane { return &a.lanes[urgencyOf(r)] }

func (a *anticipatory) Add(c *Command) {
	owner, _ := a.processes.visit(c.PID)
	c.State = owner
	if c.IsSync() {
		a.wait.learn(owner, c)
	}
	owner.queued++
	owner.unfinished++
	l := a.laneOf(&c.Request)
	if older := l.bySector.at(c.Sector); older != nil {
		a.leave(older)
		older.committed = true
		a.evicted.push(older)
	}
	c.committed = false
	l.add(c, a.ticks.now()+l.expiry)
	l.candidate = a.rule.better(l.head, c, l.candidate)
	if a.wait.waiting() && !a.wait.worthwhile(c, a.lanes[synchronous].head) {
		a.wait.end()
	}
}

func (a *anticipatory) Next() *Command {
	if a.evicted.len > 0 {
		return a.evicted.oldest
	}
	haveSync, haveAsync := !a.lanes[synchronous].empty(), !a.lanes[asynchronous].empty()
	if a.batch.kind == asynchronous && !haveSync && (a.batch.quotaLeft == 0 || !haveAsync) {
		a.batch.uncontended = true
	}
	if !haveSync && !haveAsync || a.wait.waiting() || a.batch.draining {
		return nil
	}
	l := &a.lanes[a.batch.kind]
	if l.oldestFirst {
		return l.byAge.oldest
	}
	if haveSync && haveAsync && a.batch.over() {
		return a.switchBatch()
	}
	if a.batch.kind == synchronous && a.wait.limit > 0 {
		if a.checkDeadline(l) {
			return l.byAge.oldest
		}
		if a.wait.begin(l.candidate, l.head) {
			return nil
		}
	}
	if l.empty() {
		return a.switchBatch()
	}
	if !haveAsync {
		a.batch.startClock()
	}
	if a.checkDeadline(l) {
		return l.byAge.oldest
	}
	return l.candidate
}

// checkDeadline looks for an overdue command at most once in each expiry period.
func (a *anticipatory) checkDeadline(l *lane) bool {
	if now := a.ticks.now(); now-l.checked >= l.expiry {
		l.checked = now
		l.oldestFirst = !l.empty() && now > l.byAge.oldest.expires
	}
	return l.oldestFirst
}

// switchBatch turns to the other lane, and returns its first command unless the device must drain.
func (a *anticipatory) switchBatch() *Command {
	a.batch.turn(a.inFlight > 0)
	l := &a.lanes[a.batch.kind]
	l.checked = a.ticks.now()
	if a.batch.draining {
		return nil
	}
	l.oldestFirst = true
	return l.byAge.oldest
}

func (a *anticipatory) Dispatch(c *Command) {
	c.State.(*reader).queued--
	if c.committed {
		a.evicted.remove(c)
		return
	}
	// Only in validation: the kernel is in another batch than the model, so follow it.
	if kind := urgencyOf(&c.Request); kind != a.batch.kind {
		a.batch.turn(false)
		a.lanes[kind].checked = a.ticks.now()
	}
	a.batch.draining = false
	a.leave(c)
}

// leave moves the sweep on to c, and takes it out of its lane.
func (a *anticipatory) leave(c *Command) {
	kind := urgencyOf(&c.Request)
	if kind == asynchronous {
		a.batch.quotaLeft = max(a.batch.quotaLeft-1, 0)
	}
	a.wait.served(c.State.(*reader), kind)
	a.lanes[synchronous].oldestFirst, a.lanes[asynchronous].oldestFirst = false, false

	l := &a.lanes[kind]
	l.remove(c)
	l.head = c.End()
	l.candidate = a.rule.following(l.head, &l.bySector, c)
	a.inFlight++
}

func (a *anticipatory) Complete(c *Command) {
	a.inFlight--
	a.batch.completed(urgencyOf(&c.Request), a.inFlight)
	a.wait.completed(c.State.(*reader))
	a.release(c)
}

// release ends a command's tie to its process.
func (a *anticipatory) release(c *Command) {
	owner := c.State.(*reader)
	owner.unfinished--
	if c.IsSync() {
		owner.lastDone, owner.hasCompleted = a.ticks.now(), true
	}
}

// SlotLimit lets the awaited process past a full queue, which would otherwise make the wait futile.
func (a *anticipatory) SlotLimit(r *blockio.Request, limit int) int {
	if a.wait.waiting() && a.processes.find(r.PID) == a.wait.awaited {
		return math.MaxInt
	}
	return limit
}

func (a *anticipatory) AllowMerge(c *Command, _ *blockio.Request) bool { return !c.committed }

// FrontCandidate keeps a kernel bug: it picks the lane by direction, not
// urgency, and so finds a partner only for writes, and only a synchronous one.
func (a *anticipatory) FrontCandidate(r *blockio.Request) *Command {
	if r.Op == blockio.Read {
		return nil
	}
	return a.lanes[synchronous].bySector.at(r.End())
}

func (a *anticipatory) Neighbour(c *Command, front bool) *Command {
	return a.laneOf(&c.Request).bySector.neighbour(c, front)
}

func (a *anticipatory) Merged(c *Command, front bool) { a.laneOf(&c.Request).merged(c, front) }

func (a *anticipatory) Coalesced(kept, absorbed *Command) {
	// The process of the older command owns the result.
	if absorbed.expires < kept.expires {
		kept.State, absorbed.State = absorbed.State, kept.State
	}
	l := a.laneOf(&absorbed.Request)
	l.coalesce(kept, absorbed)
	if l.candidate == absorbed {
		l.candidate = a.rule.following(l.head, &l.bySector, absorbed)
	}
	absorbed.State.(*reader).queued--
	a.release(absorbed)
}

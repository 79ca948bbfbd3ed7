package validate

import (
	"blksim/blockio"
	"blksim/internal/hooks"
	"blksim/internal/merging"
	"blksim/internal/pool"
	"blksim/internal/workload"
	"blksim/replay"
	"blksim/schedulers"
)

const (
	// reaction is how soon after an event the kernel's dispatch counts as its answer to that event.
	reaction = 100 * blockio.Microsecond
	// deliberate is how long the kernel must leave the device with room for that to count as idling.
	deliberate = blockio.Millisecond
)

// setting is the machine in which a scheduler is tried.
type setting struct {
	device                 blockio.DeviceInfo
	queueDepth, nrRequests int
	tickPhase              blockio.Time
	// rules give I/O priorities beyond any that the steps have.
	rules []string
	// switched says that the scheduler was selected after the capture's programs had started.
	switched bool
	// idlesDoubtful leaves missed idles out of the evidence for them.
	idlesDoubtful bool
}

// held is a command in the scheduler on trial.
type held struct {
	schedulers.Command
	// rider is a command that the kernel joined to this one but the scheduler would not. They leave together.
	rider      *held
	dispatched bool
}

// trial takes one scheduler through a capture's steps, and keeps the score.
type trial struct {
	Score
	setting
	// keep is how many disagreements to describe.
	keep int
	// blame is nil unless priorities are being sought.
	blame      blame
	priorities workload.Priorities

	clock     blockio.Clock
	policy    replay.Policy
	scheduler schedulers.Scheduler
	merger    schedulers.Merger // nil if the scheduler never merges
	// recent is the waiting command that the kernel tries first for a merge. listens says that the question has an effect.
	recent  *held
	listens bool

	slots    []*held
	spare    pool.Pool[held]
	inFlight int
	// runDue says that something has happened after which the kernel runs its queue.
	runDue bool
	// readySince is when the scheduler had something to send but the kernel sent nothing, or Never.
	readySince blockio.Time
	// ready is whose command that was, and served whose was the latest to be sent, for which the kernel may be waiting.
	ready, served suspect
}

func newTrial(policy replay.Policy, s setting, keep int) *trial {
	t := &trial{setting: s, keep: keep, policy: policy, readySince: blockio.Never}
	// The rules are never the user's, so they are well formed.
	t.priorities, _ = workload.ParsePriorities(s.rules)
	t.Scheduler, t.TickPhase = policy.String(), s.tickPhase
	t.scheduler = policy.New(schedulers.Env{
		Clock: &t.clock, Kick: func() { t.runDue = true },
		Device: s.device, QueueDepth: s.queueDepth, NrRequests: s.nrRequests, TickPhase: s.tickPhase,
	})
	if s, delays := t.scheduler.(hooks.Delayer); delays {
		s.AnswerAtOnce()
	}
	t.merger, _ = t.scheduler.(schedulers.Merger)
	_, t.listens = t.scheduler.(hooks.MergeListener)
	return t
}

func (t *trial) run(steps []step) {
	var prioritised step
	for i := range steps {
		s := &steps[i]
		// Other trials are reading the same steps.
		if t.rules != nil {
			prioritised, s = *s, &prioritised
			t.priorities.Apply(&s.request)
		}
		// An exit is part of the completion before it.
		if s.kind != exit {
			t.advance(s)
		}
		switch s.kind {
		case arrive:
			t.arrive(s)
		case grow:
			t.grow(s)
		case coalesce, carry:
			t.join(s)
		case dispatch:
			t.judge(t.slots[s.slot])
			t.dispatch(t.slots[s.slot])
		case complete, lose:
			t.finish(s.slot)
		case bypassed:
			if w, watches := t.scheduler.(hooks.BypassWatcher); watches {
				w.Bypassed(&s.request)
			}
		case bypassEnded:
			if w, watches := t.scheduler.(hooks.BypassEndWatcher); watches {
				w.BypassEnded(&s.request)
			}
		case exit:
			if w, watches := t.scheduler.(hooks.ExitWatcher); watches {
				w.Exited(&s.request)
			}
		}
		t.inFlight += int(s.depth)
		t.runDue = true
	}
}

// advance moves the clock to a step. On the way it asks the scheduler whenever
// the kernel would have, because being asked is what starts a scheduler idling.
func (t *trial) advance(s *step) {
	for t.clock.NextEvent() <= s.time {
		t.runQueue()
		t.clock.Step()
	}
	// The old layer runs its queue at once. blk-mq leaves that to a worker, which the next event may overtake.
	sameRun := t.policy.Layer() == schedulers.MultiQueue || s.kind == dispatch || s.kind == carry || s.kind == coalesce
	if !sameRun || s.time-t.clock.Now() > reaction {
		t.runQueue()
	}
	t.clock.AdvanceTo(s.time)
}

func (t *trial) runQueue() {
	if t.runDue && t.inFlight < t.queueDepth && t.readySince == blockio.Never {
		if c := t.scheduler.Next(); c != nil {
			t.readySince, t.ready = t.clock.Now(), suspect{lower, c.PID, c.Process}
		}
	}
	t.runDue = false
}

func (t *trial) arrive(s *step) {
	c := t.spare.Get()
	*c = held{}
	c.Request = s.request
	if s.slot == len(t.slots) {
		t.slots = append(t.slots, nil)
	}
	c.Tag, t.slots[s.slot] = int32(s.slot), c
	if s.veteran && !t.switched {
		if w, watches := t.scheduler.(hooks.VeteranWatcher); watches {
			w.Predates(&s.request, true)
		}
	}
	t.askRecent(&s.request)
	if t.recent == nil && merging.Possible(&s.request) {
		t.recent = c
	}
	t.scheduler.Add(&c.Command)
}

// askRecent puts the question that precedes every request, and that leaves no event if it comes to no merge.
func (t *trial) askRecent(r *blockio.Request) {
	if c := t.recent; t.listens && c != nil && c.Op == r.Op && merging.Possible(r) && merging.ChargedAlike(&c.Request, r) {
		t.merger.AllowMerge(&c.Command, r)
	}
}

func (c *held) last() *held {
	for c.rider != nil {
		c = c.rider
	}
	return c
}

func (t *trial) grow(s *step) {
	c := t.slots[s.slot]
	if !s.front {
		c = c.last()
	}
	if c.dispatched || t.merger == nil || !t.merger.AllowMerge(&c.Command, &s.request) {
		t.RefusedMerges++
		return
	}
	t.recent = c
	c.Sectors += s.request.Sectors
	if s.front {
		c.Sector = s.request.Sector
	}
	t.merger.Merged(&c.Command, s.front)
}

func (t *trial) join(s *step) {
	first, high := t.slots[s.slot], t.slots[s.other]
	low := first.last()
	t.slots[s.other] = nil
	low.rider = high
	if s.kind == coalesce && t.mayCoalesce(low, high) {
		low.Sectors += high.Sectors
		low.Queued = min(low.Queued, high.Queued)
		t.merger.Coalesced(&low.Command, &high.Command)
		low.rider, t.recent = high.rider, low
		t.spare.Put(high)
	}
}

func (t *trial) mayCoalesce(low, high *held) bool {
	return t.merger != nil && t.merger.AllowMerge(&low.Command, &high.Request) &&
		t.merger.Neighbour(&low.Command, false) == &high.Command
}

// judge asks the scheduler what it would send, before it learns what the kernel sent.
func (t *trial) judge(sent *held) {
	answer := t.scheduler.Next()
	t.Dispatches++
	if t.readySince != blockio.Never && t.clock.Now()-t.readySince > deliberate {
		t.MissedIdles++
		t.blame.note(t.ready)
		t.blame.note(t.served)
	}
	t.readySince, t.served = blockio.Never, suspect{higher, sent.PID, sent.Process}
	for c := sent; c != nil; c = c.rider {
		if answer == &c.Command {
			t.Agreed++
			return
		}
	}
	if t.swapTwins(sent, answer) {
		t.Agreed++
		return
	}
	if len(t.Disagreements) < t.keep {
		t.Disagreements = append(t.Disagreements, t.describe(sent, answer))
	}
	if t.blame.note(t.served); answer != nil {
		t.blame.note(suspect{lower, answer.PID, answer.Process})
	}
}

func (t *trial) misses() int64 { return t.Dispatches - t.Agreed }

// swapTwins accepts an answer with the very extent that the kernel sent, since events cannot tell two such commands apart.
func (t *trial) swapTwins(sent *held, answer *schedulers.Command) bool {
	if answer == nil || answer.Op != sent.Op || answer.Sector != sent.Sector || answer.Sectors != sent.Sectors {
		return false
	}
	twin := t.slots[answer.Tag]
	if twin == nil || &twin.Command != answer {
		return false
	}
	t.slots[twin.Tag], t.slots[sent.Tag] = sent, twin
	twin.Tag, sent.Tag = sent.Tag, twin.Tag
	return true
}

func (t *trial) dispatch(first *held) {
	for c := first; c != nil; c = c.rider {
		t.scheduler.Dispatch(&c.Command)
		c.dispatched, c.Dispatched = true, t.clock.Now()
		if c == t.recent {
			t.recent = nil
		}
	}
}

func (t *trial) finish(slot int) {
	first := t.slots[slot]
	if !first.dispatched {
		t.dispatch(first)
		t.readySince = blockio.Never
	}
	for c := first; c != nil; c = c.rider {
		t.scheduler.Complete(&c.Command)
		t.spare.Put(c)
	}
	t.slots[slot] = nil
}

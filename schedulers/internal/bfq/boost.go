package bfq

import "blksim/blockio"

// boostKind is the reason that a queue's weight is raised.
type boostKind uint8

const (
	unraised boostKind = iota
	// interactive is for a process that is new or has slept, for as long as a program takes to start.
	interactive
	// softRealTime is for one that pauses between small batches, as a media player does.
	softRealTime
)

const (
	// longSleep is the pause after which a process counts as interactive again.
	longSleep = 2 * blockio.Second
	// startUpSize is the most service that an interactive boost covers.
	startUpSize = 120_000
	// streamRate, in sectors a second, is the most that counts as soft real-time.
	streamRate = 7000
	// largeBurst new queues in quick succession are a parallel job, which gets no boost.
	largeBurst = 8
	// burstMemory is the pause after which a queue no longer belongs to its burst.
	burstMemory = 10 * blockio.Second
	// sporadic is the gap between asynchronous arrivals that earns a boost.
	sporadic = 500 * blockio.Millisecond
)

type boost struct {
	kind boostKind
	// since is when the boost began or was renewed. Without one, it is when the queue was last active.
	since, length blockio.Time
	// interactiveSince is when the boost began that a soft real-time one interrupted.
	interactiveSince blockio.Time
	served           blockio.Sector
}

func (t *boost) active() bool { return t.kind != unraised }

func (t *boost) factor() int64 {
	return [...]int64{unraised: 1, interactive: 30, softRealTime: 3000}[t.kind]
}

// discountWait keeps a short boost from running out while its queue waits for a turn.
func (t *boost) discountWait(waitingSince, tick blockio.Time) {
	if t.since < tick && waitingSince < tick {
		t.since += tick - max(waitingSince, t.since)
	}
}

// stream follows a queue's batches: the spells for which it is busy.
type stream struct {
	began, firstServed blockio.Time
	served             blockio.Sector
	// notBefore is the tick that the next batch must come after to count as soft real-time.
	notBefore blockio.Time
	// unsettled says that the batch still had commands in flight when its turn ended.
	unsettled bool
}

func (s *stream) begin(tick blockio.Time) { s.began, s.served, s.unsettled = tick, 0, false }

// endBatch works out how long q must now pause to count as soft real-time.
func (b *Scheduler) endBatch(q *queue) {
	s, length := &q.stream, b.ticks.Length
	playing := blockio.Time(s.served) * (blockio.Second / streamRate)
	// A greedy process is back within slice_idle. Four ticks more allow for a coarse clock.
	s.notBefore = max(s.notBefore, s.began+playing, b.tick+b.sliceIdle+4*length)
}

// burst is the latest run of new queues in one group.
type burst struct {
	size       *int
	lastJoined blockio.Time
	home       *group
}

func (q *queue) inLargeBurst() bool { return q.burst != nil && *q.burst >= largeBurst }

// joinBurst counts a new queue. A burst can begin only while nothing else is busy.
func (b *Scheduler) joinBurst(q *queue) {
	burst := &b.burst
	if burst.size == nil || *burst.size == 0 || b.tick-burst.lastJoined > b.spans.burstGap || burst.home != q.home {
		burst.size, burst.home = nil, q.home
		if b.census.busy > 0 {
			return
		}
		burst.size = new(int)
	}
	*burst.size++
	q.burst, burst.lastJoined = burst.size, b.tick
}

// setBoost changes q's kind of boost, and gives it that kind's length.
func (b *Scheduler) setBoost(q *queue, kind boostKind) {
	boost := q.boost
	boost.kind, boost.length = kind, b.spans.softRealTime
	if kind == interactive {
		boost.length = b.device.startUpTime()
	}
	b.replaceBoost(q, boost)
}

func (b *Scheduler) replaceBoost(q *queue, boost boost) {
	if q.busy && q.boost.active() {
		b.census.raised--
	}
	if q.boost = boost; q.busy && boost.active() {
		b.census.raised++
	}
}

// considerBoost starts, renews or ends a boost as q becomes busy.
func (b *Scheduler) considerBoost(q *queue, p *process) {
	if !b.lowLatency {
		return
	}
	wasRaised, crowded := q.boost.active(), q.inLargeBurst()
	deserved := unraised
	if !crowded {
		deserved = b.deservedBoost(q)
	}
	if !q.fresh && q.inFlight == 0 && b.tick-q.deadline > burstMemory {
		q.burst = nil
	}
	switch {
	case b.justSplit(q):
	case !wasRaised:
		// Processes that share a queue for its position are taken for a batch job.
		if deserved != unraised && q.sync && (q.owner != nil || p.sibling) {
			b.startBoost(q, deserved)
		}
	case crowded:
		b.setBoost(q, unraised)
	case deserved == interactive:
		b.setBoost(q, deserved)
	case deserved == softRealTime:
		if q.boost.kind == interactive {
			q.boost.interactiveSince = q.boost.since
			b.setBoost(q, deserved)
		}
		q.boost.since = b.tick
	}
	if !wasRaised || !q.boost.active() || deserved == interactive {
		q.boost.since = b.tick
	}
}

// deservedBoost judges q by its pause. A level other than the default is the user's choice, and stands.
func (b *Scheduler) deservedBoost(q *queue) boostKind {
	switch {
	case q.inFlight > 0 || q.level() != blockio.Priority{}.Level():
		return unraised
	case b.tick-q.deadline > longSleep:
		return interactive
	case b.tick > q.stream.notBefore && !q.seeks.always():
		return softRealTime
	}
	return unraised
}

func (b *Scheduler) startBoost(q *queue, kind boostKind) {
	if kind == interactive {
		q.boost.served = 0
	} else {
		q.boost.interactiveSince = longAgo
	}
	b.setBoost(q, kind)
	q.budget = min(q.budget, 2*b.minBudget())
}

// raiseSporadicWriter follows an arrival in a busy queue.
func (b *Scheduler) raiseSporadicWriter(q *queue) {
	if !b.lowLatency || q.boost.active() {
		return
	}
	if !q.sync && b.tick-q.boost.since > sporadic {
		b.setBoost(q, interactive)
	}
	q.boost.since = b.tick
}

// reviewBoost follows a dispatch in q's own turn.
func (b *Scheduler) reviewBoost(q *queue) {
	boost := &q.boost
	if boost.active() {
		switch over := b.tick-boost.since > boost.length; {
		case q.inLargeBurst() || over && boost.kind == interactive:
			b.endBoost(q)
		case over:
			b.endSoftRealTime(q)
		}
		if boost.kind == interactive && boost.served > startUpSize {
			b.endBoost(q)
		}
	}
	if weight := q.weight; boost.active() != (weight > q.baseWeight()) {
		q.home.reweigh(q)
		b.census.recount(q, weight)
	}
}

// endSoftRealTime falls back on what is left of an interrupted interactive boost.
func (b *Scheduler) endSoftRealTime(q *queue) {
	if b.tick-q.boost.interactiveSince > b.device.startUpTime() {
		b.endBoost(q)
		return
	}
	b.setBoost(q, interactive)
	q.boost.since = q.boost.interactiveSince
}

func (b *Scheduler) endBoost(q *queue) {
	// What a player read while starting does not count against its rate.
	if q.boost.kind == interactive {
		q.stream.notBefore = b.tick
	}
	b.setBoost(q, unraised)
	q.boost.since = b.tick
}

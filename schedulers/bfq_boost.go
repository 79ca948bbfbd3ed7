package schedulers

import "blksim/blockio"

// bfqBoostKind is the reason that a queue's weight is raised.
type bfqBoostKind uint8

const (
	bfqUnraised bfqBoostKind = iota
	// bfqInteractive is for a process that is new or has slept, for as long as a program takes to start.
	bfqInteractive
	// bfqSoftRealTime is for one that pauses between small batches, as a media player does.
	bfqSoftRealTime
)

const (
	// bfqSleep is the pause after which a process counts as interactive again.
	bfqSleep = 2 * blockio.Second
	// bfqStartUpSize is the most service that an interactive boost covers.
	bfqStartUpSize = 120_000
	// bfqStreamRate, in sectors a second, is the most that counts as soft real-time.
	bfqStreamRate = 7000
	// bfqLargeBurst new queues in quick succession are a parallel job, which gets no boost.
	bfqLargeBurst = 8
	// bfqBurstMemory is the pause after which a queue no longer belongs to its burst.
	bfqBurstMemory = 10 * blockio.Second
	// bfqSporadic is the gap between asynchronous arrivals that earns a boost.
	bfqSporadic = 500 * blockio.Millisecond
)

type bfqBoost struct {
	kind bfqBoostKind
	// since is when the boost began or was renewed. Without one, it is when the queue was last active.
	since, length blockio.Time
	// interactiveSince is when the boost began that a soft real-time one interrupted.
	interactiveSince blockio.Time
	served           blockio.Sector
}

func (t *bfqBoost) active() bool { return t.kind != bfqUnraised }

func (t *bfqBoost) factor() int64 {
	return [...]int64{bfqUnraised: 1, bfqInteractive: 30, bfqSoftRealTime: 3000}[t.kind]
}

// discountWait keeps a short boost from running out while its queue waits for a turn.
func (t *bfqBoost) discountWait(waitingSince, tick blockio.Time) {
	if t.since < tick && waitingSince < tick {
		t.since += tick - max(waitingSince, t.since)
	}
}

// bfqStream follows a queue's batches: the spells for which it is busy.
type bfqStream struct {
	began, firstServed blockio.Time
	served             blockio.Sector
	// notBefore is the tick that the next batch must come after to count as soft real-time.
	notBefore blockio.Time
	// unsettled says that the batch still had commands in flight when its turn ended.
	unsettled bool
}

func (s *bfqStream) begin(tick blockio.Time) { s.began, s.served, s.unsettled = tick, 0, false }

// endBatch works out how long q must now pause to count as soft real-time.
func (b *bfq) endBatch(q *bfqQueue) {
	s, length := &q.stream, b.ticks.length
	playing := blockio.Time(s.served) * (blockio.Second / bfqStreamRate)
	// A greedy process is back within slice_idle. Four ticks more allow for a coarse clock.
	s.notBefore = max(s.notBefore, s.began+playing, b.tick+b.sliceIdle+4*length)
}

// bfqBurst is the latest run of new queues.
type bfqBurst struct {
	size       *int
	lastJoined blockio.Time
}

func (q *bfqQueue) inLargeBurst() bool { return q.burst != nil && *q.burst >= bfqLargeBurst }

// joinBurst counts a new queue. A burst can begin only while nothing else is busy.
func (b *bfq) joinBurst(q *bfqQueue) {
	burst := &b.burst
	if burst.size == nil || *burst.size == 0 || b.tick-burst.lastJoined > b.spans.burstGap {
		burst.size = nil
		if b.census.busy > 0 {
			return
		}
		burst.size = new(int)
	}
	*burst.size++
	q.burst, burst.lastJoined = burst.size, b.tick
}

// setBoost changes q's kind of boost, and gives it that kind's length.
func (b *bfq) setBoost(q *bfqQueue, kind bfqBoostKind) {
	boost := q.boost
	boost.kind, boost.length = kind, b.spans.softRealTime
	if kind == bfqInteractive {
		boost.length = b.device.startUpTime()
	}
	b.replaceBoost(q, boost)
}

func (b *bfq) replaceBoost(q *bfqQueue, boost bfqBoost) {
	if q.busy && q.boost.active() {
		b.census.raised--
	}
	if q.boost = boost; q.busy && boost.active() {
		b.census.raised++
	}
}

// considerBoost starts, renews or ends a boost as q becomes busy.
func (b *bfq) considerBoost(q *bfqQueue, p *bfqProcess) {
	if !b.lowLatency {
		return
	}
	wasRaised, crowded := q.boost.active(), q.inLargeBurst()
	deserved := bfqUnraised
	if !crowded {
		deserved = b.deservedBoost(q)
	}
	if !q.fresh && q.inFlight == 0 && b.tick-q.deadline > bfqBurstMemory {
		q.burst = nil
	}
	switch {
	case b.justSplit(q):
	case !wasRaised:
		// Processes that share a queue for its position are taken for a batch job.
		if deserved != bfqUnraised && q.sync && (q.owner != nil || p.sibling) {
			b.startBoost(q, deserved)
		}
	case crowded:
		b.setBoost(q, bfqUnraised)
	case deserved == bfqInteractive:
		b.setBoost(q, deserved)
	case deserved == bfqSoftRealTime:
		if q.boost.kind == bfqInteractive {
			q.boost.interactiveSince = q.boost.since
			b.setBoost(q, deserved)
		}
		q.boost.since = b.tick
	}
	if !wasRaised || !q.boost.active() || deserved == bfqInteractive {
		q.boost.since = b.tick
	}
}

// deservedBoost judges q by its pause. A level other than the default is the user's choice, and stands.
func (b *bfq) deservedBoost(q *bfqQueue) bfqBoostKind {
	switch {
	case q.inFlight > 0 || q.level() != blockio.Priority{}.Level():
		return bfqUnraised
	case b.tick-q.deadline > bfqSleep:
		return bfqInteractive
	case b.tick > q.stream.notBefore && !q.seeks.always():
		return bfqSoftRealTime
	}
	return bfqUnraised
}

func (b *bfq) startBoost(q *bfqQueue, kind bfqBoostKind) {
	if kind == bfqInteractive {
		q.boost.served = 0
	} else {
		q.boost.interactiveSince = bfqLongAgo
	}
	b.setBoost(q, kind)
	q.budget = min(q.budget, 2*b.minBudget())
}

// raiseSporadicWriter follows an arrival in a busy queue.
func (b *bfq) raiseSporadicWriter(q *bfqQueue) {
	if !b.lowLatency || q.boost.active() {
		return
	}
	if !q.sync && b.tick-q.boost.since > bfqSporadic {
		b.setBoost(q, bfqInteractive)
	}
	q.boost.since = b.tick
}

// reviewBoost follows a dispatch in q's own turn.
func (b *bfq) reviewBoost(q *bfqQueue) {
	boost := &q.boost
	if boost.active() {
		switch over := b.tick-boost.since > boost.length; {
		case q.inLargeBurst() || over && boost.kind == bfqInteractive:
			b.endBoost(q)
		case over:
			b.endSoftRealTime(q)
		}
		if boost.kind == bfqInteractive && boost.served > bfqStartUpSize {
			b.endBoost(q)
		}
	}
	if boost.active() != (q.weight > q.baseWeight()) {
		b.calendar.reweigh(q)
		b.census.recount(q)
	}
}

// endSoftRealTime falls back on what is left of an interrupted interactive boost.
func (b *bfq) endSoftRealTime(q *bfqQueue) {
	if b.tick-q.boost.interactiveSince > b.device.startUpTime() {
		b.endBoost(q)
		return
	}
	b.setBoost(q, bfqInteractive)
	q.boost.since = q.boost.interactiveSince
}

func (b *bfq) endBoost(q *bfqQueue) {
	// What a player read while starting does not count against its rate.
	if q.boost.kind == bfqInteractive {
		q.stream.notBefore = b.tick
	}
	b.setBoost(q, bfqUnraised)
	q.boost.since = b.tick
}

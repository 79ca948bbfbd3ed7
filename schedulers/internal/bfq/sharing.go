package bfq

import "blksim/blockio"

// probation is how long a queue has to prove sequential before it joins its elder.
const probation = 600 * blockio.Millisecond

// sharing lets processes share a queue, so that the device does not idle for
// each in turn. They do so if they work close together, or if they started
// together (siblings) and waiting for each does not pay.
type sharing struct {
	// owner is the only process, or nil.
	owner *process
	// heir is the queue that this one has merged into. Each process moves at its next arrival.
	heir *queue
	// members counts the processes that use the queue or are yet to move to it.
	members int32
	// scattered marks a shared queue that has turned seeky, and is to be split.
	shared, scattered bool
	// created and split are ticks.
	created, split blockio.Time
	// position is the queue's node among the positions.
	position node
}

// justSplit reports whether q left a shared queue too recently for its habits to mean anything.
func (b *Scheduler) justSplit(q *queue) bool { return b.tick-q.split <= longSleep }

// noteBirth finds the elder of p's new queue. On parallel flash they merge at once.
func (b *Scheduler) noteBirth(p *process) {
	q, eldest := p.queue, p.queue.home.eldest
	switch {
	case eldest == nil || q.created-eldest.created > probation || q.rank != eldest.rank || q.level() != eldest.level():
		q.home.eldest = q
	case q.created-eldest.created > b.spans.burstGap:
	case b.device.parallelFlash():
		b.adopt(p, eldest)
		b.moveToHeir(p)
	default:
		p.elder = eldest.ref()
	}
}

// cooperate moves p, which is about to submit at sector, to a shared queue if it should have one.
func (b *Scheduler) cooperate(p *process, sector blockio.Sector) {
	switch q := p.queue; {
	case q.heir != nil:
	case b.isDue(p):
		b.joinKin(p)
	case b.device.parallelFlash():
	case p.elder.queue != nil && !q.fresh && b.tick-max(q.created, q.split) > probation:
		if elder := p.elder.get(); elder != nil && !b.waitingPays(q) {
			b.adopt(p, elder)
		}
		p.elder = queueRef{}
	case b.census.busy != 1 && b.sociable(q):
		b.seekPartner(q, sector)
	}
	b.moveToHeir(p)
}

func (b *Scheduler) adopt(p *process, elder *queue) {
	if !p.queue.bequeath(elder) {
		return
	}
	p.sibling = true
	if owner := p.queue.heir.owner; owner != nil {
		owner.sibling = true
	}
}

// sociable reports whether q may merge with a nearby queue.
func (b *Scheduler) sociable(q *queue) bool {
	settled := q.stream.served > 0 && b.tick-q.stream.firstServed > b.spans.mergeWindow
	return q.sync && !settled && !q.seeks.mostly() && q.priority.Class() != blockio.Idle
}

// seekPartner merges q into the current queue or a waiting one, if that is working near sector.
func (b *Scheduler) seekPartner(q *queue, sector blockio.Sector) {
	suits := func(other *queue) bool {
		return other != nil && other != q && other.home == q.home && other.rank == q.rank && b.sociable(other)
	}
	if sector.Distance(b.turn.position) <= nearby && suits(b.turn.queue) && q.bequeath(b.turn.queue) {
		return
	}
	if other := q.home.positions.near(sector); suits(other) {
		q.bequeath(other)
	}
}

// bequeath makes other, or whatever that has merged into, q's heir. It reports whether it could.
func (q *queue) bequeath(other *queue) bool {
	if other.members == 0 {
		return false
	}
	for other.heir != nil {
		other = other.heir
	}
	if other == q {
		return false
	}
	q.heir = other
	other.members += q.members
	return true
}

// moveToHeir takes p through any merges of its queue, with its boost and its waker.
func (b *Scheduler) moveToHeir(p *process) {
	for q := p.queue; q.heir != nil; q = p.queue {
		heir := q.heir
		b.disown(q)
		b.disown(heir)
		heir.shared = true
		heir.pace.intense, q.pace.intense = heir.pace.intense || q.pace.intense, false
		if waker := q.waker.get(); waker != nil && waker != heir && heir.waker.get() == nil {
			heir.follow(waker)
		}
		if boost := q.boost; boost.active() && !heir.boost.active() {
			boost.served = heir.boost.served
			b.replaceBoost(heir, boost)
		}
		b.setBoost(q, unraised)
		if q.home.eldest == q {
			q.home.eldest = heir
		}
		p.queue = heir
		b.dropMember(q)
	}
}

// disown saves q's character in its only process, against a later split.
func (b *Scheduler) disown(q *queue) {
	p := q.owner
	if p == nil {
		return
	}
	q.owner, p.saved = nil, q.character
	// A queue merged at birth has not yet had the boost that it was due.
	if q.fresh && b.lowLatency && !q.inLargeBurst() {
		p.saved.boost.kind, p.saved.boost.length = interactive, b.device.startUpTime()
	}
}

// splitOff gives p a queue of its own again. The last process keeps the shared one.
func (b *Scheduler) splitOff(p *process, r *blockio.Request) {
	q, character := p.queue, p.saved
	if q.inLargeBurst() {
		character.burst = q.burst
	}
	if q.members == 1 && q.heir == nil {
		q.shared, q.scattered, character.burst = false, false, q.burst
	} else {
		waker := q.waker
		b.quit(p)
		q = b.newQueue(r, true)
		p.queue, q.split = q, b.tick
		if waker := waker.get(); waker != nil {
			q.follow(waker)
		}
	}
	b.replaceBoost(q, character.boost)
	q.character = character
	switch over := b.tick-q.boost.since > q.boost.length; {
	case q.inLargeBurst() || over && q.boost.kind == interactive:
		b.setBoost(q, unraised)
	case over && q.boost.kind == softRealTime:
		b.endSoftRealTime(q)
	}
}

// quit takes p out of its queue and that queue's heirs.
func (b *Scheduler) quit(p *process) {
	for q := p.queue; q != nil; {
		heir := q.heir
		q.owner = nil
		b.dropMember(q)
		q = heir
	}
	p.queue = nil
}

func (b *Scheduler) dropMember(q *queue) {
	if q.members--; q.members == 0 {
		q.heir = nil
	}
	if q.busy && q.backlog.empty() && q != b.turn.queue {
		b.rest(q)
		q.spent = 0
	}
	if q.home.eldest == q {
		q.home.eldest = nil
	}
	b.recycle(q)
}

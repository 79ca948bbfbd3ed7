package bfq

import "blksim/blockio"

// raisedPatience is the shortest wait for a queue with a boost.
const raisedPatience = 20 * blockio.Millisecond

func (b *Scheduler) mustWait(q *queue) bool { return q.backlog.empty() && b.worthWaiting(q) }

// worthWaiting reports whether q should keep the device while it is empty.
func (b *Scheduler) worthWaiting(q *queue) bool {
	switch {
	case q.members == 0:
		return false
	case b.strict:
		return true
	case b.sliceIdle == 0 || !q.sync || q.priority.Class() == blockio.Idle:
		return false
	}
	return b.waitingPays(q) || b.needsProtection(q)
}

// waitingPays reports whether waiting for q saves more in seeks than it costs.
// Throughput does not count while any busy queue has a boost.
func (b *Scheduler) waitingPays(q *queue) bool {
	if q.members == 0 || b.census.raised > 0 || b.device.parallelFlash() {
		return false
	}
	return b.device.rotational && !b.device.queueing || q.pace.quick && q.pace.intense && !q.seeks.mostly()
}

// needsProtection reports whether q would lose its share if others could fill the device while it thinks.
func (b *Scheduler) needsProtection(q *queue) bool {
	if q.members == 0 {
		return false
	}
	outnumbered := b.census.raised < b.census.busy || b.device.inFlight-int(q.inFlight) > shallow
	return q.boost.active() && outnumbered || b.census.busy == 1 || b.census.unequal(q)
}

// patience is how long to wait for q.
func (b *Scheduler) patience(q *queue) blockio.Time {
	switch {
	case q.boost.active():
		return max(b.sliceIdle, raisedPatience)
	case q.seeks.mostly() && !b.census.unequal(q):
		return min(b.sliceIdle, moment)
	}
	return b.sliceIdle
}

// idleOver ends a turn whose queue never came back. The wait is not charged to it.
func (b *Scheduler) idleOver() {
	b.readClock()
	why := idledInVain
	if b.tick >= b.turn.queue.deadline {
		why = timedOut
	}
	b.endTurn(why, b.turn.idleBegan)
	if b.summonWorker(); b.waiting > 0 {
		b.kick()
	}
}

package blktrace

import "blksim/blockio"

// Finish declares that there are no more events, so that Next gives every request.
func (j *joiner) Finish() {
	j.finished = true
	j.catchUp()
	for q, number := &j.pending, j.pending.head; number < q.tail; number++ {
		j.abandon(q.at(number))
	}
	for len(j.flushes.commands) > 0 {
		j.dropFlushCommand()
	}
	j.inFlight.settle()
	j.Counts.Busy, j.Counts.Service, j.Counts.Deepest = j.inFlight.busy, j.inFlight.service, j.inFlight.deepest
	j.estimateLoss()
}

// Next fills in the oldest request, all but its ID, and reports whether it was ready.
func (j *joiner) Next(out *blockio.Request) bool {
	for q := &j.pending; q.head < q.tail; q.pop() {
		r := q.at(q.head)
		if r.pieces != nil {
			if !j.outOfPatience(r) {
				break
			}
			j.abandon(r)
		}
		if r.hidden {
			continue
		}
		out.Sector, out.Sectors, out.Op, out.Flags, out.Errno = r.sector, blockio.Sector(r.sectors), r.op, r.flags, r.errno
		out.Queued, out.Dispatched, out.Completed, out.CapturedLatency = r.queued, r.dispatched, r.completed, blockio.Unknown
		out.CommandID, out.PID, out.Process, out.SlotWait, out.Priority = r.command, r.pid, r.process, r.slotWait, r.priority
		if out.Cgroup = r.cgroup; r.lost {
			out.Completed = blockio.Unknown
		}
		q.pop()
		return true
	}
	return false
}

// outOfPatience reports whether to stop waiting for the rest of the oldest request's events.
func (j *joiner) outOfPatience(r *entry) bool {
	most := maxHeld
	if j.Counts.Actions[Complete] == 0 {
		most = maxHeldBlind
	}
	if j.Held() > most {
		return true
	}
	for p := r.pieces; p != nil; p = p.sibling {
		if j.now-p.since <= patience[p.kind.stage()] {
			return false
		}
	}
	return true
}

// Release gives up on the oldest request, to bound the memory of many devices together.
func (j *joiner) Release() {
	j.catchUp()
	if q := &j.pending; q.head < q.tail {
		j.abandon(q.at(q.head))
	}
}

// catchUp follows the events that were held back, with what can be seen ahead of each by now.
func (j *joiner) catchUp() {
	j.hurried = true
	j.Add(nil)
	j.hurried, j.backlog = false, nil
}

// abandon stops waiting for a request's events.
func (j *joiner) abandon(r *entry) {
	for r.pieces != nil {
		switch p := r.pieces; p.kind.stage() {
		case waiting:
			j.loss.longestWait = max(j.loss.longestWait, j.now-p.since)
		case issued:
			if p.kind.op() != blockio.Flush || j.flushes.commandsComplete {
				j.loss.longestService = max(j.loss.longestService, j.now-p.since)
			}
		}
		j.drop(r.pieces)
	}
}

// drop forgets a piece, whose request is then unfinished unless its data was done.
func (j *joiner) drop(p *piece) {
	if r := p.owner; (p.kind.stage() != flushing || p.kind.op() == blockio.Flush || p.emulated && j.loss.seen) && !r.lost {
		if r.lost = true; !r.hidden {
			j.Counts.Unfinished++
		}
	}
	if j.loss.unfinishedPieces++; p.ticket != 0 {
		j.loss.unfinishedCommands++
		j.inFlight.cancel(p.ticket)
	}
	j.pending.detach(p)
}

package blktrace

import "blksim/blockio"

// Finish declares that there are no more events, so that Next gives every request.
func (j *joiner) Finish() {
	if j.Counts.Birth == 0 {
		j.decide()
	}
	j.finished = true
	j.noteGap(j.lastOrphan)
}

// Next fills in the oldest request, all but its ID, and reports whether it was ready.
func (j *joiner) Next(out *blockio.Request) bool {
	for q := &j.pending; q.head < q.tail; q.pop() {
		r := q.at(q.head)
		if r.pieces != nil {
			if !j.overdue(r) {
				break
			}
			j.abandon(r)
		}
		if !r.hidden {
			out.Sector, out.Sectors, out.Op, out.Flags, out.Errno = r.sector, blockio.Sector(r.sectors), r.op, r.flags, r.errno
			out.Queued, out.Dispatched, out.Completed, out.CapturedLatency = r.queued, r.dispatched, r.completed, blockio.Unknown
			out.CommandID, out.PID, out.Process, out.SlotWait = r.command, r.pid, r.process, r.slotWait
			q.pop()
			return true
		}
	}
	return false
}

// overdue reports whether to stop waiting for the rest of the oldest request's events.
func (j *joiner) overdue(r *entry) bool {
	limit := maxHeld
	if j.Counts.Actions[Complete] == 0 {
		limit = maxHeldBlind
	}
	if j.finished || j.Held() > limit {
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
	if j.Counts.Birth == 0 {
		j.decide()
	}
	if q := &j.pending; q.head < q.tail {
		j.abandon(q.at(q.head))
	}
}

func (j *joiner) abandon(r *entry) {
	unfinished := false
	for r.pieces != nil {
		p := r.pieces
		unfinished = unfinished || p.kind.stage() != flushing
		if p.leads {
			j.changeDepth(-1)
		}
		j.pending.detach(p)
	}
	if unfinished && !r.hidden {
		r.completed = blockio.Unknown
		j.Counts.Unfinished++
		j.noteGap(j.now - r.queued)
	}
}

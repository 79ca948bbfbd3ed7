package blktrace

import (
	"cmp"
	"slices"

	"blksim/blockio"
	"blksim/internal/trace/limit"
)

// A lost event leaves a piece behind, which the next request for the same sectors would give its
// own event to, and so on for ever. Such a stale piece is told from a slow one in two ways. If a
// newer piece has the same sectors, the events ahead show whether there are enough for both. If
// none has, a late event is believed until the capture has shown that it loses events.

// loss is the evidence that a device's events are being lost.
type loss struct {
	// seen is set by the first sign that cannot be put down to the capture's start.
	seen bool
	// lastSign is the number of completions that there had been at the latest sign.
	lastSign int64
	// start is the time of the device's first event.
	start blockio.Time
	// awoke is when a request last ended a silence, in which the device must have finished all that it had.
	awoke blockio.Time

	// slowest is the longest that each kind of piece has waited for its event, and stays how many pieces have had one.
	slowest [stageCount << 2]blockio.Time
	stays   int64
	// overtaken is the most by which a piece of each kind had been overtaken when its event came.
	overtaken [stageCount << 2]blockio.Time
	// served is when the newest of the commands that have completed was issued.
	served blockio.Time
	// fastest is the least time in which anything has completed, and slowestRequest the longest latency.
	fastest, slowestRequest blockio.Time

	// These are the furthest that an unmatched event was from the end of the capture that could explain it.
	lastOrphanCommand, lastOrphanCompletion, longestWait, longestService blockio.Time

	// These count the events with data, and the commands that lack a Q at their first sector or a completion.
	commands, completions, unqueuedCommands, unfinishedCommands int64
	// unfinishedPieces stands in for the last where there are no commands, since a request may complete in many parts.
	unfinishedPieces int64
}

// silence is longer than any scheduler leaves a device idle while requests wait.
const silence = 250 * blockio.Millisecond

// margin is how many times longer than usual a wait must be to be out of the ordinary.
const margin = 4

// slowestCompletion is the longest that a completion has taken: since its issue, if the device issues commands.
func (l *loss) slowestCompletion() blockio.Time {
	if l.commands == 0 {
		return l.slowestRequest
	}
	return slices.Max(l.slowest[kindOf(issued, 0):kindOf(flushing, 0)])
}

// A capture of a busy device begins and ends among requests, and those may be of a slower kind than any that it shows whole:
// a seek among cache hits, or a write that the scheduler is starving. These are how long that may take.
const usualWait, usualService = 5 * blockio.Second, 2 * blockio.Second

// requestReach is how far from an end of the capture a request may lack its Q or its issue without having lost it.
func (l *loss) requestReach() blockio.Time { return max(margin*l.slowestRequest, usualWait) }

// completionReach is the same for a command and its issue or its completion.
func (l *loss) completionReach() blockio.Time { return max(margin*l.slowestCompletion(), usualService) }

// advance moves the clock to an event.
func (j *joiner) advance(e *Event) {
	if gap := e.Time - j.now; gap > silence && (e.Action == Queue || e.Action == GetRequest) && gap > 2*j.loss.slowestCompletion() {
		j.loss.awoke = e.Time
	}
	j.now = e.Time
}

func (j *joiner) noteLoss() {
	j.loss.seen, j.loss.lastSign = true, j.loss.completions
}

// noteOrphan counts an event that matched nothing. That is normal within reach of the capture's start.
func (j *joiner) noteOrphan(count *int64, last *blockio.Time, reach blockio.Time) {
	*count++
	if *last = j.now - j.loss.start; *last > reach {
		j.noteLoss()
	}
}

// find returns the pieces in a stage that an event is about, and drops the stale ones in its way. It may stall.
func (j *joiner) find(s stage, e *Event) []*piece {
	j.pending.oldestFirst = j.loss.seen || e.Action == Complete
	for {
		pieces, dropped := j.pending.match(s, e.Op(), e), false
		for _, p := range pieces {
			if stale := j.isStale(p, e); j.stalled {
				return nil
			} else if stale {
				j.dropStale(p)
				dropped = true
			}
		}
		if !dropped {
			if len(pieces) > 0 && e.Action != Requeue && (e.Action == Issue || s == issued || j.loss.commands == 0) {
				j.learn(pieces[0], e)
			}
			return pieces
		}
	}
}

func (j *joiner) dropStale(p *piece) {
	if p.kind.stage() != flushing || p.kind.op() == blockio.Flush {
		j.loss.longestService = blockio.Never
		j.noteLoss()
	}
	j.drop(p)
}

// learn notes how a piece fared in the stage that an event ends.
func (j *joiner) learn(p *piece, e *Event) {
	l, stay, served := &j.loss, j.now-p.since, j.served(p)
	j.pending.learn(p, j.now)
	if l.stays++; e.Action == Complete && (stay < l.fastest || l.fastest == 0) {
		l.fastest = stay
	}
	if usual := l.slowest[p.kind]; l.seen && usual > 0 {
		// One wrong match must not make all later ones believable.
		stay = min(stay, 2*usual)
	}
	l.slowest[p.kind], l.overtaken[p.kind] = max(l.slowest[p.kind], stay), max(l.overtaken[p.kind], min(*served-p.since, stay))
	*served = max(*served, p.since)
}

// served is when the newest piece that has overtaken p, if any has, reached its stage. A scheduler may
// starve a thread for any time, so among waiting pieces only those of its own thread count.
func (j *joiner) served(p *piece) *blockio.Time {
	if p.kind.stage() == waiting {
		return &p.owner.thread.served[p.kind.op()]
	}
	return &j.loss.served
}

// isStale reports whether a piece that fits an event had lost its own.
func (j *joiner) isStale(p *piece, e *Event) bool {
	s := p.kind.stage()
	if !j.loss.seen && (e.Action != Complete || !j.pending.contested && !j.retried && j.now-p.since <= 2*j.pending.typical[s]) {
		return false
	}
	rivals := j.rivals[:0]
	for _, other := range [...]stage{issued, waiting} {
		// Only with an issue lost can a completion be for a piece that is still waiting.
		if other == s || other < s && j.loss.seen {
			for _, rival := range j.pending.overlapping(kindOf(other, p.kind.op()), p.start, p.start+1, 0) {
				if rival.entry > p.entry {
					rivals = append(rivals, rival)
				}
			}
		}
	}
	j.rivals = rivals
	return j.isOutnumbered(p, rivals, e)
}

// isOutnumbered is isStale, given the newer pieces that the event could be for instead.
func (j *joiner) isOutnumbered(p *piece, rivals []*piece, e *Event) bool {
	if len(rivals) == 0 {
		return j.loss.seen && j.isOverdue(p)
	}
	newest := slices.MaxFunc(rivals, func(a, b *piece) int { return cmp.Compare(a.entry, b.entry) })
	// A piece can only have finished unseen if it had the time to, before its sectors were asked for again.
	enough := cmp.Or(j.loss.fastest, (j.now-newest.since)/2)
	if p.accompanied {
		enough = max(enough, margin*j.pending.typical[p.kind.stage()])
	}
	gap := newest.owner.queued - p.since
	// A lost Q would make up the numbers, so where that is likely only the events of these pieces count.
	typical := j.pending.typical[p.kind.stage()]
	strict := j.loss.seen || gap > margin*typical || p.kind.op() == blockio.Flush && gap > typical
	if j.loss.seen && j.isOverdue(p) || gap >= enough && !j.eventsSuffice(len(rivals), p.kind.op(), p.start, e.Action, strict) {
		return true
	}
	for _, rival := range rivals {
		rival.accompanied = rival.accompanied || !j.stalled && !j.loss.seen
	}
	return false
}

// isOverdue reports whether a piece has been overtaken by much later ones than any like it has.
func (j *joiner) isOverdue(p *piece) bool {
	const fewestStays, recently, benefitOfDoubt = 16, 64, 16
	l, s := &j.loss, p.kind.stage()
	switch {
	case p.since < l.awoke:
		return true
	case s == flushing:
		return j.now-p.since > l.slowestCompletion()
	case l.stays < fewestStays:
		return false
	}
	usual := max(2*l.overtaken[p.kind], margin*max(j.pending.typical[s], j.pending.typical[issued]))
	if l.completions-l.lastSign > recently {
		usual *= benefitOfDoubt
	}
	return *j.served(p)-p.since > usual
}

// eventsSuffice reports whether the events ahead have an action for some more requests at a
// sector, besides one for each request that is yet to come there. If strict, they must come before any such request. It may stall.
func (j *joiner) eventsSuffice(more int, op blockio.Op, sector blockio.Sector, action Action, strict bool) bool {
	ahead, horizon := j.future(), blockio.Never
	if j.stalled {
		return true
	}
	if j.loss.seen {
		horizon = j.now + 2*j.loss.slowestRequest
	}
	for i := 0; i < len(ahead) && ahead[i].Time <= horizon; i++ {
		switch next := &ahead[i]; {
		case !next.covers(op, sector):
		case strict && (next.Action == j.Counts.Birth || next.Action == GetRequest && j.loss.seen):
			return false
		case next.Action == j.Counts.Birth || next.Action == Requeue && action == Issue:
			more++
		case next.Action == action:
			if more--; more == 0 {
				return true
			}
		}
	}
	// The capture may have ended before they came.
	return j.finished && len(ahead) < lookAhead && (len(ahead) == 0 || ahead[len(ahead)-1].Time-j.now < j.loss.fastest) && !strict
}

// covers reports whether an event is about an operation on a sector. Every flush is about the same.
func (e *Event) covers(op blockio.Op, sector blockio.Sector) bool {
	if op == blockio.Flush {
		return e.Bytes == 0 && e.Category&Flush != 0
	}
	return uint64(sector-e.Sector) < uint64(e.Sectors()) && e.Op() == op && e.Category&Passthrough == 0
}

// retry returns the pieces in flight that an issue or insertion sends again, with no requeue having been logged. It may stall.
func (j *joiner) retry(e *Event) []*piece {
	pieces := j.pending.match(issued, e.Op(), e)
	if len(pieces) == 0 || e.Category&ZoneAppend != 0 {
		return nil
	}
	gap, typical := j.now-pieces[0].since, j.pending.typical[issued]
	if j.Counts.Birth == Queue && !j.loss.seen && (typical == 0 || gap <= 2*margin*j.loss.slowestCompletion()) {
		j.Counts.Reissues++
		return pieces
	}
	// Otherwise this may be a new request. A device sends a command back sooner than it could have served it.
	whole := pieces[0].start == e.Sector && pieces[len(pieces)-1].end == e.Sector+e.Sectors() && pieces[len(pieces)-1].ticket != 0
	if !whole || typical > 0 && 2*gap >= typical || j.Counts.Birth == Queue && gap >= j.loss.fastest {
		return nil
	}
	if typical == 0 {
		ahead := j.future()
		at := slices.IndexFunc(ahead, func(next Event) bool { return next.Action == Complete && next.covers(e.Op(), e.Sector) })
		if at < 0 || 2*gap >= ahead[at].Time-j.now {
			return nil
		}
	}
	if j.eventsSuffice(2, e.Op(), e.Sector, Complete, j.loss.seen) {
		return nil
	}
	j.Counts.Reissues++
	return pieces
}

// standIn follows a request whose Q was lost from when it gets a slot, so that its events are not taken for an older one's.
func (j *joiner) standIn(e *Event) {
	if j.Counts.Birth != Queue || e.Bytes < blockio.SectorSize || e.Sector < 0 || e.Sector > limit.Sector {
		return
	}
	// An insertion follows its request's G, and the kernel also logs a merge when two waiting requests join.
	if e.Action != GetRequest && len(j.pending.overlapping(kindOf(waiting, e.Op()), e.Sector, e.Sector+1, max(e.Time-j.loss.slowestRequest, j.loss.awoke))) > 0 {
		return
	}
	j.advance(e)
	r := j.create(e)
	r.hidden, r.standsIn = true, true
	j.track(r)
}

// estimateLoss works out how often each kind of event is missing where the others show that it happened.
func (j *joiner) estimateLoss() {
	l, counts := &j.loss, &j.Counts
	request, completion := l.requestReach(), l.completionReach()
	if l.slowestRequest == 0 || counts.Unissued == 0 && max(l.lastOrphanCommand, l.longestWait) <= request && max(l.lastOrphanCompletion, l.longestService) <= completion {
		return
	}
	var seen, lost float64
	add := func(action Action, missing, chances int64) (share float64) {
		share = min(float64(missing)/float64(max(chances, 1)), 0.99)
		seen += float64(counts.Actions[action])
		lost += float64(counts.Actions[action]) * share / (1 - share)
		return share
	}
	if l.commands == 0 {
		add(Queue, counts.OrphanCompletions, l.completions)
		add(Complete, l.unfinishedPieces, l.completions+l.unfinishedPieces)
	} else {
		add(Queue, l.unqueuedCommands, l.commands)
		issues, completions := add(Issue, counts.Unissued+counts.OrphanCompletions, l.completions), add(Complete, l.unfinishedCommands, l.commands)
		counts.Service = blockio.Time(min(float64(counts.Service)/(1-issues)/(1-completions), float64(blockio.Never/2)))
	}
	// Requests that were never issued may be the only sign.
	lost = max(lost, float64(min(counts.Unfinished, 1)))
	counts.Lost = lost / (seen + lost)
}

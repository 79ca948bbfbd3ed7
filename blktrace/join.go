package blktrace

import (
	"slices"

	"blksim/blockio"
	"blksim/internal/trace/limit"
)

const (
	// maxHeld is how many requests may queue up behind one that has not completed.
	maxHeld = 1 << 20
	// maxHeldBlind takes its place in a trace that has shown no completions.
	maxHeldBlind = 1 << 16
	// lookAhead is how many later events may be consulted about an unclear one, or to see that a trace has no Q events.
	lookAhead = 1 << 14
	// shortestSleep tells a wait for a slot from the time that submitting takes anyway.
	shortestSleep = 100 * blockio.Microsecond
)

// Command is a read, write or discard as it went to the device.
type Command struct {
	Sector, Sectors blockio.Sector
	Op              blockio.Op
}

// joiner follows the events of one device, and gives its requests in queue order.
type joiner struct {
	// FromIssue makes a request of each command, rather than of each submission.
	FromIssue bool
	// OnCommand, if set, is told of each command.
	OnCommand func(Command)
	Cgroups   func(uint64) *blockio.Cgroup
	Counts    Counts

	pending  pending
	plugs    plugs
	flushes  flushes
	inFlight occupancy
	loss     loss
	now      blockio.Time
	commands int64
	rivals   []*piece

	// events are those being added, and current the index of the one being followed.
	events  []Event
	current int
	// backlog is held back until enough events have followed its first. That one set stalled, and is then retried.
	backlog          []Event
	stalled, retried bool
	// hurried is set while no more events can be waited for, and finished once there are none.
	hurried, finished bool
	// thorough turns the fast path off, so that tests can compare the two.
	thorough bool

	lastSplit      split
	lastCompletion extent
	// appends lists the entries of the zone appends in flight.
	appends    []int64
	lastAppend lastAppend
}

type split struct {
	pid  int32
	rest blockio.Sector
}

type extent struct{ start, end blockio.Sector }

// Held returns how many requests and events are in memory.
func (j *joiner) Held() int { return int(j.pending.tail-j.pending.head) + len(j.backlog) }

// Add takes the device's next events.
func (j *joiner) Add(events []Event) {
	if len(j.backlog) > 0 {
		j.backlog = append(j.backlog, events...)
		// Waiting for twice what is needed keeps the copying in proportion.
		if len(j.backlog) < 2*lookAhead && !j.hurried {
			return
		}
		events = j.backlog
	}
	for j.events, j.current = events, 0; j.current < len(events); j.current++ {
		if j.current += j.takeOrdinary(events[j.current:]); j.current == len(events) {
			break
		}
		if j.take(&events[j.current]); j.stalled {
			j.stalled, j.retried = false, true
			j.Counts.Actions[events[j.current].Action]--
			break
		}
		j.retried = false
	}
	j.backlog, j.events = append(j.backlog[:0], events[j.current:]...), nil
	j.inFlight.settle()
}

// future returns the events that come next. If too few have been added it stalls, and the caller must then change nothing.
func (j *joiner) future() []Event {
	ahead := j.events[j.current+1:]
	j.stalled = len(ahead) < lookAhead && !j.hurried
	return ahead[:min(len(ahead), lookAhead)]
}

func (j *joiner) take(e *Event) {
	if e.Category&Passthrough != 0 || e.Action > ZoneUnplug {
		if e.Action == Issue {
			j.Counts.Passthrough++
		}
		return
	}
	j.Counts.Actions[e.Action]++
	switch e.Action {
	case Queue, Issue, Requeue, Complete:
		j.follow(e)
	case GetRequest, BackMerge, FrontMerge:
		j.admit(e)
	case Split:
		j.lastSplit = split{e.PID, blockio.Sector(e.Value)}
	case Plug:
		j.plugs.thread(e.PID).openPlug(&j.pending)
	case Insert:
		// Nothing is inserted from under a plug, so an insertion stands in for a lost unplug.
		if j.plugs.thread(e.PID).plugged = false; j.Counts.Birth != Queue {
			j.follow(e)
		} else if j.loss.seen {
			j.standIn(e)
		}
	case Unplug, TimerUnplug:
		j.plugs.thread(e.PID).plugged = false
	}
}

// decideBirth finds the earliest kind of event that the trace records.
func (j *joiner) decideBirth(e *Event) {
	births := []Action{Queue, Insert, Issue, Complete, Requeue}
	earliest := slices.Index(births, e.Action)
	if earliest > 0 {
		ahead := j.future()
		for i := range ahead {
			if at := slices.Index(births, ahead[i].Action); at >= 0 && ahead[i].Category&Passthrough == 0 {
				earliest = min(earliest, at)
			}
		}
	}
	if j.stalled = j.stalled && earliest > 0; !j.stalled && births[earliest] != Requeue {
		j.Counts.Birth, j.loss.start = births[earliest], e.Time
	}
}

func (j *joiner) follow(e *Event) {
	if j.Counts.Birth == 0 {
		if j.decideBirth(e); j.Counts.Birth == 0 {
			return
		}
	}
	j.advance(e)
	switch birth := j.Counts.Birth; {
	case e.Action == Insert && birth != Insert:
	case e.Action == Queue && birth != Queue, e.Action == Issue && birth == Complete:
		j.Counts.Ignored++
	case e.Bytes < blockio.SectorSize:
		j.followEmpty(e)
	case e.Sector < 0 || e.Sector > limit.Sector:
		j.Counts.Ignored++
	case e.Action == Queue:
		j.queue(e)
	case e.Action == Insert:
		j.insert(e)
	case e.Action == Issue:
		j.issue(e)
	case e.Action == Requeue:
		j.requeue(j.find(issued, e))
	case birth == Complete:
		j.create(e).errno = e.Errno
	default:
		j.complete(e)
	}
}

// create adds a request, which is finished unless it is then given a piece.
func (j *joiner) create(e *Event) *entry {
	r := j.pending.push()
	r.sector, r.sectors, r.op, r.flags = e.Sector, int32(e.Sectors()), e.Op(), e.Flags()
	r.queued, r.dispatched, r.completed, r.command = e.Time, blockio.Unknown, blockio.Unknown, blockio.Unknown
	r.pid, r.process, r.errno, r.hidden, r.slotWait = e.PID, e.Text, 0, false, blockio.Unknown
	if r.priority, r.standsIn, r.lost = e.Priority, false, false; e.Action == Complete {
		r.pid, r.process = blockio.Unknown, "" // Whoever was interrupted.
	}
	if r.cgroup = nil; e.Cgroup != 0 && j.Cgroups != nil {
		r.cgroup = j.Cgroups(e.Cgroup)
	}
	r.thread = j.plugs.thread(r.pid)
	return r
}

// track gives the newest request its one piece.
func (j *joiner) track(r *entry) *piece {
	return j.pending.attach(r, j.pending.tail-1, kindOf(waiting, r.op), r.sector, r.sector+blockio.Sector(r.sectors), j.now)
}

func (j *joiner) queue(e *Event) {
	if j.lastSplit == (split{e.PID, e.Sector}) && e.Sector != 0 {
		j.Counts.Resubmitted++
		j.lastSplit = split{}
	}
	r := j.create(e)
	r.hidden = j.FromIssue
	j.track(r)
	if r.thread.submit(r, &j.pending) {
		r.flags |= blockio.Plugged
	}
}

// admit notes that a piece of a thread's latest request has a slot, its own or one that it merged into.
func (j *joiner) admit(e *Event) {
	if e.Bytes == 0 && e.Category&Flush != 0 {
		j.admitFlush(e)
		return
	}
	if t := j.plugs.thread(e.PID); t.latest >= j.pending.head {
		r := t.request
		// A request that has been issued does not get its first slot again; this is the next for its sectors.
		successor := j.loss.seen && r.dispatched != blockio.Unknown && e.Sector == r.sector
		if r.pieces != nil && uint64(e.Sector-r.sector) < uint64(r.sectors) && !successor {
			if r.slotWait = e.Time - r.queued; r.slotWait < shortestSleep {
				r.slotWait = 0
			}
			return
		}
	}
	if j.loss.seen {
		j.standIn(e)
	}
}

// insert makes a request of an insertion, in a trace without Q events, unless it puts back one that was requeued.
func (j *joiner) insert(e *Event) {
	if back := j.pending.match(waiting, e.Op(), e); len(back) > 0 && back[0].requeued {
		return
	}
	if again := j.retry(e); len(again) > 0 {
		j.requeue(again)
	} else if !j.stalled {
		r := j.create(e)
		r.hidden = j.FromIssue
		j.track(r)
	}
}

func (j *joiner) issue(e *Event) {
	pieces, birth, again := j.find(waiting, e), j.Counts.Birth, false
	if len(pieces) == 0 && !j.stalled {
		pieces = j.retry(e)
		again = len(pieces) > 0
		j.requeue(pieces)
	}
	if j.stalled {
		return
	}
	if len(pieces) == 0 && birth == Queue && e.Sector == 0 {
		// That is all that marks a passthrough command in the output of blkparse -f.
		j.Counts.Passthrough++
		return
	}
	fresh := len(pieces) == 0 || !pieces[0].requeued
	if j.loss.commands++; birth == Queue && (len(pieces) == 0 || pieces[0].owner.standsIn || pieces[0].start != e.Sector) {
		j.loss.unqueuedCommands++
	}
	switch {
	case again && birth == Issue:
		// With no R to say what became of the first issue, the request is the one that was served.
		pieces[0].owner.hidden = true
		pieces = append(pieces[:0], j.createCommand(e, pieces))
	case len(pieces) == 0:
		pieces = append(pieces, j.createCommand(e, nil))
		if birth == Queue {
			// It is followed all the same, so that its completion is not taken for another's.
			r := pieces[0].owner
			r.hidden, r.standsIn = !j.FromIssue, true
			j.noteOrphan(&j.Counts.OrphanCommands, &j.loss.lastOrphanCommand, j.loss.requestReach())
		}
	case j.FromIssue && pieces[0].owner.hidden:
		pieces = append(pieces[:0], j.createCommand(e, pieces))
	case birth == Insert:
		j.stretch(pieces, e)
	}
	j.dispatch(pieces, e)
	if j.OnCommand != nil && fresh {
		j.OnCommand(Command{e.Sector, e.Sectors(), e.Op()})
	}
}

// stretch gives inserted requests the sectors that merged into them unseen, so that they fill their command.
func (j *joiner) stretch(pieces []*piece, e *Event) {
	for i, p := range pieces {
		start, end := p.start, e.Sector+e.Sectors()
		if i == 0 {
			start = e.Sector
		}
		if i+1 < len(pieces) {
			end = pieces[i+1].start
		}
		if r := p.owner; r.sector == p.start && r.sector+blockio.Sector(r.sectors) == p.end {
			j.pending.remove(p)
			p.start, p.end, r.sector, r.sectors = start, end, start, int32(end-start)
			j.pending.insert(p)
		}
	}
}

// createCommand makes a request of a command, in place of the submissions that it carries.
func (j *joiner) createCommand(e *Event, carried []*piece) *piece {
	r := j.create(e)
	if len(carried) > 0 {
		// A command is often issued by a worker, and old kernels garble its flags.
		first := carried[0].owner
		const inherited = blockio.Sync | blockio.Meta | blockio.Readahead
		r.pid, r.process, r.flags = first.pid, first.process, r.flags&blockio.FUA|first.flags&inherited
		r.priority, r.cgroup, r.thread = first.priority, first.cgroup, first.thread
	}
	for _, p := range carried {
		j.pending.detach(p)
	}
	return j.track(r)
}

func (j *joiner) dispatch(pieces []*piece, e *Event) {
	for _, p := range pieces {
		j.dispatchPiece(p, e)
	}
	j.commands++
	last := pieces[len(pieces)-1]
	if last.ticket = j.inFlight.begin(j.now); e.Category&ZoneAppend != 0 {
		j.appends = appendBounded(j.appends, last.entry)
	}
}

func (j *joiner) dispatchPiece(p *piece, e *Event) {
	j.pending.move(p, issued, j.now)
	p.command = j.commands
	r := p.owner
	if r.dispatched == blockio.Unknown {
		r.dispatched, r.command = j.now, j.commands
	}
	// Tracepoints give a priority only once there is a command.
	if r.priority == (blockio.Priority{}) {
		r.priority = e.Priority
	}
}

// requeue undoes an issue, since the last one starts the service that succeeds.
func (j *joiner) requeue(pieces []*piece) {
	for _, p := range pieces {
		j.inFlight.cancel(p.ticket)
		if r := p.owner; r.command == p.command {
			r.dispatched, r.command = blockio.Unknown, blockio.Unknown
		}
		p.ticket, p.requeued = 0, true
		j.pending.move(p, waiting, j.now)
	}
}

func (j *joiner) complete(e *Event) {
	if e.Category&ZoneAppend != 0 && j.Counts.Actions[Issue] > 0 {
		j.completeAppend(e)
		return
	}
	var pieces []*piece
	// A barrier write completes twice at full size, and devices such as md and dm issue no commands.
	for _, s := range [...]stage{issued, flushing, waiting} {
		if pieces = j.find(s, e); j.stalled {
			return
		} else if len(pieces) > 0 {
			break
		}
	}
	// Linux 2.6 logs each partial completion with all that remained, so the first has covered the rest.
	this, last := extent{e.Sector, e.Sector + e.Sectors()}, j.lastCompletion
	j.lastCompletion = this
	j.loss.completions++
	switch {
	case len(pieces) == 0 && e.Sector == 0 && j.Counts.Passthrough > 0:
	case len(pieces) == 0 && (this.end != last.end || this.start <= last.start):
		j.noteOrphan(&j.Counts.OrphanCompletions, &j.loss.lastOrphanCompletion, j.loss.completionReach())
	case len(pieces) > 0 && pieces[0].kind.stage() == waiting && j.loss.commands > 0 && e.Errno == 0 && !pieces[0].requeued:
		j.Counts.Unissued++
		j.noteLoss()
	}
	for _, p := range pieces {
		j.finish(p, e)
	}
}

func (j *joiner) finish(p *piece, e *Event) {
	j.inFlight.end(p.ticket, j.now, true)
	p.ticket = 0
	r := p.owner
	if e.Errno != 0 {
		r.errno = e.Errno
	}
	r.completed, j.loss.slowestRequest = j.now, max(j.loss.slowestRequest, j.now-r.queued)
	if awaitsFlush(r, e) && p.kind.stage() != flushing && j.loss.commands > 0 {
		j.pending.move(p, flushing, j.now)
		p.emulated = r.flags&blockio.FUA != 0 && e.Category&FUA == 0
		j.flushes.awaitRelease(p)
	} else {
		j.pending.detach(p)
	}
}

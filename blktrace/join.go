package blktrace

import (
	"blksim/blockio"
	"blksim/internal/trace/limit"
)

const (
	// maxHeld is how many requests may queue up behind one that has not completed.
	maxHeld = 1 << 20
	// maxHeldBlind takes its place in a trace that has shown no completions.
	maxHeldBlind = 1 << 16
	// maxUndecided is how many commands and completions show that a trace has no Q events.
	maxUndecided = 1 << 14
	// shortestSleep tells a wait for a slot from the time that submitting takes anyway.
	shortestSleep = 100 * blockio.Microsecond
)

// Command is a read, write or discard as it went to the device.
type Command struct {
	Sector, Sectors blockio.Sector
	Op              blockio.Op
	// Depth is the number of commands in flight, this one included.
	Depth int
}

// joiner follows the events of one device, and gives its requests in queue order.
type joiner struct {
	// FromIssue makes a request of each command, rather than of each submission.
	FromIssue bool
	// OnCommand, if set, is told of each command.
	OnCommand func(Command)
	Counts    Counts

	undecided []Event
	pending   pending
	plugs     plugs
	flushes   flushes
	now       blockio.Time
	commands  int64
	inFlight  int
	// lastBusy is when Counts.Busy was last brought up to date.
	lastBusy       blockio.Time
	finished       bool
	lastSplit      split
	lastCompletion extent
	// slowest is the longest latency. It says how far the effects of the capture's ends can reach.
	slowest, lastOrphan blockio.Time
}

type split struct {
	pid  int32
	rest blockio.Sector
}

type extent struct{ start, end blockio.Sector }

// Held returns how many requests and events are in memory.
func (j *joiner) Held() int { return int(j.pending.tail-j.pending.head) + len(j.undecided) }

// Add takes the device's next events.
func (j *joiner) Add(events []Event) {
	for i := range events {
		e := &events[i]
		if e.Category&Passthrough != 0 || e.Action > ZoneUnplug {
			if e.Action == Issue {
				j.Counts.Passthrough++
			}
			continue
		}
		j.Counts.Actions[e.Action]++
		switch e.Action {
		case Queue, Issue, Requeue, Complete:
			if j.Counts.Birth == 0 {
				j.postpone(e)
			} else {
				j.follow(e)
			}
		case GetRequest, BackMerge, FrontMerge:
			j.admit(e)
		case Split:
			j.lastSplit = split{e.PID, blockio.Sector(e.Value)}
		case Plug:
			j.plugs.open(e.PID, &j.pending)
		case Unplug, TimerUnplug, Insert:
			// Nothing is inserted from under a plug, so an insertion stands in for a lost unplug.
			j.plugs.close(e.PID)
		}
	}
}

// postpone holds events back until it is clear whether the trace has Q events.
func (j *joiner) postpone(e *Event) {
	j.undecided = append(j.undecided, *e)
	if e.Action == Queue || len(j.undecided) >= maxUndecided {
		j.decide()
	}
}

func (j *joiner) decide() {
	for _, action := range []Action{Complete, Issue, Queue} {
		if j.Counts.Actions[action] > 0 {
			j.Counts.Birth = action
		}
	}
	for i := range j.undecided {
		j.follow(&j.undecided[i])
	}
	j.undecided = nil
}

func (j *joiner) follow(e *Event) {
	j.now = e.Time
	switch {
	case e.Action == Queue && j.Counts.Birth != Queue, e.Action == Issue && j.Counts.Birth == Complete:
		j.Counts.Ignored++
	case e.Bytes < blockio.SectorSize:
		j.followEmpty(e)
	case e.Sector < 0 || e.Sector > limit.Sector:
		j.Counts.Ignored++
	case e.Action == Queue:
		j.queue(e)
	case e.Action == Issue:
		j.issue(e)
	case e.Action == Requeue:
		j.requeue(j.pending.match(issued, e.Op(), e))
	case j.Counts.Birth == Complete:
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
	if e.Action == Complete {
		r.pid, r.process = blockio.Unknown, "" // Whoever was interrupted.
	}
	return r
}

// track gives the newest request its one piece.
func (j *joiner) track(r *entry) *piece {
	return j.pending.attach(j.pending.tail-1, kindOf(waiting, r.op), r.sector, r.sector+blockio.Sector(r.sectors), j.now)
}

func (j *joiner) queue(e *Event) {
	if j.lastSplit == (split{e.PID, e.Sector}) && e.Sector != 0 {
		j.Counts.Resubmitted++
		j.lastSplit = split{}
	}
	r := j.create(e)
	r.hidden = j.FromIssue
	j.track(r)
	if j.plugs.submit(e.PID, &j.pending) {
		r.flags |= blockio.Plugged
	}
}

// admit notes that a piece of a thread's latest request has a slot, its own or one that it merged into.
func (j *joiner) admit(e *Event) {
	latest := j.plugs.thread(e.PID).latest
	if latest < j.pending.head {
		return
	}
	if r := j.pending.at(latest); r.pieces != nil && uint64(e.Sector-r.sector) < uint64(r.sectors) {
		if r.slotWait = e.Time - r.queued; r.slotWait < shortestSleep {
			r.slotWait = 0
		}
	}
}

func (j *joiner) issue(e *Event) {
	op := e.Op()
	pieces := j.pending.match(waiting, op, e)
	if len(pieces) == 0 && j.Counts.Birth == Queue {
		if pieces = j.pending.match(issued, op, e); len(pieces) > 0 {
			j.Counts.Reissues++
			j.requeue(pieces)
		} else {
			j.noteOrphan(&j.Counts.OrphanCommands)
		}
	}
	if j.Counts.Birth == Issue && len(pieces) == 0 || j.FromIssue && (len(pieces) == 0 || j.pending.at(pieces[0].entry).hidden) {
		pieces = append(pieces[:0], j.createCommand(e, pieces))
	}
	if len(pieces) > 0 {
		j.dispatch(pieces)
	}
	if j.OnCommand != nil {
		j.OnCommand(Command{e.Sector, e.Sectors(), op, max(j.inFlight, 1)})
	}
}

// createCommand makes a request of a command, in place of the submissions that it carries.
func (j *joiner) createCommand(e *Event, carried []*piece) *piece {
	r := j.create(e)
	if len(carried) > 0 {
		// A command is often issued by a worker, and old kernels garble its flags.
		first := j.pending.at(carried[0].entry)
		const inherited = blockio.Sync | blockio.Meta | blockio.Readahead
		r.pid, r.process, r.flags = first.pid, first.process, r.flags&blockio.FUA|first.flags&inherited
	}
	for _, p := range carried {
		j.pending.detach(p)
	}
	return j.track(r)
}

func (j *joiner) dispatch(pieces []*piece) {
	for _, p := range pieces {
		j.pending.move(p, issued, j.now)
		p.command = j.commands
		if r := j.pending.at(p.entry); r.dispatched == blockio.Unknown {
			r.dispatched, r.command = j.now, j.commands
		}
	}
	j.commands++
	pieces[len(pieces)-1].leads = true
	j.changeDepth(1)
}

// requeue undoes an issue, since the last one starts the service that succeeds.
func (j *joiner) requeue(pieces []*piece) {
	for _, p := range pieces {
		j.leaveDevice(p)
		if r := j.pending.at(p.entry); r.command == p.command {
			r.dispatched, r.command = blockio.Unknown, blockio.Unknown
		}
		j.pending.move(p, waiting, j.now)
	}
}

func (j *joiner) complete(e *Event) {
	op := e.Op()
	pieces := j.pending.match(issued, op, e)
	if len(pieces) == 0 {
		// A barrier write completes twice at full size.
		pieces = j.pending.match(flushing, op, e)
	}
	if len(pieces) == 0 {
		// Devices such as md and dm issue no commands.
		pieces = j.pending.match(waiting, op, e)
	}
	// Linux 2.6 logs each partial completion with all that remained, so the first has covered the rest.
	this, last := extent{e.Sector, e.Sector + e.Sectors()}, j.lastCompletion
	if j.lastCompletion = this; len(pieces) == 0 && (this.end != last.end || this.start <= last.start) {
		j.noteOrphan(&j.Counts.OrphanCompletions)
	}
	for _, p := range pieces {
		j.leaveDevice(p)
		r := j.pending.at(p.entry)
		if e.Errno != 0 {
			r.errno = e.Errno
		}
		if p.kind.stage() == issued && awaitsFlush(r, e) {
			j.pending.move(p, flushing, j.now)
			j.flushes.awaitRelease(p)
		} else {
			j.pending.detach(p)
		}
		r.completed, j.slowest = j.now, max(j.slowest, j.now-r.queued)
	}
}

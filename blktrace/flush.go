package blktrace

import (
	"slices"

	"blksim/blockio"
	"blksim/internal/program"
)

// maxFlushes bounds the lists of flushes under way. Each has a blocked thread behind it.
const maxFlushes = 1024

// maxFlushCommands is more than a device has queues, each of which may have a flush command under way.
const maxFlushCommands = 256

// flushes lists the entries that wait for an event without data, oldest first.
// Such events have no range to look up, and few are awaited at a time.
type flushes struct {
	// empty are requests that only flush, and written those whose data is done.
	empty, written []int64
	// commands are the kernel's own flushes that are in the device.
	commands    []piece
	lastCommand blockio.Time
	// served is the latest command to complete, and servedSince when it was issued.
	served      int64
	servedSince blockio.Time
	// releasesAtStart is set by a kernel that ends a flush sequence under the write's first sector, not the one after its last.
	releasesAtStart bool
	// overlapped is set once two commands have been in the device together.
	overlapped bool
	// commandsComplete is set once the kernel has logged the end of one of its own flush commands.
	commandsComplete bool
	// takeSlots is set once a flush has been seen to get a request slot.
	takeSlots bool
	// readBarriers is set by a flush that is not marked as a write, as in Linux 2.6.24.
	readBarriers bool
}

func appendBounded(list []int64, number int64) []int64 {
	if len(list) >= maxFlushes {
		list = list[1:]
	}
	return append(list, number)
}

func (f *flushes) awaitRelease(p *piece) { f.written = appendBounded(f.written, p.entry) }

// awaitsFlush reports whether a write whose data has completed is part of a
// flush sequence, which ends with one more completion. FUA that the device
// supports stays on the data's events and needs no sequence.
func awaitsFlush(r *entry, completion *Event) bool {
	return r.op == blockio.Write && (r.flags&blockio.Preflush != 0 || r.flags&blockio.FUA != 0 && completion.Category&FUA == 0)
}

// followEmpty handles an event without data.
func (j *joiner) followEmpty(e *Event) {
	flush := e.Category&Flush != 0
	byCommand := j.FromIssue || j.Counts.Birth == Issue || j.Counts.Birth == Insert
	switch {
	case e.Action == Queue && flush && !byCommand:
		j.createFlush(e)
		j.flushes.readBarriers = e.Category&Write == 0
	case e.Action == Issue && flush:
		if byCommand {
			j.createFlush(e)
		}
		j.issueFlush()
	case e.Action != Complete:
	case j.Counts.Birth == Complete:
		if flush {
			j.create(e).sector = 0
		}
	case flush && j.Counts.Actions[Issue] > 0:
		// The kernel's own command. It may serve many submitters, who are each released next.
		j.flushes.commandsComplete = true
		j.completeFlushCommand(e, byCommand)
	case flush || e.Category&Write != 0 || j.flushes.readBarriers && e.Sector == 0:
		if !j.releaseWrite(e) && (!byCommand || !j.flushes.commandsComplete) {
			j.releaseFlush(e)
		}
	}
}

func (j *joiner) createFlush(e *Event) {
	r := j.create(e)
	r.sector, r.thread.newest = 0, j.pending.tail-1
	if p := j.track(r); e.Action == Queue {
		p.slotless, p.label = j.flushes.takeSlots, e.Sector
	}
	j.flushes.empty = appendBounded(j.flushes.empty, j.pending.tail-1)
}

// admitFlush notes that a thread's flush has its slot. No command can have been for it until then, and it is behind those that had one.
func (j *joiner) admitFlush(e *Event) {
	f, number := &j.flushes, j.plugs.thread(e.PID).newest
	f.takeSlots, f.empty = true, j.unfinished(f.empty)
	if at := slices.Index(f.empty, number); at >= 0 && j.pending.at(number).pieces.slotless {
		j.pending.at(number).pieces.slotless = false
		f.empty = append(slices.Delete(f.empty, at, at+1), number)
	}
}

// unfinished drops from list the entries that wait for nothing more.
func (j *joiner) unfinished(list []int64) []int64 {
	kept := list[:0]
	for _, number := range list {
		if number < j.pending.head {
			continue
		}
		if p := j.pending.at(number).pieces; p != nil && j.now-p.since <= patience[p.kind.stage()] {
			kept = append(kept, number)
		}
	}
	return kept
}

// issueFlush credits a flush command to every flush that is waiting.
func (j *joiner) issueFlush() {
	j.flushes.empty = j.unfinished(j.flushes.empty)
	for _, number := range j.flushes.empty {
		r := j.pending.at(number)
		if r.pieces.kind.stage() == waiting && (!r.pieces.slotless || j.loss.seen) {
			if j.loss.seen && j.hasMovedOn(r.pieces) {
				j.dropStale(r.pieces)
				continue
			}
			r.dispatched, r.command = j.now, j.commands
			j.pending.move(r.pieces, issued, j.now)
		}
	}
	f := &j.flushes
	// Linux 3.10 logs no end to its flush commands.
	for len(f.commands) >= maxFlushCommands || len(f.commands) > 0 && j.now-f.commands[0].since > patience[issued] {
		j.dropFlushCommand()
	}
	for i := range f.commands {
		f.commands[i].accompanied = true
	}
	f.commands = append(f.commands, piece{kind: kindOf(issued, blockio.Flush), since: j.now, command: j.commands, ticket: j.inFlight.begin(j.now)})
	j.commands++
	f.lastCommand = j.now
}

// dropFlushCommand gives up on the oldest flush command.
func (j *joiner) dropFlushCommand() {
	j.inFlight.cancel(j.flushes.commands[0].ticket)
	j.flushes.commands = slices.Delete(j.flushes.commands, 0, 1)
}

// endFlushCommand counts a command's time in the device. Where events are being lost, or may be, this completion may be a later one's.
func (j *joiner) endFlushCommand(command *piece) {
	j.inFlight.end(command.ticket, j.now, !j.loss.seen && !command.accompanied)
}

// completeFlushCommand ends the oldest flush command that has not lost its completion, and with byCommand its request.
func (j *joiner) completeFlushCommand(e *Event, byCommand bool) {
	f := &j.flushes
	for len(f.commands) > 1 && f.commands[len(f.commands)-1].since-f.commands[0].since >= j.loss.fastest && !j.flushesSuffice() ||
		len(f.commands) > 0 && j.loss.seen && !j.stalled && j.isOverdue(&f.commands[0]) {
		j.dropFlushCommand()
		j.noteLoss()
	}
	if j.stalled {
		return
	}
	// Where the issue is missing, the command can only have been for those that have none.
	f.served, f.servedSince = blockio.Unknown, j.now
	if len(f.commands) > 0 {
		command := &f.commands[0]
		f.served, f.servedSince = command.command, command.since
		j.endFlushCommand(command)
		j.loss.slowest[command.kind] = max(j.loss.slowest[command.kind], j.now-command.since)
		f.commands = slices.Delete(f.commands, 0, 1)
	}
	f.empty = j.unfinished(f.empty)
	for _, number := range f.empty {
		switch r := j.pending.at(number); {
		case r.pieces.kind.stage() == flushing && r.pieces.since <= f.servedSince:
			j.carryOver(r)
		case r.command != f.served:
		case byCommand:
			j.finishFlush(r, e)
		case r.command != blockio.Unknown || j.loss.seen:
			j.pending.move(r.pieces, flushing, j.now)
		}
	}
}

// carryOver deals with a flush that the previous command did not release. It may have been queued too late
// for that command, or have been waiting in the scheduler. Or its release was lost, and its thread has moved on.
func (j *joiner) carryOver(r *entry) {
	p := r.pieces
	if j.hasMovedOn(p) && (j.loss.seen || p.passedOver) || j.loss.seen && j.now-r.queued > 2*j.loss.slowestRequest || j.now-r.queued > patience[issued] {
		j.dropStale(p)
		return
	}
	if j.flushes.served != blockio.Unknown {
		r.dispatched, r.command = j.flushes.servedSince, j.flushes.served
	}
	j.pending.move(p, flushing, j.now)
}

// hasMovedOn reports whether a flush's thread has queued something since. Most wait for their flush, so it has then ended.
// A kernel thread that passes on those of a dm device does not.
func (j *joiner) hasMovedOn(p *piece) bool {
	return p.owner.thread.newest > p.entry && (p.label == 0 || !program.IsKernel(p.owner.process))
}

// flushesSuffice reports whether the events ahead complete all the flush commands in flight. It may stall.
func (j *joiner) flushesSuffice() bool {
	more, ahead := len(j.flushes.commands)-1, j.future()
	for i := 0; i < len(ahead) && more > 0; i++ {
		switch next := &ahead[i]; {
		case !next.covers(blockio.Flush, 0):
		case next.Action == Issue && j.loss.seen:
			return j.stalled
		case next.Action == Issue:
			more++
		case next.Action == Complete:
			more--
		}
	}
	// A device with several queues may have one under way at all times.
	if more > 0 && !j.stalled && j.now-j.flushes.commands[0].since <= j.loss.slowest[kindOf(issued, blockio.Flush)] && j.flushes.overlapped {
		return true
	}
	j.flushes.overlapped = j.flushes.overlapped || more == 0 && !j.stalled
	return more == 0 || j.stalled
}

// releaseFlush finishes the flush that a completion without data most likely means.
func (j *joiner) releaseFlush(e *Event) {
	f := &j.flushes
	f.empty = j.unfinished(f.empty)
	if j.Counts.Actions[Issue] == 0 {
		j.releaseUnissuedFlush(e)
		return
	}
	labelled := slices.ContainsFunc(f.empty, func(number int64) bool { return j.pending.at(number).pieces.label == e.Sector })
	if j.loss.seen && e.Sector > 0 && !labelled {
		return // It ends a write's flush sequence.
	}
	var best *entry
	for _, number := range f.empty {
		r := j.pending.at(number)
		switch p := r.pieces; {
		case labelled && p.label != e.Sector:
		case j.loss.seen && (p.kind.stage() == waiting || j.hasMovedOn(p)):
		case p.kind.stage() == issued && r.dispatched < f.lastCommand && (j.loss.seen || !f.commandsComplete && f.lastCommand-r.dispatched > blockio.Second):
		case best == nil || p.kind.stage() > best.pieces.kind.stage():
			best = r
		case p.kind == best.pieces.kind && j.hasMovedOn(best.pieces) && !j.hasMovedOn(p):
			best.pieces.passedOver, best = true, r
		}
	}
	if best == nil || j.loss.seen && best.pieces.kind.stage() == issued && j.isOverdue(best.pieces) {
		return
	}
	// Without a completion of its own, a command ends with its first release.
	if at := slices.IndexFunc(f.commands, func(c piece) bool { return c.command == best.command }); at >= 0 && (!f.commandsComplete || j.loss.seen) {
		j.endFlushCommand(&f.commands[at])
		f.commands = slices.Delete(f.commands, at, at+1)
	}
	j.finishFlush(best, e)
}

// releaseUnissuedFlush is releaseFlush for a device such as md, where the oldest goes first.
func (j *joiner) releaseUnissuedFlush(e *Event) {
	waiting := j.rivals[:0]
	for _, number := range j.flushes.empty {
		waiting = append(waiting, j.pending.at(number).pieces)
	}
	j.rivals = waiting
	for i, p := range waiting {
		// Flushes overlap as a matter of course, so their number alone proves little.
		movedOn := j.hasMovedOn(p)
		p.accompanied = !movedOn
		if stale := movedOn && j.loss.seen || j.loss.slowest[p.kind] > 0 && j.isOutnumbered(p, waiting[i+1:], e); j.stalled {
			return
		} else if !stale {
			j.learn(p, e)
			j.finishFlush(p.owner, e)
			return
		}
		j.dropStale(p)
	}
}

func (j *joiner) finishFlush(r *entry, e *Event) {
	r.completed, r.errno = j.now, e.Errno
	j.loss.slowestRequest = max(j.loss.slowestRequest, j.now-r.queued)
	j.pending.detach(r.pieces)
}

// releaseWrite ends the flush sequence of the write at the event's sector, if there is one.
func (j *joiner) releaseWrite(e *Event) bool {
	j.flushes.written = j.unfinished(j.flushes.written)
	for _, number := range j.flushes.written {
		r := j.pending.at(number)
		if j.loss.seen && j.now-r.completed > 2*j.loss.slowestCompletion() {
			continue
		}
		for p := r.pieces; p != nil; p = p.sibling {
			if p.kind.stage() == flushing && (p.start == e.Sector || p.end == e.Sector && !j.flushes.releasesAtStart) {
				j.flushes.releasesAtStart = p.start == e.Sector
				// With no flush after the data, the write was as good as done when its data was.
				if j.flushes.lastCommand >= p.since || p.emulated && j.loss.seen {
					r.completed = j.now
				}
				r.errno = max(r.errno, e.Errno)
				j.pending.detach(p)
				return true
			}
		}
	}
	return j.loss.seen && j.releaseUnwritten(e)
}

// releaseUnwritten is releaseWrite for a write whose data's completion was lost.
func (j *joiner) releaseUnwritten(e *Event) bool {
	for _, s := range [...]stage{issued, waiting} {
		for _, p := range slices.Backward(j.pending.overlapping(kindOf(s, blockio.Write), e.Sector, e.Sector+1, j.now-j.loss.slowestRequest)) {
			if r := p.owner; p.start == e.Sector && r.flags&(blockio.Preflush|blockio.FUA) != 0 && e.Sector > 0 {
				if p.ticket != 0 {
					j.loss.unfinishedCommands++
					j.inFlight.cancel(p.ticket)
				}
				r.completed, r.errno = j.now, e.Errno
				j.pending.detach(p)
				return true
			}
		}
	}
	return false
}

package blktrace

import "blksim/blockio"

// maxFlushes bounds the lists of flushes under way. Each has a blocked thread behind it.
const maxFlushes = 1024

// flushes lists the entries that wait for an event without data, oldest first.
// Such events have no range to look up, and few are awaited at a time.
type flushes struct {
	// empty are requests that only flush, and written those whose data is done.
	empty, written []int64
	lastCommand    blockio.Time
	// commandsComplete is set once the kernel has logged the end of one of its own flush commands.
	commandsComplete bool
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
	byCommand := j.FromIssue || j.Counts.Birth == Issue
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
		if byCommand {
			j.completeFlush(e)
		}
	case flush || e.Category&Write != 0 || j.flushes.readBarriers && e.Sector == 0:
		if !j.releaseWrite(e) && (!byCommand || !j.flushes.commandsComplete) {
			j.completeFlush(e)
		}
	}
}

func (j *joiner) createFlush(e *Event) {
	r := j.create(e)
	r.sector = 0
	j.track(r)
	j.flushes.empty = appendBounded(j.flushes.empty, j.pending.tail-1)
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
		if r.dispatched == blockio.Unknown {
			r.dispatched, r.command = j.now, j.commands
			j.pending.move(r.pieces, issued, j.now)
		}
	}
	j.commands++
	j.flushes.lastCommand = j.now
}

// completeFlush finishes the oldest flush of the latest command, or with no
// commands the oldest of all. Flushes of earlier commands have lost their completions.
func (j *joiner) completeFlush(e *Event) {
	j.flushes.empty = j.unfinished(j.flushes.empty)
	var oldest *entry
	for _, number := range j.flushes.empty {
		if r := j.pending.at(number); oldest == nil || r.command > oldest.command && r.dispatched-oldest.dispatched > blockio.Second {
			oldest = r
		}
	}
	if oldest != nil {
		oldest.completed, oldest.errno = j.now, e.Errno
		j.pending.detach(oldest.pieces)
	}
}

// releaseWrite ends the flush sequence of the write at the event's sector, if there is one.
func (j *joiner) releaseWrite(e *Event) bool {
	j.flushes.written = j.unfinished(j.flushes.written)
	for _, number := range j.flushes.written {
		r := j.pending.at(number)
		for p := r.pieces; p != nil; p = p.sibling {
			if p.kind.stage() == flushing && (p.start == e.Sector || p.end == e.Sector) {
				// With no flush after the data, the write was as good as done when its data was.
				if j.flushes.lastCommand >= p.since {
					r.completed = j.now
				}
				r.errno = max(r.errno, e.Errno)
				j.pending.detach(p)
				return true
			}
		}
	}
	return false
}

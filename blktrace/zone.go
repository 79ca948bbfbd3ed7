package blktrace

import "blksim/blockio"

// echoTime is how soon the kernel repeats a zone append's completion, with the sector that was written.
const echoTime = 20 * blockio.Microsecond

// completeAppend finishes the oldest append of the event's length in the nearest zone that
// starts at or before its sector. The request moves to where it was written.
func (j *joiner) completeAppend(e *Event) {
	var best *piece
	j.appends = j.unfinished(j.appends)
	for _, number := range j.appends {
		p := j.pending.at(number).pieces
		if p.kind.stage() == issued && p.end-p.start == e.Sectors() && p.start <= e.Sector && (best == nil || p.start > best.start) {
			best = p
		}
	}
	if last := &j.lastAppend; last.awaitsEcho && j.now-last.at <= echoTime && (best == nil || best.start != e.Sector) {
		last.awaitsEcho = false
		return
	}
	if best != nil {
		r := j.pending.at(best.entry)
		j.lastAppend = lastAppend{j.now, best.start == e.Sector}
		r.sector += e.Sector - best.start
		j.loss.completions++
		j.finish(best, e)
	}
}

// lastAppend is the latest append to complete. One that did so under its zone's sector may be logged again.
type lastAppend struct {
	at         blockio.Time
	awaitsEcho bool
}

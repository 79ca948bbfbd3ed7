package waits

import "blksim/blockio"

// implyFlush marks the previous request of e's process, if a device with a write cache would have needed a flush
// for it. Over a device with none, the kernel drops flushes before they are traced.
func (g *Graph) implyFlush(e *entry, index int) {
	p := e.process
	at := p.explained - g.processes.emitted
	p.explained = g.processes.emitted + int64(index)
	if e.after != writeClass || e.Completed == 0 || at < 0 {
		return
	}
	previous := &g.window[at]
	switch {
	case previous.Request.Op != blockio.Write || !previous.Request.IsSync():
	case previous.isJournal():
		// A commit record goes alone, once what it commits has been written.
		if previous.Completed > 0 {
			previous.Implied = blockio.Preflush | blockio.FUA
		}
	case e.program.buffering.Holds() && !e.isJournal() && !g.waitsForJournal(e):
		// A program that reads through the page cache writes through it too, so this was fsync and not direct I/O.
		previous.Implied = blockio.FUA
	}
}

func (e *entry) isJournal() bool {
	const journal = blockio.Sync | blockio.Meta
	return e.Request.Op == blockio.Write && e.Request.Flags&journal == journal
}

func (g *Graph) waitsForJournal(e *entry) bool {
	for _, edge := range e.Others {
		if edge.Certainty != Possible && edge.Counter == Completed && g.processes.byPID.Get(edge.PID).program.kernel {
			return true
		}
	}
	return false
}

package blktrace

import (
	"blksim/blockio"
	"blksim/internal/trace/limit"
)

// takeOrdinary is the fast path of take, for a capture that has its Q events and has lost none. It follows events until
// one is about a flush, several pieces or a doubtful one, and returns how many it followed. It never stalls.
func (j *joiner) takeOrdinary(events []Event) int {
	if j.Counts.Birth != Queue || j.loss.seen || j.FromIssue || j.retried || j.thorough {
		return 0
	}
	for n := range events {
		e := &events[n]
		if e.Category&(Passthrough|ZoneAppend) != 0 {
			return n
		}
		switch e.Action {
		case Queue:
			if !e.hasData() {
				return n
			}
			j.advance(e)
			j.queue(e)
		case GetRequest, BackMerge, FrontMerge:
			j.admit(e)
		case Plug:
			j.plugs.thread(e.PID).openPlug(&j.pending)
		case Insert, Unplug, TimerUnplug:
			j.plugs.thread(e.PID).plugged = false
		case Issue:
			if !j.issueSole(e) {
				return n
			}
		case Complete:
			if !j.completeSole(e) {
				return n
			}
		default:
			return n
		}
		j.Counts.Actions[e.Action]++
	}
	return len(events)
}

func (e *Event) hasData() bool {
	return e.Bytes >= blockio.SectorSize && uint64(e.Sector) <= uint64(limit.Sector)
}

// issueSole is issue for a command that is one request's first, and reports whether it was.
func (j *joiner) issueSole(e *Event) bool {
	command := Command{e.Sector, e.Sectors(), e.Op()}
	p := j.pending.sole(kindOf(waiting, command.Op), e.Sector, e.Sector+command.Sectors)
	if p == nil || !e.hasData() || p.requeued || e.Time-p.since > patience[waiting] {
		return false
	}
	j.now = e.Time
	j.learn(p, e)
	j.dispatchPiece(p, e)
	p.ticket, j.commands, j.loss.commands = j.inFlight.begin(j.now), j.commands+1, j.loss.commands+1
	if j.OnCommand != nil {
		j.OnCommand(command)
	}
	return true
}

// completeSole is complete for a command of one piece that came in good time, and reports whether it was.
func (j *joiner) completeSole(e *Event) bool {
	this := extent{e.Sector, e.Sector + e.Sectors()}
	p := j.pending.sole(kindOf(issued, e.Op()), this.start, this.end)
	if p == nil || !e.hasData() || e.Time-p.since > min(2*j.pending.typical[issued], patience[issued]) {
		return false
	}
	j.now, j.lastCompletion = e.Time, this
	j.learn(p, e)
	j.loss.completions++
	j.finish(p, e)
	return true
}

package blktrace

import "blksim/blockio"

// Counts is what a Joiner saw on one device.
type Counts struct {
	Device Device
	// Birth is the kind of event that requests were made from: Queue, or Issue or Complete in a capture without it.
	Birth Action
	// Actions counts the events of each action, passthrough commands aside.
	Actions [ZoneUnplug + 1]int64
	// Passthrough counts commands, such as SMART queries, that are not block I/O.
	Passthrough int64
	// Reissues counts commands that were issued again with no requeue in between.
	Reissues int64
	// Resubmitted counts the Q events that some kernels log again for the rest of a split request.
	Resubmitted int64
	// OrphanCommands and OrphanCompletions matched no request.
	OrphanCommands, OrphanCompletions int64
	// Unfinished requests have no completion.
	Unfinished int64
	// Gaps is set if any of those three was too far from the capture's ends to have been cut off by them.
	Gaps bool
	// Ignored counts events at impossible sectors, and Q events in a trace that began without any.
	Ignored int64
	// Busy is the time with a command in flight, and Service the sum of all commands' times.
	Busy, Service blockio.Time
}

func (j *joiner) noteOrphan(count *int64) {
	*count++
	j.lastOrphan = j.now
}

// noteGap takes the distance of an unmatched event from the end of the capture that could explain it.
func (j *joiner) noteGap(distance blockio.Time) {
	const margin = 4
	j.Counts.Gaps = j.Counts.Gaps || j.slowest > 0 && distance > margin*j.slowest
}

func (j *joiner) leaveDevice(p *piece) {
	if p.leads {
		p.leads = false
		j.Counts.Service += j.now - p.since
		j.changeDepth(-1)
	}
}

func (j *joiner) changeDepth(by int) {
	if j.inFlight > 0 {
		j.Counts.Busy += j.now - j.lastBusy
	}
	j.inFlight, j.lastBusy = j.inFlight+by, j.now
}

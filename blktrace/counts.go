package blktrace

import "blksim/blockio"

// Counts is what a Joiner saw on one device.
type Counts struct {
	Device Device
	// Birth is the kind of event that requests were made from: Queue, or in a capture without it Insert, Issue or Complete.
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
	// Unissued completions matched a request that was not seen to be issued, on a device that does issue commands.
	Unissued int64
	// Unfinished requests have no completion.
	Unfinished int64
	// Lost estimates the share of the Q, D and C events that the capture lacks. It is 0 if the
	// capture's ends explain all that is unmatched. Requests that lost every event leave no sign.
	Lost float64
	// Ignored counts events at impossible sectors, and Q events in a trace that began without any.
	Ignored int64
	// Busy is the time with a command in flight, and Deepest the most that were at once. Both count flush
	// commands, and neither counts a command whose issue or completion is missing.
	Busy    blockio.Time
	Deepest int
	// Service is the sum of all commands' times, with an allowance for those that lack an event.
	Service blockio.Time
}

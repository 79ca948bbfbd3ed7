// Package threads works out why each request was made, from what the CPU scheduler did.
//
// A [Reducer] turns the kernel's scheduling events into the few that matter, each an
// [Event] that carries the CPU time which its thread had used since its previous one. A [Journal]
// carries them to a [Stage], which turns them and the requests into the steps of a replay.
package threads

import (
	"blksim/blktrace"
	"blksim/blockio"
)

// MaxPID is the kernel's limit on thread ids.
const MaxPID = 1 << 22

// Kind is what a thread did. Recordings store these values.
type Kind uint8

// The kinds.
const (
	// Queue is the submission of a request to the device.
	Queue Kind = iota + 1
	// Complete is the end of a command or a request on the device.
	Complete
	// Wake makes the thread Other runnable.
	Wake
	// Sleep leaves the CPU to wait. Other is 1 if no signal could end the wait, as for I/O and kernel locks.
	Sleep
	// Fork starts the thread Other.
	Fork
	// Exit ends the thread.
	Exit
	// Defer hands the piece of work numbered Other to the kernel's workers.
	Defer
	// Resume is a worker's start on the piece of work numbered Other.
	Resume
	// Throttle says that the thread's next sleep is for dirtying pages faster than the device cleans them.
	Throttle
	// Lost stands for Other events that the kernel dropped.
	Lost
)

// Context is what was running when an event happened. Recordings store these values.
type Context uint8

// The contexts.
const (
	// InThread is the event's own thread.
	InThread Context = iota
	// InCompletion is the interrupt that brought the CPU's latest Complete.
	InCompletion
	// InTimer is a timer's expiry.
	InTimer
	// InInterrupt is any other interrupt, such as a network card's.
	InInterrupt
)

// Event is one thing that a thread or an interrupt did.
type Event struct {
	Time blockio.Time
	// Ran is the CPU time that the thread has used since its previous event; 0 in an interrupt.
	Ran blockio.Time
	// PID is the thread that was on the CPU.
	PID     int32
	Other   int32
	CPU     uint16
	Kind    Kind
	Context Context
}

// KindOf returns the thread event that a block event also is, or 0.
func KindOf(e *blktrace.Event, main blktrace.Device) Kind {
	switch {
	case e.Device != main:
	case e.Action == blktrace.Queue:
		return Queue
	case e.Action == blktrace.Complete:
		return Complete
	}
	return 0
}

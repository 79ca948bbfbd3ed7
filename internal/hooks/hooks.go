// Package hooks names the extra dealings that built-in schedulers, devices and workloads have with the block layer.
package hooks

import "blksim/blockio"

// ExitWatcher is told when a process has exited, with the last of its requests to complete.
// It may then have something new to send.
type ExitWatcher interface {
	Exited(last *blockio.Request)
}

// VeteranStart is how soon a process must appear, in a capture that begins amid its work, to be taken for one that was running before.
const VeteranStart = 2 * blockio.Second

// VeteranWatcher is told, before its first request is submitted, of a process that has been at work since long before the run,
// and whether it was started together with the others of its name.
type VeteranWatcher interface {
	Predates(first *blockio.Request, together bool)
}

// Rememberer is a scheduler on which earlier work leaves a mark. It is told, before any request, that it has served some.
type Rememberer interface {
	RememberEarlierWork()
}

// BypassWatcher is told of the data of a flush sequence, which goes to the device ahead of its own commands.
type BypassWatcher interface {
	Bypassed(r *blockio.Request)
}

// BypassEndWatcher is also told when that data has been written.
type BypassEndWatcher interface {
	BypassEnded(r *blockio.Request)
}

// Delayer models the kernel's own time. Validation turns that off, since it asks at the times when a real kernel dispatched.
type Delayer interface {
	AnswerAtOnce()
}

// InThread is a device that has no queue, and works in its submitter's thread.
type InThread interface {
	// SubmitInThread is Submit. It returns how many things keep the thread asleep, and calls release as each of them ends.
	SubmitInThread(r *blockio.Request, release func()) (holds int)
}

// These flags lie above blockio's own.
const (
	// Requested marks the kernel's writeback for a process that called sync.
	Requested blockio.Flags = 1 << (15 - iota)
	// Pressing marks its writeback for one that sleeps at the dirty limit.
	Pressing
	// LeftBySleeper marks the first command of a plug that was emptied because its submitter had to sleep.
	LeftBySleeper
)

// DirtyWatcher is told when a process sleeps until writeback has caught up with it.
type DirtyWatcher interface {
	SleptForWriteback()
}

// MergeListener is a scheduler on which the question of a merge has an effect. The kernel asks about the command
// last merged into before it looks at the sectors, so this one is asked even if the two do not touch.
type MergeListener interface{ ListensToMerges() }

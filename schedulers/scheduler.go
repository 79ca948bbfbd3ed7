// Package schedulers holds the I/O scheduling policies, and the interface for adding one.
//
// A scheduler only orders commands. Plugging, splitting, merging, request slots
// and the queue depth belong to the block layer above it.
package schedulers

import (
	"blksim/blockio"
	"blksim/schedulers/internal/queues"
)

// Command is one or more merged requests, waiting in a scheduler or in flight.
// It has these fields:
//
//	blockio.Request
//	State any
//
// The embedded Request has the whole extent, the first request's process and
// flags, and in Queued the earliest arrival. Schedulers only read it. State is
// the scheduler's own, from Add until Complete.
type Command = queues.Command

// Scheduler decides the order in which commands reach the device.
type Scheduler interface {
	// Add takes a new command.
	Add(c *Command)
	// Next returns the waiting command to send now, or nil to send nothing. It is
	// called whenever the device has room, even if nothing waits. A scheduler that
	// holds commands back must call Env.Kick when that ends, unless an arrival or
	// a completion is what ends it.
	Next() *Command
	// Dispatch removes c, which is leaving for the device. In a replay, c is what
	// Next just returned. In validation it is what the real kernel sent, so it may
	// be any waiting command, even after Next returned nil.
	Dispatch(c *Command)
	// Complete says that the device has finished c.
	Complete(c *Command)
}

// Merger is a Scheduler whose waiting commands may grow. Without it, requests
// merge only under a plug, and only in a MultiQueue layer. The layer finds back
// merges itself, and checks adjacency, operation and size.
type Merger interface {
	// AllowMerge lets the scheduler refuse to add r to c.
	AllowMerge(c *Command, r *blockio.Request) bool
	// FrontCandidate returns a waiting command that starts where r ends, or nil.
	FrontCandidate(r *blockio.Request) *Command
	// Neighbour returns the waiting command to try coalescing c with, or nil: the
	// one before it if front is set, otherwise the one after.
	Neighbour(c *Command, front bool) *Command
	// Merged says that c has grown, at its front or its back.
	Merged(c *Command, front bool)
	// Coalesced removes absorbed, whose sectors are now the back of kept.
	Coalesced(kept, absorbed *Command)
}

// SlotLimiter is a Scheduler that changes how many request slots a submitter may find in use.
type SlotLimiter interface {
	// SlotLimit returns the limit for r, given the layer's own (nr_requests). A
	// SingleQueue layer allows at most one and a half times its own.
	SlotLimit(r *blockio.Request, limit int) int
}

// Env is what a scheduler is built with.
type Env struct {
	Clock *blockio.Clock
	// Kick asks the layer to call Next again. Call it from a timer, not from a Scheduler method.
	Kick   func()
	Device blockio.DeviceInfo
	// QueueDepth is the most commands in flight, and NrRequests the number of request slots.
	QueueDepth, NrRequests int
	// TickPhase is how far into a kernel tick the clock's time 0 falls.
	TickPhase blockio.Time
	// Seed varies what turns on microseconds in a real kernel. With 0, nothing varies.
	Seed     uint64
	Tunables Tunables
}

// Tunables reads a scheduler's settings. Reading one declares it, so a
// constructor reads all of them, always. A bad value is reported once the
// constructor returns.
type Tunables interface {
	Int(name string, fallback, low, high int, help string) int
	Bool(name string, fallback bool, help string) bool
	// Choice returns one of choices, of which the first is the default.
	Choice(name string, choices []string, help string) string
	// Duration and Size count a bare number in unit.
	Duration(name string, fallback, unit blockio.Time, help string) blockio.Time
	Size(name string, fallback, unit blockio.Sector, help string) blockio.Sector
}

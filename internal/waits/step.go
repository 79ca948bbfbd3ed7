// Package waits works out what each request of a capture was waiting for.
//
// It stands between reading a trace and playing it, and turns requests into
// steps. A step begins once its process has taken its previous step, enough of
// the process's own requests have completed, and its edges hold. An edge is a
// wait for another process. The step then pauses, computes on a CPU, and queues
// its request.
//
// Every wait points at something that had already happened in the capture when
// the step's request was queued. So the graph has no cycle, and a replay cannot deadlock.
package waits

import "blksim/blockio"

// Stage turns a capture's requests into steps, which it passes to the function that it was made with.
// [Graph] infers them. A trace that saw who woke whom has a stage of its own.
type Stage interface {
	// Add takes the next request, in the order that they were queued.
	Add(r *blockio.Request) error
	// Close emits the steps that remain.
	Close() error
}

// Step is one request of a process, with what it waited for.
type Step struct {
	Request blockio.Request
	// Pass marks a step that queues nothing, and only passes a wake-up on. Its Request has PID, Process and Queued alone.
	Pass bool
	// Alone marks a program's first step, if every earlier process had ended.
	Alone bool
	// Background marks a write whose completion adds to the Written counter, not to Completed.
	Background bool

	// Completed and Written are how many more of its own completions the process needs than at its previous step.
	Completed, Written int64
	// Recent has bit i set if the process's request i+1 before this one must be among them.
	Recent uint64
	// Refill marks a step whose completion came together with an earlier step's, so that its Compute has no waking in it.
	Refill bool
	Others []Edge

	Timing Timing
	// Compute is time on a CPU, without any wait for one.
	Pause, Compute blockio.Time
	// Blocked says that the pause was a sleep in the kernel, on a timer. Only a recording shows that.
	Blocked bool
	// Polled is how long the edges took to hold in the capture, if the process slept and tried again meanwhile.
	// Its sleeps lengthen as it waits, so a shorter wait shortens the Pause that follows in proportion.
	Polled blockio.Time
	// Reply, if not 0, is the delay after a completion that it may have waited for. If it did, that is all of the step's delay.
	Reply blockio.Time
}

// RecentRequests is how many bits of Step.Recent may be used.
const RecentRequests = 60

// Edge holds once a counter of another process has reached Count.
type Edge struct {
	PID       int32
	Counter   Counter
	Certainty Certainty
	// Shared marks a wait for something that the kernel does for all, such as a commit, and not for the other process's own work.
	Shared bool
	// DirtyLimit marks a writer's wait for writeback to make room, as against a wait for it to finish.
	DirtyLimit bool
	Count      int64
	// Request is the ID of the request that brought the counter there in the capture, or Unknown.
	Request int64
}

// Counter is a measure of a process's progress. Requests whose completion was not captured are never counted as complete.
type Counter uint8

const (
	// Completed counts its finished requests, other than background writes.
	Completed Counter = iota
	// Written counts its finished background writes.
	Written
	// Reached counts the steps that it has taken, passes included.
	Reached
	// Crew counts the finished requests of the thread pool that it stands for. No stage gives an edge to it.
	Crew
	// Counters is how many kinds there are.
	Counters
)

// Certainty is how strong the evidence for an edge is.
type Certainty uint8

// The certainties. A replay ordinarily keeps the first two.
const (
	Sure Certainty = iota
	Likely
	Possible
)

// Timing says what a step's pause is measured from.
type Timing uint8

const (
	// Relative pauses once the waits are over.
	Relative Timing = iota
	// Timed keeps its time after an earlier start in place of a pause, unless the waits end later.
	Timed
	// Arrival probably keeps its time after its program's first Arrival, but its Pause may be a think time.
	Arrival
	// MaybeArrival is probably Relative, but may be Timed.
	MaybeArrival
	// AtLatest is for a first step. It is Relative, but its process starts no later after the one that it follows than it did in the capture.
	AtLatest
	// Pooled is for a first step whose one edge is the end of another of a pool's jobs. It is Relative,
	// but whichever job ends first starts the next in line, as in a real pool.
	Pooled
)

package threads

import (
	"slices"

	"blksim/blockio"
	"blksim/internal/waits"
)

// maxLinks bounds the waits of one step. The oldest give way.
const maxLinks = 8

// link is a wait for a thread's counter to reach a count.
type link struct {
	thread  *thread
	counter waits.Counter
	count   int64
	request int64
	// dirtyLimit marks a writer's wait for writeback to make room.
	dirtyLimit bool
}

// cause is why a thread is running: it waits for the links, pauses, and computes.
type cause struct {
	links          []link
	pause, compute blockio.Time
	// timing is other than Relative for a wake-up from outside that keeps its timestamp.
	timing waits.Timing
	// blocked says that the pause is the kernel's, and not the program's.
	blocked bool
}

func (c *cause) add(l link) {
	for i := range c.links {
		if old := &c.links[i]; old.thread == l.thread && old.counter == l.counter {
			if l.count > old.count {
				*old = l
			}
			return
		}
	}
	if len(c.links) == maxLinks {
		c.links = slices.Delete(c.links, 0, 1)
	}
	c.links = append(c.links, l)
}

// dropWaits leaves only the computing.
func (c *cause) dropWaits() { *c = cause{links: c.links[:0], compute: c.compute} }

func (c *cause) isEmpty() bool { return len(c.links) == 0 && c.timing == waits.Relative }

// thread is what the stage knows of one.
type thread struct {
	pid    int32
	name   string
	kernel bool
	// worker marks a thread that does the kernel's deferred work, each piece for a reason of its own.
	worker bool
	dead   bool
	// runtime is that of its name, and blockedIn the one that counts it as blocked, or nil.
	runtime, blockedIn *runtime

	// counters are as of now, and needed what its steps so far have required of the first two.
	counters [waits.Counters]int64
	needed   [waits.Written + 1]int64
	own

	// next is what its next step will consist of.
	next cause
	// promised says that a link already counts on that step, so nothing more may be put into it.
	promised bool
	// relaying says that it passes its cause to those that it wakes, and takes no step of its own.
	// spent says that it has done so since it was last woken by a thread or a completion.
	relaying, spent bool
	// relayed is the pause in the cause that it last passed on, until it takes a step.
	relayed blockio.Time
	// idleTurns counts the times that it has been woken since its last request.
	idleTurns int
	// owed is what it will wait for when it next acts, though it did not sleep for it: the ends of
	// its children, and writeback.
	owed cause

	asleep, blocked, throttled bool
	sleptAt                    blockio.Time
	// early is the cause of a wake-up that came before the thread had left its CPU.
	early *cause
	pace
	family
}

// reached returns a link to the latest step that the thread has taken.
func (t *thread) reached() link {
	return link{thread: t, counter: waits.Reached, count: t.counters[waits.Reached], request: blockio.Unknown}
}

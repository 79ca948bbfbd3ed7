package replay

import (
	"cmp"
	"math"

	"blksim/blockio"
	"blksim/internal/durability"
	"blksim/internal/hooks"
	"blksim/internal/program"
)

// Writeback throttling's defaults in Linux.
const (
	rotatingReadTarget = 75 * blockio.Millisecond
	flashReadTarget    = 2 * blockio.Millisecond
	throttleWindow     = 100 * blockio.Millisecond
	throttleDepth      = 16
	// A window says something about the effect of writes on reads if it has a read and this many writes.
	fewestWrites = 3
	// After this many windows that say nothing, the depth takes a step back towards its default.
	idleWindows = 5
	// A read, and a sleep at the dirty limit, are remembered for this long.
	readMemory, dirtySleepMemory = 100 * blockio.Millisecond, blockio.Second
)

// throttle is writeback throttling. It limits the page cache's writes in the layer, halves the limit
// after a window in which even the quickest read missed its target, and doubles it after any other with writes.
type throttle struct {
	layer *Layer
	timer blockio.Timer
	// held counts the commands that it has let in and that have not finished.
	held int
	// halvings is below zero when depth is above its default.
	halvings, depth int
	atMost          bool
	idle            int
	// Reads count as going on, and a writer as waiting for writeback, until these times.
	readingUntil, waitingUntil blockio.Time

	// These describe the current window.
	length        blockio.Time
	reads, writes int
	quickestRead  blockio.Time
	// watched is one read in flight, so that a read that never finishes is noticed too.
	watched *blockio.Request
}

func (t *throttle) init(l *Layer) {
	t.layer, t.timer.Fire = l, t.endWindow
	t.setDepth()
}

func (t *throttle) enabled() bool { return t.layer.config.WritebackLatency > 0 }

// applies leaves out the journals of XFS and of today's ext4, which mark their writes so as to pass.
func (t *throttle) applies(r *blockio.Request) bool {
	return r.Flags&blockio.Writeback != 0 && r.Op == blockio.Write && !durability.Journalled(r.Flags) && t.enabled()
}

// limit is the whole depth for writes that somebody waits for, and a quarter of it for the kernel's own writeback.
// Writeback that a process starts or asks for has half, unless reads are going on.
func (t *throttle) limit(r *blockio.Request) int {
	switch {
	case r.Flags&(blockio.Sync|blockio.Meta|hooks.Pressing) != 0, t.writerWaits():
		return t.depth
	case t.layer.clock.Now() < t.readingUntil, r.Flags&hooks.Requested == 0 && (r.Process == "" || program.IsKernel(r.Process)):
		return t.quarter()
	}
	return t.half()
}

func (t *throttle) half() int { return (t.depth + 1) / 2 }

func (t *throttle) quarter() int { return (t.depth + 3) / 4 }

// writerWaits reports whether a process has lately slept at the dirty limit.
func (t *throttle) writerWaits() bool { return t.layer.clock.Now() < t.waitingUntil }

func (t *throttle) hasRoom(r *blockio.Request) bool { return t.held < t.limit(r) }

func (t *throttle) hold() {
	if t.held++; !t.timer.Armed() {
		t.startWindow()
	}
}

// release frees a write's place. A write cache takes writes at once, so there the sleepers wait until all have finished,
// unless a writer is waiting for them.
func (t *throttle) release() {
	t.held--
	if t.held == 0 || (!t.layer.info.WriteCache || t.writerWaits()) && t.held < t.half() && t.half()-t.held >= t.quarter()/2 {
		t.layer.throttleOpen = true
	}
}

func (t *throttle) sent(command *blockio.Request) {
	if command.Op == blockio.Read {
		t.readingUntil = t.layer.clock.Now() + readMemory
		t.watched = cmp.Or(t.watched, command)
	}
	if t.held > 0 && !t.timer.Armed() {
		t.startWindow()
	}
}

func (t *throttle) completed(command *blockio.Request) {
	if command == t.watched {
		t.watched = nil
	}
	if command.Op == blockio.Read {
		t.readingUntil = t.layer.clock.Now() + readMemory
	}
	switch {
	case !t.timer.Armed():
	case command.Op == blockio.Read:
		t.reads, t.quickestRead = t.reads+1, min(t.quickestRead, t.layer.clock.Now()-command.Dispatched)
	case command.Op == blockio.Write:
		t.writes++
	}
}

func (t *throttle) startWindow() {
	t.length = blockio.Time(float64(throttleWindow) / math.Sqrt(float64(max(t.halvings, 0)+1)))
	t.reads, t.writes, t.quickestRead = 0, 0, blockio.Never
	t.layer.clock.Set(&t.timer, t.layer.clock.Now()+t.length)
}

func (t *throttle) endWindow() {
	target := t.layer.config.WritebackLatency
	var stuck blockio.Time
	if t.watched != nil {
		stuck = t.layer.clock.Now() - t.watched.Dispatched
	}
	switch {
	case stuck > t.length, stuck > target && t.reads == 0, t.reads > 0 && t.writes >= fewestWrites && t.quickestRead > target:
		t.narrow(true)
	case t.writes > 0 || t.held > 0 || t.writerWaits():
		t.widen()
	default:
		if t.idle++; t.idle >= idleWindows && t.halvings > 0 {
			t.widen()
		} else if t.idle >= idleWindows && t.halvings < 0 {
			t.narrow(false)
		}
	}
	// A timer that ran on while the scheduler sent nothing would hide a stall.
	if stalled := t.held > 0 && t.atMost && t.layer.inFlight == 0; !stalled && (t.halvings != 0 || t.held > 0) {
		t.startWindow()
	}
	t.layer.wakeSleepers()
}

// narrow halves the depth. Harm to reads also takes back at once whatever had been added to the default.
func (t *throttle) narrow(harm bool) {
	if t.depth == 1 && t.halvings >= 0 {
		return
	}
	if harm && t.halvings < 0 {
		t.halvings = 0
	} else {
		t.halvings++
	}
	t.atMost = false
	t.setDepth()
}

func (t *throttle) widen() {
	if !t.atMost {
		t.halvings--
		t.atMost = t.setDepth()
		t.layer.throttleOpen = true
	}
}

// setDepth reports whether the depth has reached its ceiling.
func (t *throttle) setDepth() bool {
	t.idle = 0
	device := t.layer.config.QueueDepth
	usual := min(throttleDepth, device)
	switch {
	case device == 1 && t.halvings <= 0:
		t.depth = 2
		return true
	case t.halvings >= 0:
		t.depth = 1 + (usual-1)>>t.halvings
		return false
	}
	wanted, ceiling := 1+(usual-1)<<-t.halvings, 3*device/4
	t.depth = min(wanted, ceiling)
	return wanted > ceiling
}

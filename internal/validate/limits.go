package validate

import (
	"strings"

	"blksim/blktrace"
	"blksim/blockio"
)

// limitSigns are what single events say about the device's limits and its cache.
type limitSigns struct {
	// largest is the biggest read or write command, and capped counts the times that one of that size could have been bigger.
	largest blockio.Sector
	capped  map[blockio.Sector]int
	// plugged is the command that was allocated last, while it is still under its submitter's plug.
	plugged blktrace.Event

	// flushes counts the requests and commands that flush, and commits the journal writes that would on a device with a cache.
	flushes, commits  int64
	fuaAsked, fuaSent int64
	cpus              int
}

func (l *limitSigns) observe(e *blktrace.Event) {
	l.cpus = max(l.cpus, int(e.CPU)+1)
	if e.Category&blktrace.Passthrough != 0 {
		return
	}
	flags := e.Flags()
	if e.Op() == blockio.Flush || flags&blockio.Preflush != 0 {
		l.flushes++
	}
	transfers := e.Op() == blockio.Read || e.Op() == blockio.Write
	switch last := &l.plugged; e.Action {
	case blktrace.Queue:
		if flags&blockio.FUA != 0 {
			l.fuaAsked++
		}
		if e.Op() == blockio.Write && flags&blockio.Sync != 0 && (flags&blockio.Meta != 0 || strings.HasPrefix(e.Text, "jbd2/")) {
			l.commits++
		}
	case blktrace.Split:
		l.noteCap(blockio.Sector(e.Value) - e.Sector)
	case blktrace.GetRequest:
		if transfers && flags&(blockio.FUA|blockio.Preflush) == 0 && l.continues(e) {
			l.noteCap(last.Sectors())
		}
		*last = *e
	case blktrace.BackMerge:
		if l.continues(e) {
			last.Bytes += e.Bytes
		}
	case blktrace.Issue:
		if flags&blockio.FUA != 0 && transfers {
			l.fuaSent++
		}
		if transfers {
			l.largest = max(l.largest, e.Sectors())
		}
		fallthrough
	case blktrace.Insert, blktrace.Unplug, blktrace.TimerUnplug:
		if e.PID == last.PID {
			last.Bytes = 0
		}
	}
}

// continues reports whether nothing but its size could keep a request out of the plugged command.
func (l *limitSigns) continues(e *blktrace.Event) bool {
	last := &l.plugged
	return last.Bytes > 0 && e.PID == last.PID && e.Flags() == last.Flags() && e.Op() == last.Op() && e.Sector == last.Sector+last.Sectors()
}

func (l *limitSigns) noteCap(size blockio.Sector) {
	const mostSizes = 1 << 14
	if l.capped == nil {
		l.capped = map[blockio.Sector]int{}
	}
	if size >= l.largest && (len(l.capped) < mostSizes || l.capped[size] > 0) {
		l.capped[size]++
	}
}

// slotGauge counts the request slots in use, from a command's allocation to its
// completion, and notes how many there were when a submitter had to sleep.
type slotGauge struct {
	used, peak int
	// buffered counts the slots of asynchronous writes.
	buffered, mostBuffered int
	// asked holds the request that each process has queued and not yet had a slot for.
	asked          map[int32]slotRequest
	lastCompletion blockio.Time
	// sleeps counts the sleeps of readers and of writers, by the number of slots in use as they began.
	sleeps [2]map[int]int
}

type slotRequest struct {
	sector blockio.Sector
	time   blockio.Time
	used   int
}

func newSlotGauge() slotGauge {
	return slotGauge{asked: map[int32]slotRequest{}, sleeps: [2]map[int]int{{}, {}}}
}

func (g *slotGauge) observe(n *note) {
	const mostProcesses = 1 << 16
	switch r := n.record; n.kind {
	case noteQueued:
		if len(g.asked) == mostProcesses {
			clear(g.asked)
		}
		g.asked[n.pid] = slotRequest{n.sector, n.time, g.used}
	case noteAllocated:
		g.allocate(n)
	case noteTouched:
		if r.carrier == n.other.carrier {
			g.release(n.other)
		}
	case noteCarried:
		g.release(n.other)
	case noteCompleted:
		g.lastCompletion = n.time
		g.release(r)
	}
}

func (g *slotGauge) allocate(n *note) {
	r := n.record
	asked, found := g.asked[r.arrival.PID]
	delete(g.asked, r.arrival.PID)
	// A sleep, unlike a slow CPU, is ended by a completion.
	if found && asked.sector == n.sector && n.time-asked.time > reaction && tookPlaceOf(asked.time, g.lastCompletion, n.time) {
		side := 1
		if r.arrival.Op == blockio.Read {
			side = 0
		}
		g.sleeps[side][asked.used]++
	}
	if r.carrier != nil && r.carrier.completed {
		r.holdsSlot = true
		g.used++
		g.peak = max(g.peak, g.used)
		if !r.arrival.IsSync() {
			g.buffered++
			g.mostBuffered = max(g.mostBuffered, g.buffered)
		}
	}
}

func (g *slotGauge) release(r *record) {
	if r.holdsSlot {
		r.holdsSlot = false
		g.used--
		if !r.arrival.IsSync() {
			g.buffered--
		}
	}
}

// count returns how many sleeps of readers and of writers began with from low to high slots in use.
func (g *slotGauge) count(low, high int) (readers, writers int) {
	var total [2]int
	for side, sleeps := range g.sleeps {
		for used, n := range sleeps {
			if used >= low && used <= high {
				total[side] += n
			}
		}
	}
	return total[0], total[1]
}

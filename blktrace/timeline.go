package blktrace

import (
	"math"

	"blksim/internal/trace/clock"
	"blksim/internal/trace/limit"
)

// maxLanes bounds the pairs of device and CPU whose sequence numbers are followed.
const maxLanes = 1 << 18

// cacheSize is the number of slots in front of each map that is consulted for every event.
const cacheSize = 256

// timeline is the last stage of an event stream. Its times start at zero and
// never run backwards, and its events carry the names of their processes.
type timeline struct {
	// named has a bit for each action whose events are given the names of their processes.
	named uint64

	source Source
	clock  clock.Clock
	events int64
	// lastCPU is the highest that logged an event.
	lastCPU uint16

	names     map[int32]string
	nameCache [cacheSize]cachedName
	lanes     map[laneKey]*lane
	laneCache [cacheSize]*lane
}

type cachedName struct {
	name  string
	pid   int32
	valid bool
}

type laneKey uint64

func keyOf(e *Event) laneKey { return laneKey(e.Device)<<16 | laneKey(e.CPU) }

// lane follows the sequence numbers of one device on one CPU.
type lane struct {
	laneKey
	last          uint32
	missing, seen int64
	// traced is false for a device that is only named by remaps in another's sequence.
	traced bool
}

// expects reports whether e is simply the next event of a lane that is known to be traced.
func (l *lane) expects(e *Event) bool {
	return l.last+1 == e.Sequence && l.laneKey == keyOf(e) && l.traced
}

// newTimeline reads from a source that is in time order, give or take its clock's faults.
func newTimeline(source Source, options Options) *timeline {
	t := &timeline{named: 1<<Queue | 1<<Issue | 1<<Insert, source: source, names: map[int32]string{}, lanes: map[laneKey]*lane{}}
	if options.NameAll {
		t.named = math.MaxUint64
	}
	return t
}

// Read implements Source.
func (t *timeline) Read(events []Event) (int, error) {
	for {
		n, err := t.source.Read(events)
		if err != nil {
			return 0, err
		}
		kept := t.place(events[:n])
		switch {
		case len(t.names) > limit.Processes:
			return 0, limit.ErrProcesses
		case kept > 0:
			t.events += int64(kept)
			return kept, nil
		}
	}
}

// place finishes events, moves those to pass on to the front, and returns their number.
func (t *timeline) place(events []Event) int {
	kept := 0
	for i := 0; i < len(events); {
		n := t.placeOrdinary(events[i:])
		if n == 0 {
			if n = 1; !t.placeAny(&events[i]) {
				i++
				continue
			}
		}
		if kept != i {
			copy(events[kept:], events[i:i+n])
		}
		kept, i = kept+n, i+n
	}
	return kept
}

// placeAny finishes an event, and reports whether it is one to pass on.
func (t *timeline) placeAny(e *Event) bool {
	switch e.Action {
	case processName:
		t.names[e.PID] = e.Text
		t.nameCache[uint32(e.PID)%cacheSize].valid = false
		return false
	case Message:
		// Messages follow the clock but do not set it, so that times are the same without them.
		trial := t.clock
		e.Time = trial.Advance(e.Time)
	default:
		e.Time = t.clock.Advance(e.Time)
		if t.named>>e.Action&1 != 0 && e.Text == "" {
			e.Text = t.name(e.PID)
		}
	}
	if l := t.laneCache[e.CPU%cacheSize]; l != nil && l.expects(e) {
		l.last++
	} else if e.Sequence != 0 {
		t.count(e)
	}
	t.lastCPU = max(t.lastCPU, e.CPU)
	return true
}

// placeOrdinary is the fast path. It finishes events until one needs more than its time shifted and its name copied from the cache.
func (t *timeline) placeOrdinary(events []Event) int {
	recorded, offset, steady := t.clock.Steady()
	if !steady {
		return 0
	}
	for n := range events {
		e := &events[n]
		l, cached := t.laneCache[e.CPU%cacheSize], &t.nameCache[uint32(e.PID)%cacheSize]
		if e.Action > lastActionCode || uint64(e.Time-recorded) > uint64(clock.StepTolerance) || l == nil || !l.expects(e) {
			t.clock.Skip(recorded)
			return n
		}
		if t.named>>(e.Action%64)&1 != 0 && e.Text == "" {
			if cached.pid != e.PID || !cached.valid {
				t.clock.Skip(recorded)
				return n
			}
			e.Text = cached.name
		}
		recorded, l.last = e.Time, e.Sequence
		e.Time -= offset
	}
	t.clock.Skip(recorded)
	return len(events)
}

func (t *timeline) name(pid int32) string {
	cached := &t.nameCache[uint32(pid)%cacheSize]
	if cached.pid != pid || !cached.valid {
		*cached = cachedName{t.names[pid], pid, true}
	}
	return cached.name
}

// count follows a sequence number that is not simply the next one on its CPU.
func (t *timeline) count(e *Event) {
	l := t.lane(keyOf(e), e.Sequence)
	t.laneCache[e.CPU%cacheSize] = l
	l.seen++
	l.traced = l.traced || e.Action != Remap
	// An event may be a few places late. One from much further back starts another capture.
	const lateness = 64
	switch step := int32(e.Sequence - l.last); {
	case step > 0:
		l.missing += int64(step - 1)
		l.last = e.Sequence
	case step < -lateness:
		l.last = e.Sequence
	case step < 0 && l.missing > 0:
		l.missing--
	}
}

func (t *timeline) lane(key laneKey, sequence uint32) *lane {
	l := t.lanes[key]
	if l == nil {
		l = &lane{laneKey: key, last: sequence - 1}
		if len(t.lanes) < maxLanes {
			t.lanes[key] = l
		}
	}
	return l
}

// lostEvents returns how many sequence numbers are missing. Some kernels drop events without using one.
func (t *timeline) lostEvents() int64 {
	var lost int64
	for _, l := range t.lanes {
		if l.traced {
			lost += l.missing
		} else {
			lost -= l.seen
		}
	}
	return max(lost, 0)
}

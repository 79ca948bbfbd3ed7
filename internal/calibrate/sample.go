package calibrate

import (
	"cmp"
	"slices"

	"blksim/blockio"
)

// command is what the device was given, and when it answered.
type command struct {
	id                    int64
	sector, sectors       blockio.Sector
	dispatched, completed blockio.Time
	op                    blockio.Op
	flags                 blockio.Flags
	// heldOut keeps the command's latency from the fit. It still moves the heads.
	heldOut bool
	// opaque marks one of several member operations for a command, whose own timing is unknown.
	opaque bool
	// mirrored marks an opaque read that is opaque only in which copy served it.
	mirrored bool
}

func (c *command) end() blockio.Sector { return c.sector + c.sectors }

func (c *command) latencyMs() float64 { return (c.completed - c.dispatched).Milliseconds() }

func (c *command) transfers() bool { return c.op <= blockio.Write && c.sectors > 0 }

// Sample holds a bounded part of a trace of any length: all of a short one, and
// evenly spaced stretches of a long one. The zero value is empty.
type Sample struct {
	// path names the trace in errors.
	path string
	kept []command
	// timed counts the requests with a service time.
	timed int64
	// dispatches says that the trace records them. Where it does not, as on md and
	// device-mapper devices, a service time runs from the moment of queueing.
	dispatches bool
	// One stretch in every 1<<thinning is kept.
	thinning int
	// reach is the end of the highest request.
	reach blockio.Sector
}

const (
	stretchLength = 4096
	mostStretches = 32
	// Longer commands, or slower ones, are faults in the trace or the device.
	longestCommand = 4 * blockio.GiB
	slowestCommand = 600 * blockio.Second
)

// Add takes the trace's next request.
func (s *Sample) Add(r *blockio.Request) {
	if r.Dispatched >= 0 && !s.dispatches {
		*s = Sample{path: s.path, dispatches: true}
	}
	dispatched := r.Dispatched
	if !s.dispatches {
		dispatched = r.Queued
	}
	if dispatched < 0 || r.Completed < dispatched || r.Completed-dispatched > slowestCommand ||
		r.Errno != 0 || r.Sector < 0 || r.Op <= blockio.Write && r.Sectors > longestCommand {
		return
	}
	s.reach = max(s.reach, r.End())
	stretch := s.timed / stretchLength
	s.timed++
	if len(s.kept) == mostStretches*stretchLength {
		for i := 1; i < mostStretches/2; i++ {
			copy(s.kept[i*stretchLength:(i+1)*stretchLength], s.kept[2*i*stretchLength:])
		}
		s.kept = s.kept[:len(s.kept)/2]
		s.thinning++
	}
	if stretch%(1<<s.thinning) == 0 {
		// A preflush reaches the device as a command of its own, outside this one's service time.
		s.kept = append(s.kept, command{
			id: r.CommandID, sector: r.Sector, sectors: r.Sectors,
			dispatched: dispatched, completed: r.Completed, op: r.Op, flags: r.Flags & (blockio.FUA | blockio.Sync),
		})
	}
}

// commands joins requests that were merged, and returns the result in order of dispatch.
func (s *Sample) commands() []command {
	var joined []command
	places := make(map[int64]int, len(s.kept))
	for _, c := range s.kept {
		at, merged := places[c.id]
		if !merged || c.id == blockio.Unknown || joined[at].op != c.op {
			places[c.id] = len(joined)
			joined = append(joined, c)
			continue
		}
		whole := &joined[at]
		whole.sector, whole.sectors = min(whole.sector, c.sector), whole.sectors+c.sectors
		whole.completed = max(whole.completed, c.completed)
	}
	slices.SortStableFunc(joined, func(a, b command) int { return cmp.Compare(a.dispatched, b.dispatched) })
	return joined
}

// spaced returns at most limit items, as evenly spaced runs of the given length.
func spaced[T any](items []T, limit, run int) []T {
	if len(items) <= limit {
		return items
	}
	runs := limit / run
	chosen := make([]T, 0, limit)
	for i := range runs {
		from := i * (len(items) / runs)
		chosen = append(chosen, items[from:from+run]...)
	}
	return chosen
}

func filter[T any](items []T, keep func(*T) bool) []T {
	var kept []T
	for i := range items {
		if keep(&items[i]) {
			kept = append(kept, items[i])
		}
	}
	return kept
}

// quantile returns the value at share q of what value gives for items, or 0 if there are none.
func quantile[T any](items []T, q float64, value func(*T) float64) float64 {
	values := make([]float64, len(items))
	for i := range items {
		values[i] = value(&items[i])
	}
	slices.Sort(values)
	return rank(values, q)
}

func rank(sorted []float64, q float64) float64 {
	if len(sorted) == 0 {
		return 0
	}
	return sorted[min(int(q*float64(len(sorted))), len(sorted)-1)]
}

func clamp[T cmp.Ordered](x, low, high T) T { return max(min(x, high), low) }

package calibrate

import (
	"cmp"
	"slices"

	"blksim/blockio"
	"blksim/internal/calibrate/fitting"
)

// Sample holds a bounded part of a trace of any length: all of a short one, and
// evenly spaced stretches of a long one. The zero value is empty.
type Sample struct {
	// path names the trace in errors.
	path string
	kept []fitting.Command
	// timed counts the requests with a service time.
	timed int64
	// dispatches says that the trace records them. Where it does not, as on md and
	// device-mapper devices, a service time runs from the moment of queueing.
	dispatches bool
	// One stretch in every 1<<thinning is kept.
	thinning int
	// reach is the end of the highest request.
	reach blockio.Sector
	// written counts the sectors of every write, kept or not.
	written float64
}

const (
	stretchLength = 4096
	mostStretches = 64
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
	stretch := s.timed / stretchLength
	s.pass(r.Op, r.Sector, r.Sectors)
	if len(s.kept) == mostStretches*stretchLength {
		for i := 1; i < mostStretches/2; i++ {
			copy(s.kept[i*stretchLength:(i+1)*stretchLength], s.kept[2*i*stretchLength:])
		}
		s.kept = s.kept[:len(s.kept)/2]
		s.thinning++
	}
	if stretch%(1<<s.thinning) == 0 {
		// A preflush reaches the device as a command of its own, outside this one's service time.
		s.kept = append(s.kept, fitting.Command{
			ID: r.CommandID, PID: r.PID, Sector: r.Sector, Sectors: r.Sectors,
			Dispatched: dispatched, Completed: r.Completed, Op: r.Op, Flags: r.Flags & (blockio.FUA | blockio.Sync),
		})
	}
}

// pass counts a command without keeping it.
func (s *Sample) pass(op blockio.Op, sector, sectors blockio.Sector) {
	if s.timed++; sectors > 0 {
		s.reach = max(s.reach, sector+sectors)
	}
	if op == blockio.Write {
		s.written += float64(sectors)
	}
}

// wantsNext reports whether the next command would be kept.
func (s *Sample) wantsNext() bool { return s.timed/stretchLength%(1<<s.thinning) == 0 }

// commands joins requests that were merged, and returns the result in order of dispatch.
func (s *Sample) commands() []fitting.Command {
	var joined []fitting.Command
	places := make(map[int64]int, len(s.kept))
	for _, c := range s.kept {
		at, merged := places[c.ID]
		if !merged || c.ID == blockio.Unknown || joined[at].Op != c.Op {
			places[c.ID] = len(joined)
			joined = append(joined, c)
			continue
		}
		whole := &joined[at]
		whole.Sector, whole.Sectors = min(whole.Sector, c.Sector), whole.Sectors+c.Sectors
		whole.Completed = max(whole.Completed, c.Completed)
	}
	slices.SortStableFunc(joined, func(a, b fitting.Command) int { return cmp.Compare(a.Dispatched, b.Dispatched) })
	fitting.Classify(joined)
	return joined
}

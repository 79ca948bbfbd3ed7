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
	// flushed is when the latest flush or forced write ended.
	flushed blockio.Time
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
	if r.Op != blockio.Flush && r.Flags&blockio.Preflush != 0 && r.Dispatched > r.Queued {
		s.addPreflush(r)
	}
	if r.Op == blockio.Flush || r.Flags&blockio.FUA != 0 {
		s.flushed = max(s.flushed, r.Completed)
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
		s.kept = append(s.kept, fitting.Command{
			ID: r.CommandID, PID: r.PID, Sector: r.Sector, Sectors: r.Sectors,
			Dispatched: dispatched, Completed: r.Completed, Op: r.Op, Flags: r.Flags & (blockio.FUA | blockio.Sync),
		})
	}
}

// addPreflush adds the flush that held a write back, which a table of requests does not list. Flushes go one at a time.
func (s *Sample) addPreflush(r *blockio.Request) {
	if start := max(r.Queued, s.flushed); start < r.Dispatched {
		s.Add(&blockio.Request{Op: blockio.Flush, Flags: blockio.Sync, CommandID: blockio.Unknown, PID: r.PID, Dispatched: start, Completed: r.Dispatched})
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

package trust

import (
	"fmt"
	"maps"
	"slices"

	"blksim/blockio"
	"blksim/internal/program"
	"blksim/internal/stats"
)

// farShift is the change of pace beyond which a what-if meets limits that the capture never came near.
const farShift = 3

// Shift doubts a what-if that runs at quite another pace than the capture.
func Shift(baseline, run *stats.Summary) Doubt {
	// Only a window's repeats are timed without being counted. The program that made them ran faster.
	if run.Latency != nil && run.Latency.Count > run.Requests && run.Elapsed > baseline.Elapsed {
		return shift("The slowest program runs", baseline.Elapsed, run.Elapsed)
	}
	return shift("The programs run", baseline.Elapsed, run.Elapsed)
}

// ShiftOfPart is Shift for each large program or process. One that keeps to a timer can hold the elapsed time
// steady, while another runs on past a rate limit that the captured device never let it reach.
func ShiftOfPart(captured, run *stats.Summary) Doubt {
	before, after := lifetimes(captured), lifetimes(run)
	for _, part := range slices.Sorted(maps.Keys(before)) {
		if d := shift(part+" runs", before[part], after[part]); d.Level != Sound {
			return d
		}
	}
	return Doubt{}
}

func shift(subject string, from, to blockio.Time) Doubt {
	times := Gap{From: float64(from), To: float64(to)}.Size() + 1
	if times < farShift {
		return Doubt{}
	}
	direction := map[bool]string{true: "faster", false: "slower"}[to < from]
	return doubt(Doubtful, CaptureThere, "%s %.0f times %s than in the capture. At that pace, work may be batched differently or meet other limits.", subject, times, direction)
}

// lifetimes gives the time from the first request to the last completion of each program and process that made a good part of the requests.
func lifetimes(s *stats.Summary) map[string]blockio.Time {
	const leastShare = 0.05
	lives := map[string]blockio.Time{}
	add := func(part, name string, requests int64, first blockio.Time, last *blockio.Time) {
		if last != nil && !program.IsKernel(name) && requests >= fewestForMean && float64(requests) >= leastShare*float64(s.Requests) {
			lives[part] = *last - first
		}
	}
	for _, p := range Programs(s) {
		add("The program "+p.Name, p.Name, p.Requests, p.FirstQueued, p.Finished)
	}
	if s.Detail == nil {
		return lives
	}
	for _, p := range s.Detail.Processes {
		if p.PID != nil {
			add(fmt.Sprintf("The thread %d of %s", *p.PID, p.Name), p.Name, p.Requests, p.FirstQueued, p.LastCompleted)
		}
	}
	return lives
}

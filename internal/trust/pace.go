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

// Held doubts a faster device on which a large program turns its saved time into waiting for others. One of those goes by the clock,
// and the replay cannot be sure that the program needs it.
func Held(baseline, run *stats.Summary) Doubt {
	const farMore = 0.25
	before := map[string]float64{}
	for _, p := range Programs(baseline) {
		before[p.Name] = waitingShare(p)
	}
	for _, p := range Programs(run) {
		if share, known := before[p.Name]; known && isLarge(p.Requests, run) && waitingShare(p) > share+farMore {
			return doubt(Doubtful, CaptureThere, "%s spends %.0f%% of its time waiting for other processes, against %.0f%% as captured. It would be faster if it does not really need them.",
				p.Name, 100*waitingShare(p), 100*share)
		}
	}
	return Doubt{}
}

func waitingShare(p *stats.Program) float64 {
	if p.Waiting == nil {
		return 0
	}
	return float64(*p.Waiting) / float64(max(*p.OwnIO+*p.Waiting+*p.Computing+*p.Pausing, 1))
}

// isLarge reports whether some requests are a good part of a run's.
func isLarge(requests int64, s *stats.Summary) bool {
	const leastShare = 0.05
	return requests >= fewestForMean && float64(requests) >= leastShare*float64(s.Requests)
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
	lives := map[string]blockio.Time{}
	add := func(part, name string, requests int64, first blockio.Time, last *blockio.Time) {
		if last != nil && !program.IsKernel(name) && isLarge(requests, s) {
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

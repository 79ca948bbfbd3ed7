package waits

import (
	"cmp"
	"iter"
	"slices"

	"blksim/blockio"
)

const (
	// shortestPause is the least that is taken for a sleep. Computing is often as steady, but seldom so long.
	shortestPause = 190 * blockio.Microsecond
	// fewestHabits is how often something must recur to be a habit.
	fewestHabits = 5
)

// tolerance is how far a timer's delays stray from each other.
func tolerance(delay blockio.Time) blockio.Time { return delay/50 + 10*blockio.Microsecond }

// keepsHabit reports whether e's delay is just its process's usual pause.
func (e *entry) keepsHabit() bool { return e.steady > 0 && e.gap()-e.steady <= tolerance(e.steady) }

// findSteadyPauses finds think times: delays that keep coming back to one length after the process's own request.
func (g *Graph) findSteadyPauses() {
	// From here on, gaps is in groups of one process and one class of previous request, each in order of time.
	slices.SortFunc(g.gaps, func(a, b int32) int {
		x, y := &g.window[a], &g.window[b]
		return cmp.Or(int(x.process.number-y.process.number), int(x.after)-int(y.after), int(a-b))
	})
	var delays []blockio.Time
	for group := range g.groups(func(a, b *entry) bool { return a.process == b.process && a.after == b.after }) {
		delays = delays[:0]
		for _, i := range group {
			if e := &g.window[i]; e.gap() >= shortestPause && !e.first && !e.program.kernel {
				delays = append(delays, e.gap())
			}
		}
		usual, share := commonest(delays)
		// A busy CPU lengthens many of a sleeper's delays, but nothing shortens them.
		shorter, _ := slices.BinarySearch(delays, usual-tolerance(usual))
		steady := share >= 0.7 || share >= 0.3 && usual >= blockio.Millisecond && shorter <= len(delays)/10
		for _, i := range group {
			e := &g.window[i]
			if e.steady = 0; steady && e.gap() >= usual-tolerance(usual) {
				e.steady = min(usual, e.gap())
			}
		}
	}
}

// groups yields the runs of g.gaps whose entries are alike.
func (g *Graph) groups(alike func(a, b *entry) bool) iter.Seq[[]int32] {
	return func(yield func([]int32) bool) {
		for start, end := 0, 0; start < len(g.gaps); start = end {
			for end = start + 1; end < len(g.gaps) && alike(&g.window[g.gaps[start]], &g.window[g.gaps[end]]); {
				end++
			}
			if !yield(g.gaps[start:end]) {
				return
			}
		}
	}
}

// commonest sorts delays, and returns the middle of their densest cluster and its share of them.
func commonest(delays []blockio.Time) (usual blockio.Time, share float64) {
	slices.Sort(delays)
	most, low := 0, 0
	for high, delay := range delays {
		for delay-delays[low] > tolerance(delay) {
			low++
		}
		if n := high - low + 1; n > most {
			most, usual = n, delays[(low+high)/2]
		}
	}
	if most < fewestHabits {
		return 0, 0
	}
	return usual, float64(most) / float64(len(delays))
}

// spread returns the interquartile range of sorted delays.
func spread(delays []blockio.Time) blockio.Time {
	return delays[len(delays)*3/4] - delays[len(delays)/4]
}

// markRateLimit marks a group's requests as Timed if they keep a steadier period than they keep a delay.
func (g *Graph) markRateLimit(group []int32) {
	var gaps, periods []blockio.Time
	var previous *entry
	for _, i := range group {
		if e := &g.window[i]; !e.prompted && !e.first && e.gap() >= shortestPause {
			if previous != nil {
				gaps, periods = append(gaps, e.gap()), append(periods, e.queued()-previous.queued())
			}
			previous = e
		}
	}
	if 2*len(periods) < len(group) || g.window[group[0]].program.kernel {
		return
	}
	slices.Sort(gaps)
	if _, share := commonest(periods); share < 0.5 || 2*spread(periods) >= spread(gaps) {
		return
	}
	for _, i := range group {
		if e := &g.window[i]; !e.prompted && e.gap() >= shortestPause {
			e.Timing = Timed
		}
	}
}

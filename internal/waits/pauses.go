package waits

import (
	"slices"

	"blksim/blockio"
)

const (
	// shortestPause is the least that is taken for a sleep. Computing is often as steady, but seldom so long.
	shortestPause = 190 * blockio.Microsecond
	// TimerJitter is how far even a short timer's delays stray from each other.
	TimerJitter = 10 * blockio.Microsecond
	// fewestHabits is how often something must recur to be a habit.
	fewestHabits = 5
	// A pause is steady if this share of its delays agree, or the smaller share if they are also the shortest.
	steadyShare, disturbedShare = 0.7, 0.3
)

// tolerance is how far a timer's delays stray from each other.
func tolerance(delay blockio.Time) blockio.Time { return delay/50 + TimerJitter }

// alike reports whether a timer could have given both a delay and the usual one.
func alike(delay, usual blockio.Time) bool { return max(delay-usual, usual-delay) <= tolerance(usual) }

// alikeOrLate is alike, but also allows a delay that a wait for a CPU has lengthened by less than slack.
func alikeOrLate(delay, usual, slack blockio.Time) bool {
	return alike(delay, usual) || delay > usual && delay < usual+slack
}

// keepsHabit reports whether e's delay is just its process's usual pause.
func (e *entry) keepsHabit() bool { return e.steady > 0 && e.gap()-e.steady <= tolerance(e.steady) }

// findSteadyPauses finds think times: delays that keep coming back to one length after the process's own request.
func (g *Graph) findSteadyPauses() {
	var delays []blockio.Time
	for group := range g.groups(sameHabit) {
		delays = delays[:0]
		for _, i := range group {
			if e := &g.window[i]; e.gap() >= shortestPause && !e.first && !e.program.kernel {
				delays = append(delays, e.gap())
			}
		}
		usual, share := commonest(delays)
		// A busy CPU lengthens many of a sleeper's delays, but nothing shortens them.
		shorter, _ := slices.BinarySearch(delays, usual-tolerance(usual))
		steady := share >= steadyShare || share >= disturbedShare && usual >= blockio.Millisecond && shorter <= len(delays)/10
		for _, i := range group {
			e := &g.window[i]
			if e.steady, e.afterCommit = 0, false; steady && e.gap() >= usual-tolerance(usual) {
				e.steady = min(usual, e.gap())
			}
		}
		if len(delays) >= fewestHabits && g.window[group[0]].after == writeClass {
			g.findPausesAfterCommits(group)
		}
	}
}

// dropFalseHabits forgets a steady pause if most of its delays turned out to be waits. The rest are then not think times either.
func (g *Graph) dropFalseHabits() {
	for group := range g.groups(sameHabit) {
		var steady, waits int
		for _, i := range group {
			if e := &g.window[i]; e.steady > 0 {
				if steady++; e.prompted {
					waits++
				}
			}
		}
		if 2*waits > steady {
			for _, i := range group {
				g.window[i].steady, g.window[i].afterCommit = 0, false
			}
		}
	}
}

// sameHabit reports whether two delays are one process's, after one class of request.
func sameHabit(a, b *entry) bool { return a.process == b.process && a.after == b.after }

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

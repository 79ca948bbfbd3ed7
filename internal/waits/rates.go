package waits

import (
	"slices"

	"blksim/blockio"
)

// markRateLimit marks a group's requests as Timed if they keep time.
func (g *Graph) markRateLimit(group []int32) {
	if g.window[group[0]].program.kernel || !g.keepsPeriod(group) && !g.catchesUp(group) {
		return
	}
	for _, i := range group {
		if e := &g.window[i]; !e.prompted && !e.afterCommit && e.gap() >= shortestPause {
			e.timing = Timed
		}
	}
}

// keepsPeriod reports whether a group's requests keep a steadier period than they keep a delay.
func (g *Graph) keepsPeriod(group []int32) bool {
	var gaps, periods []blockio.Time
	var previous *entry
	var busy blockio.Time
	for _, i := range group {
		if e := &g.window[i]; !e.prompted && !e.afterCommit && !e.first && e.gap() >= shortestPause && !g.repliesAtOnce(e) {
			if previous != nil {
				gaps, periods = append(gaps, e.gap()), append(periods, e.queued()-previous.queued())
				busy += e.ready - previous.queued()
			}
			previous = e
		}
	}
	if 2*len(periods) < len(group) {
		return false
	}
	slices.Sort(gaps)
	// A device of constant latency leaves both steady. A rate limit then shows by keeping time, where think times drift.
	inPhase := keepsPhase(periods)
	period, share := commonest(periods)
	// Where a process hardly ever sleeps, it is the platter that keeps the period.
	const leastSleep = 20
	if leastSleep*gaps[len(gaps)/2] < period {
		return false
	}
	// A platter keeps better time than a timer, so the delays must vary by more than a timer's do,
	// and by a fair part of the time that the requests take.
	const leastPart = 200
	jitter := max(TimerJitter, busy/blockio.Time(len(periods))/leastPart)
	return share >= 0.5 && (2*spread(periods)+jitter < spread(gaps) || inPhase && 10*busy <= period*blockio.Time(len(periods)))
}

// catchesUp reports whether a process that a busy device often holds back then hurries, until it is on its old timetable again.
// A think time never makes up for a delay.
func (g *Graph) catchesUp(group []int32) bool {
	periodBefore := func(at int) blockio.Time {
		if e, before := &g.window[group[at]], &g.window[group[at-1]]; e.ordinal == before.ordinal+1 {
			return e.queued() - before.queued()
		}
		return 0
	}
	var periods []blockio.Time
	for at := 1; at < len(group); at++ {
		if period := periodBefore(at); period >= blockio.Millisecond {
			periods = append(periods, period)
		}
	}
	period, _ := commonest(periods)
	var punctual *entry
	var delays, madeUp int
	for at := 1; at < len(group) && period > 0; at++ {
		if !alike(periodBefore(at), period) {
			continue
		}
		e := &g.window[group[at]]
		if punctual != nil && e.ordinal > punctual.ordinal+1 {
			late := e.queued() - punctual.queued() - period*blockio.Time(e.ordinal-punctual.ordinal)
			if delays++; max(late, -late) <= tolerance(period) {
				madeUp++
			}
		}
		punctual = e
	}
	return madeUp >= 2*fewestHabits && float64(madeUp) >= steadyShare*float64(delays)
}

// keepsPhase reports whether the errors in successive periods cancel. Those of independent delays add up.
func keepsPhase(periods []blockio.Time) bool {
	const run = 16
	if len(periods) < 2*run {
		return false
	}
	runs := make([]blockio.Time, len(periods)-run+1)
	for i := range runs {
		for _, period := range periods[i : i+run] {
			runs[i] += period
		}
	}
	return deviation(runs) < 2*deviation(slices.Clone(periods))
}

// deviation sorts delays, and returns their mean distance from the median.
func deviation(delays []blockio.Time) blockio.Time {
	slices.Sort(delays)
	var sum blockio.Time
	for _, delay := range delays {
		sum += max(delay-delays[len(delays)/2], delays[len(delays)/2]-delay)
	}
	return sum / blockio.Time(len(delays))
}

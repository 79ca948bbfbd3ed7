package waits

import (
	"cmp"
	"math"
	"slices"

	"blksim/blockio"
)

// shortestSleep is the least steady delay before a new process that is taken for a sleep. Starting a program takes up to about this long.
const shortestSleep = 2 * blockio.Millisecond

// findSteadyStarts finds a script that runs a command, sleeps, and runs it again. Each process then starts a steady time after another has ended.
func (g *Graph) findSteadyStarts() {
	starts := map[*program][]*entry{}
	for _, i := range g.gaps {
		if e := &g.window[i]; e.first && !e.program.kernel {
			starts[e.program], e.program.lastStart = append(starts[e.program], e), max(e.program.lastStart, e.queued())
		}
	}
	for _, entries := range starts {
		if sleep := g.sleepBefore(entries); !g.markSuccessors(entries, sleep) && sleep > 0 {
			for _, e := range entries {
				if g.endBefore(e, sleep) != nil {
					e.steady = sleep
				}
			}
		}
	}
}

// markSuccessors reports whether most of a program's starts come soon after a job's end, other than by one sleep, and marks those that do.
// They are then neither sleeps nor arrivals, however steady a disk makes their delay after some earlier end.
func (g *Graph) markSuccessors(starts []*entry, sleep blockio.Time) bool {
	prompt := slices.DeleteFunc(slices.Clone(starts), func(e *entry) bool {
		c := g.latestInGap(e, func(c *completion) bool { return c.mayEndJobOf(e.program) && e.comesSoonAfter(c) })
		return c == nil || alike(e.queued()-c.at, sleep)
	})
	if len(prompt) < fewestHabits || float64(len(prompt)) < steadyShare*float64(len(starts)) {
		return false
	}
	for _, e := range prompt {
		e.successor = true
	}
	return true
}

// sleepBefore returns the shortest delay by which most of a program's starts follow an end, or 0 if that is no sleep.
func (g *Graph) sleepBefore(starts []*entry) blockio.Time {
	if len(starts) < 2*fewestHabits {
		return 0
	}
	var delays []blockio.Time
	for _, e := range starts {
		before := g.before(e, nearestCauses)
		for i := range before {
			if c := &before[i]; c.mayEndJobOf(e.program) {
				delays = append(delays, e.queued()-c.at)
			}
		}
	}
	slices.Sort(delays)
	most := int(steadyShare * float64(len(starts)))
	for low := 0; low+most < len(delays); low++ {
		if sleep := delays[low+most/2]; alike(delays[low], sleep) && alike(delays[low+most], sleep) {
			// If the jobs take hardly any of the time, a timer fits nearly as well, and is the safer guess.
			period := (starts[len(starts)-1].queued() - starts[0].queued()) / blockio.Time(len(starts)-1)
			if sleep < shortestSleep || sleep < period && 10*(period-sleep) < period && !g.sleepIsSteadier(starts, sleep) {
				return 0
			}
			return sleep
		}
	}
	return 0
}

// sleepIsSteadier reports whether a job that takes longer puts the next start off, as it does under a script but not under a timer.
func (g *Graph) sleepIsSteadier(starts []*entry, sleep blockio.Time) bool {
	var sleeps, periods []blockio.Time
	for i, e := range starts[1:] {
		if c := g.endBefore(e, sleep); c != nil {
			sleeps, periods = append(sleeps, e.queued()-c.at), append(periods, e.queued()-starts[i].queued())
		}
	}
	return scatter(sleeps) < scatter(periods)
}

// scatter returns the total distance of some times from their median.
func scatter(times []blockio.Time) (sum float64) {
	slices.Sort(times)
	for _, t := range times {
		sum += math.Abs(float64(t - times[len(times)/2]))
	}
	return sum
}

// mayEndJobOf reports whether c may be the last thing that one of a program's processes waited for: its own last request, or a journal's commit.
func (c *completion) mayEndJobOf(p *program) bool {
	return c.kind.program == p && c.at == c.process.lastAt || c.journal == commitRecord
}

// endBefore returns the end of a job that came one sleep before e, or nil.
func (g *Graph) endBefore(e *entry, sleep blockio.Time) *completion {
	return g.latestInGap(e, func(c *completion) bool { return c.mayEndJobOf(e.program) && alike(e.queued()-c.at, sleep) })
}

// followSleeper makes a new process follow the job that ended one sleep before it.
func (g *Graph) followSleeper(e *entry) {
	if c := g.endBefore(e, e.steady); c != nil {
		g.follow(e, c, Sure)
		g.lives.ended = slices.DeleteFunc(g.lives.ended, func(ended completion) bool { return ended.kind.program == e.program && ended.at <= c.at })
		e.Pause = e.gap()
	}
}

// followLastSync is for a process that takes over from another. If that one's last request was a synchronous write,
// it most likely ended in fsync, and so only once the journal had committed. Under XFS, any process may write the log.
func (g *Graph) followLastSync(e *entry, last *completion) {
	if last.kind.class != writeClass {
		return
	}
	c := g.latestInGap(e, func(c *completion) bool { return c.journal == commitRecord })
	// The latest commit may be another's, unless e comes soon after it.
	if c == nil || e.queued()-c.at > idleGap {
		c = cmp.Or(g.endOfSync(e, last), g.firstCommit(e, e.ready), c)
	}
	if c != nil && (c.kind.program.kernel || last.journal == notJournal) {
		g.follow(e, c, Sure)
	}
}

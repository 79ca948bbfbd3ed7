package waits

import (
	"math"
	"math/bits"
	"slices"

	"blksim/blockio"
)

const (
	// Delays are counted in bins that double in width, from shortestDelay up.
	shortestDelay = 16 * blockio.Microsecond
	delayBins     = 10
	// nearestCauses is how many completions either side of a request are evidence about it.
	nearestCauses = 12
	// A wait is established when requests follow a kind of completion this many times as often as they precede it,
	// and by this many standard deviations.
	leastRatio, sureRatio = 2.5, 8
	leastDeviations       = 3
	// mostCauses bounds the evidence when there are very many programs.
	mostCauses = 64
	// Counts are halved at memorySpan, so that a change of behaviour shows.
	memorySpan = 1 << 12
)

// evidence is about one class of a program's requests, after one class of previous request. It tells a wait from a
// coincidence. Chance and bursts put a request as often just before another process's completion as just after it.
// Only a wait makes the two differ.
type evidence struct {
	waiter  *program
	tallies []tally
	// reach is the greatest of the tallies', and changed says that they have yet to be concluded.
	reach   int
	changed bool
}

// tally counts the delays around one kind of completion.
type tally struct {
	cause             kind
	follows, precedes [delayBins]uint16
	// reach is the number of bins in which following means waiting, or 0.
	reach int
	// sureReach is the number of those in which it surely does.
	sureReach int
	// contradicted says that there is enough evidence to see that following means nothing.
	contradicted bool
}

func delayBin(delay blockio.Time) int { return bits.Len64(uint64(delay / shortestDelay)) }

func (e *entry) evidence() *evidence { return e.program.evidence[e.class][e.after] }

// of returns the tally of a kind of completion, or nil.
func (ev *evidence) of(c *completion) *tally {
	for i := 0; ev != nil && i < len(ev.tallies); i++ {
		if ev.tallies[i].cause == c.kind {
			return &ev.tallies[i]
		}
	}
	return nil
}

// tallyFor returns the tally to count into, or nil if there is no room for another.
func (g *Graph) tallyFor(e *entry, c *completion) *tally {
	if e.evidence() == nil {
		e.program.evidence[e.class][e.after] = &evidence{waiter: e.program}
	}
	ev := e.evidence()
	if !ev.changed {
		ev.changed, g.changed = true, append(g.changed, ev)
	}
	if ev.of(c) == nil && len(ev.tallies) < mostCauses {
		ev.tallies = append(ev.tallies, tally{cause: c.kind})
	}
	return ev.of(c)
}

func (ev *evidence) conclude() {
	ev.reach, ev.changed = 0, false
	for i := range ev.tallies {
		t := &ev.tallies[i]
		waiter, cause := ev.waiter, t.cause.program
		// Strangers that share a device look alike in many ways, and a false wait between them ruins a what-if.
		if waiter.isStrangerTo(cause) {
			t.conclude(sureRatio)
		} else {
			t.conclude(leastRatio)
		}
		if ev.reach = max(ev.reach, t.reach); t.reach > 0 && (waiter == cause || cause.kernel) {
			waiter.coupled = true
		}
	}
}

// weighEvidence counts the entries up to settled, and marks all that an established wait explains.
func (g *Graph) weighEvidence(settled int) {
	for _, i := range g.telling {
		if int(i) >= g.counted && int(i) < settled {
			g.count(&g.window[i])
		}
	}
	for _, ev := range g.changed {
		ev.conclude()
	}
	g.counted, g.changed = settled, g.changed[:0]
	for _, i := range g.telling {
		e := &g.window[i]
		e.prompted = false
		for range g.prompters(e) {
			e.prompted = true
			break
		}
	}
}

// count notes the nearest completion of each kind on either side of e.
func (g *Graph) count(e *entry) {
	var counted [nearestCauses]kind
	var nearer screen
	n := 0
	note := func(c *completion, delay blockio.Time, follows bool) {
		if c.process == e.process || nearer.hides(e, c) || slices.Contains(counted[:n], c.kind) {
			return
		}
		counted[n], n = c.kind, n+1
		bin := delayBin(delay)
		if bin >= delayBins || delay > c.latency || 2*delay > e.gap() || !g.mayWaitFor(e, c, delay) {
			return
		}
		if t := g.tallyFor(e, c); t != nil {
			t.add(bin, follows)
		}
	}
	before := g.before(e, nearestCauses)
	for i := len(before) - 1; i >= 0 && before[i].at > e.ready; i-- {
		note(&before[i], e.queued()-before[i].at, true)
	}
	after := g.after(e, nearestCauses)
	n, nearer = 0, false
	for i := 0; i < len(after) && after[i].at-e.queued() < e.gap(); i++ {
		note(&after[i], after[i].at-e.queued(), false)
	}
}

func (t *tally) add(bin int, follows bool) {
	counts := &t.precedes
	if follows {
		counts = &t.follows
	}
	if counts[bin]++; counts[bin] == memorySpan {
		for i := range delayBins {
			t.follows[i] /= 2
			t.precedes[i] /= 2
		}
	}
}

// conclude finds the range of delays that holds the most waits and the fewest coincidences.
func (t *tally) conclude(ratio float64) {
	var follows, precedes, best float64
	t.reach, t.sureReach = 0, 0
	for bin := range delayBins {
		follows, precedes = follows+float64(t.follows[bin]), precedes+float64(t.precedes[bin])
		established := follows >= ratio*precedes && follows-precedes >= leastDeviations*math.Sqrt(follows+precedes)
		if gain := follows - 2*precedes; established && gain > best {
			if best, t.reach = gain, bin+1; follows >= sureRatio*precedes {
				t.sureReach = t.reach
			}
		}
	}
	t.contradicted = t.reach == 0 && precedes >= leastDeviations*leastDeviations
}

// certainty returns that of a wait with a delay that is within reach.
func (t *tally) certainty(delay blockio.Time) Certainty {
	if delayBin(delay) < t.sureReach {
		return Sure
	}
	return Likely
}

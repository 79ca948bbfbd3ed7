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
	// mostPairs bounds the evidence when there are very many programs.
	mostPairs = 1 << 15
	// Counts are halved at memorySpan, so that a change of behaviour shows.
	memorySpan = 1 << 12
	// lockstepDelay is the longest wake-up that can overrule a steady pause.
	lockstepDelay = 250 * blockio.Microsecond
)

// evidence tells a wait from a coincidence. Chance, bursts and a shared CPU put a request as often just before
// another process's completion as just after it. Only a wait makes the two differ.
type evidence map[pair]*tally

// pair is a kind of request, at one point in its process's routine, and a kind of completion that it may wait for.
type pair struct {
	waiter, cause kind
	after         class
}

type tally struct {
	follows, precedes [delayBins]uint16
	// reach is the number of bins in which following means waiting, or 0.
	reach     int
	certainty Certainty
	// contradicted says that there is enough evidence to see that following means nothing.
	contradicted bool
}

func delayBin(delay blockio.Time) int { return bits.Len64(uint64(delay / shortestDelay)) }

func (ev evidence) of(e *entry, c *completion) *tally {
	return ev[pair{kind{e.program, e.class}, c.kind, e.after}]
}

// weighEvidence counts the entries up to settled, and marks all that an established wait explains.
func (g *Graph) weighEvidence(settled int) {
	if g.evidence == nil || len(g.evidence) > mostPairs {
		g.evidence = evidence{}
	}
	for _, i := range g.gaps {
		if int(i) >= g.counted && int(i) < settled {
			g.count(&g.window[i])
		}
	}
	g.counted = settled
	for key, t := range g.evidence {
		t.conclude()
		if waiter, cause := key.waiter.program, key.cause.program; t.reach > 0 && key.after != noClass && (waiter == cause || cause.kernel) {
			waiter.coupled = true
		}
	}
	for _, i := range g.gaps {
		e := &g.window[i]
		cause, _ := g.prompter(e)
		e.prompted = cause != nil
	}
}

// count notes the nearest completion of each kind on either side of e.
func (g *Graph) count(e *entry) {
	var counted [nearestCauses]kind
	n := 0
	note := func(c *completion, delay blockio.Time, follows bool) {
		if c.process == e.process || slices.Contains(counted[:n], c.kind) {
			return
		}
		counted[n], n = c.kind, n+1
		// Completions often come in a bunch, so one that follows the process's own closely shows nothing.
		bin, waited := delayBin(delay), e.gap()-delay
		if bin >= delayBins || waited < max(delay, together, min(c.latency/8, promptReply/2)) || !e.mayWaitFor(c, delay) {
			return
		}
		t := g.evidence.of(e, c)
		if t == nil {
			t = &tally{}
			g.evidence[pair{kind{e.program, e.class}, c.kind, e.after}] = t
		}
		t.add(bin, follows)
	}
	before := g.before(e, nearestCauses)
	for i := len(before) - 1; i >= 0 && before[i].at > e.ready; i-- {
		note(&before[i], e.queued()-before[i].at, true)
	}
	after := g.after(e, nearestCauses)
	n = 0
	for i := 0; i < len(after) && after[i].at-e.queued() < e.gap(); i++ {
		note(&after[i], after[i].at-e.queued(), false)
	}
}

// mayWaitFor settles the tie that a very regular device makes, where a delay is steady both after the process's own
// request and after another's. Only a quick reply to a different kind of work is then a wait.
func (e *entry) mayWaitFor(c *completion, delay blockio.Time) bool {
	return !e.keepsHabit() || delay <= lockstepDelay && (c.kind.class != e.class || c.kind.program.kernel)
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
func (t *tally) conclude() {
	var follows, precedes, best float64
	t.reach = 0
	for bin := range delayBins {
		follows, precedes = follows+float64(t.follows[bin]), precedes+float64(t.precedes[bin])
		established := follows >= leastRatio*precedes && follows-precedes >= leastDeviations*math.Sqrt(follows+precedes)
		if gain := follows - 2*precedes; established && gain > best {
			best, t.reach, t.certainty = gain, bin+1, Likely
			if follows >= sureRatio*precedes {
				t.certainty = Sure
			}
		}
	}
	t.contradicted = t.reach == 0 && precedes >= leastDeviations*leastDeviations
}

// prompter returns the latest completion that an established wait links e to, or nil.
func (g *Graph) prompter(e *entry) (*completion, Certainty) {
	before := g.before(e, nearestCauses)
	for i := len(before) - 1; i >= 0 && before[i].at > e.ready && !e.first; i-- {
		c, delay := &before[i], e.queued()-before[i].at
		if c.process == e.process || !e.mayWaitFor(c, delay) {
			continue
		}
		if t := g.evidence.of(e, c); t != nil && delayBin(delay) < t.reach {
			return c, t.certainty
		}
	}
	return nil, Possible
}

// rarePrompter returns a completion that e follows too closely for chance, though it happens too seldom to count.
func (g *Graph) rarePrompter(e *entry) *completion {
	// The odds against a coincidence must be at least this long.
	const odds = 20
	before := g.before(e, 1)
	if len(before) == 0 || before[0].process == e.process {
		return nil
	}
	c, delay := &before[0], e.queued()-before[0].at
	if t := g.evidence.of(e, c); t != nil && t.contradicted || odds*delay > e.gap() || odds*delay > c.latency {
		return nil
	}
	for _, earlier := range g.before(e, nearestCauses) {
		if since := c.at - earlier.at; since > together && since < odds*delay && earlier.process != c.process {
			return nil
		}
	}
	return c
}

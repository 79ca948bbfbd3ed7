package validate

import (
	"cmp"
	"math"
	"slices"
	"sort"
	"strconv"

	"blksim/blockio"
	"blksim/internal/hooks"
	"blksim/internal/workload"
)

// A blktrace capture has no I/O priorities, but a scheduler that heeds them shows them in its choices.
// They are sought a few rules at a time, among the processes that are most to blame for the model's faults.
const (
	// They are not sought for less than one fault in this many dispatches.
	rareFaults = 200
	// The search makes about a hundred trials, so it is kept to this many steps.
	searchedSteps = 1 << 16
	mostRounds    = 6
	// longestChain is how many processes may be given one priority in a round.
	longestChain = 4
	mostRivals   = 2
)

// unusual lists the priorities that a scheduler tells from the default, the milder first: the ends of nice, and ionice's other classes.
var unusual = map[string][2][]string{
	"mq-deadline": {lower: {"idle"}, higher: {"rt:4"}},
	"bfq":         {lower: {"be:7", "idle"}, higher: {"be:0", "rt:4"}},
	"cfq":         {lower: {"be:7", "idle"}, higher: {"be:0", "rt:4"}},
}

// HeedsPriorities reports whether the scheduler of a name does.
func HeedsPriorities(name string) bool {
	_, heeds := unusual[name]
	return heeds
}

// move is one way to add rules.
type move struct {
	direction
	priority string
	byPID    bool
}

// readPriorities looks for rules under which a scheduler explains what the best of the ranked ones does not without.
func (l *Layer) readPriorities(ranked []*trial, steps []step) {
	steps = steps[:min(len(steps), searchedSteps)]
	plain := ranked[0].under(nil, steps)
	if plain.faults() < max(plain.Dispatches/rareFaults, 2*enough) {
		return
	}
	var best *trial
	// weak is what a search from plain finds.
	var weak *trial
	var weakRivals [][]string
	tried := map[string]bool{}
	for i, t := range ranked {
		name := t.policy.Name()
		if !HeedsPriorities(name) || tried[name] {
			continue
		}
		tried[name] = true
		// When bfq idles, that may as well follow from what it had learnt before the capture.
		t = t.under(nil, steps)
		t.idlesDoubtful = name == "bfq"
		found, rivals := t.seekPriorities(steps)
		if i == 0 && !t.idlesDoubtful {
			weak, weakRivals = found, rivals
		}
		if found.Agreement >= convincing && 2*(found.evidence()+enough) <= min(plain.faults(), t.evidence()) && (best == nil || clearlyBetter(found, best)) {
			best, l.TiedPriorities = found, rivals
			l.Priorities = fact(found.rules, Seen, "%s departs from %d of the kernel's decisions with them, and from %d without", name, found.evidence(), t.evidence())
		}
	}
	// Weaker evidence leaves it to the replay to decide.
	if best == nil && HeedsPriorities(plain.policy.Name()) {
		if weak == nil {
			weak, weakRivals = plain.seekPriorities(steps)
		}
		if len(weak.rules) > 0 {
			l.TiedPriorities = append([][]string{weak.rules}, weakRivals...)
		}
	}
}

// seekPriorities goes on from a trial that was made by under. It returns the best that it finds, and other rules that do about as well.
func (t *trial) seekPriorities(steps []step) (best *trial, rivals [][]string) {
	// Of equals with as few rules, the first is taken: a program before its threads, and lowering before raising.
	var moves []move
	for _, byPID := range []bool{false, true} {
		for d, priorities := range unusual[t.policy.Name()] {
			for _, priority := range priorities {
				moves = append(moves, move{direction(d), priority, byPID})
			}
		}
	}
	best = t
	var tied []*trial
	for range mostRounds {
		ends := make([]*trial, len(moves))
		inParallel(len(moves), func(i int) { ends[i] = best.follow(moves[i], steps) })
		least := slices.MinFunc(ends, func(a, b *trial) int { return cmp.Compare(a.evidence(), b.evidence()) })
		if !clearlyBetter(least, best) {
			break
		}
		tied = prefer(ends, func(t *trial) bool { return !clearlyBetter(least, t) && clearlyBetter(t, best) })
		slices.SortStableFunc(tied, func(a, b *trial) int { return len(a.rules) - len(b.rules) })
		best = tied[0]
	}
	best = best.simplified(steps)
	for i := 1; i < len(tied) && len(rivals) < mostRivals; i++ {
		rules := tied[i].simplified(steps).rules
		if len(rules) > 0 && !slices.Equal(rules, best.rules) && !slices.ContainsFunc(rivals, func(r []string) bool { return slices.Equal(r, rules) }) {
			rivals = append(rivals, rules)
		}
	}
	return best, rivals
}

// follow makes a move several times over, and returns the best trial on the way. One of
// a team may gain nothing alone, since the model then prefers its fellows in the same way.
func (t *trial) follow(m move, steps []step) *trial {
	best := t
	for range longestChain {
		who := t.blame.worst(m.direction, m.byPID, func(who string) bool { return slices.Contains(t.rules, who+"="+m.priority) })
		if who == "" || clearlyBetter(best, t) {
			break
		}
		if t = t.under(withRule(t.rules, who, m.priority), steps); t.evidence() < best.evidence() {
			best = t
		}
	}
	return best
}

// simplified drops each rule that mends few of the faults, since it may only stand in for a later one or make up for the model.
// It also puts a name in place of a pid, where that does as well.
func (t *trial) simplified(steps []step) *trial {
	for _, rule := range t.rules {
		others := slices.DeleteFunc(slices.Clone(t.rules), func(other string) bool { return other == rule })
		if without := t.under(others, steps); !clearlyBetter(t, without) || 4*t.evidence() > 3*without.evidence() {
			t = without
			continue
		}
		who, priority := workload.SplitRule(rule)
		if name := nameOf(who, steps); workload.FitsInRule(name) {
			if named := t.under(withRule(others, name, priority), steps); !clearlyBetter(t, named) {
				t = named
			}
		}
	}
	return t
}

// nameOf returns the last name of the process that has a pid, or "".
func nameOf(pid string, steps []step) string {
	number, err := strconv.ParseInt(pid, 10, 32)
	for i := len(steps) - 1; i >= 0 && err == nil; i-- {
		if s := &steps[i]; s.kind == arrive && s.request.PID == int32(number) {
			return s.request.Process
		}
	}
	return ""
}

// withRule returns a sorted copy of some rules, in which a name or a pid has a priority.
func withRule(rules []string, who, priority string) []string {
	rules = slices.DeleteFunc(slices.Clone(rules), func(rule string) bool {
		other, _ := workload.SplitRule(rule)
		return other == who
	})
	rules = append(rules, who+"="+priority)
	slices.Sort(rules)
	return rules
}

// under tries a trial's scheduler again, with other rules.
func (t *trial) under(rules []string, steps []step) *trial {
	s := t.setting
	s.rules = rules
	again := newTrial(t.policy, s, 0)
	unsettled := again.unsettled(steps)
	again.run(steps[:unsettled])
	again.Score, again.blame = Score{Scheduler: again.Scheduler, TickPhase: again.TickPhase}, blame{}
	return scoreOn(again, steps[unsettled:])
}

// unsettled counts the first steps, in which a process may have a weight that bfq raised before the capture. That would pass for a priority.
func (t *trial) unsettled(steps []step) int {
	longestBoost := map[bool]blockio.Time{true: 25 * blockio.Second, false: 3 * blockio.Second}[t.device.Rotational]
	first := slices.IndexFunc(steps, func(s step) bool { return s.veteran })
	if _, cares := t.scheduler.(hooks.VeteranWatcher); !cares || first < 0 {
		return 0
	}
	return sort.Search(len(steps), func(i int) bool { return steps[i].time > steps[first].time+longestBoost })
}

// evidence counts the faults that are held against a trial's priorities.
func (t *trial) evidence() int64 {
	if t.idlesDoubtful {
		return t.misses()
	}
	return t.faults()
}

// clearlyBetter allows for the sampling noise of a count.
func clearlyBetter(a, b *trial) bool {
	return float64(b.evidence()-a.evidence()) > 2*math.Sqrt(float64(b.evidence()))
}

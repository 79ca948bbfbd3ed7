package validate

import (
	"cmp"
	"slices"
	"strings"

	"blksim/blktrace"
	"blksim/replay"
	"blksim/schedulers"
)

// defaultScheduler is what today's kernels give a disk.
const defaultScheduler = "mq-deadline"

// idlers are the schedulers that leave room in the device on purpose.
var idlers = []string{"bfq", "cfq", "anticipatory"}

func isSingleQueue(scheduler string) bool {
	policy, err := replay.ParsePolicy(scheduler)
	return err == nil && policy.Layer() == schedulers.SingleQueue
}

// identify names the scheduler. It is given the depth and whether commands seemed
// to wait for it, and returns whether they did, since a scheduler may have held them back.
func (l *Layer) identify(steps []step, signs *signs, depth int, full, hurried bool) bool {
	if signs.seen[blktrace.GetRequest]+signs.seen[blktrace.Insert] == 0 || !slices.ContainsFunc(steps, func(s step) bool { return s.kind == dispatch }) {
		return full
	}
	options := Options{NrRequests: 4 * usualSlots}
	options.Device.Rotational = l.Rotational.Value
	ranked := tryShipped(steps, signs, options, depth)
	if !hurried {
		l.readPriorities(ranked, steps)
	}
	if options.inferredRules = l.Priorities.Value; options.inferredRules != nil {
		ranked = tryShipped(steps, signs, options, depth)
	}
	likely := mostLikely(ranked, signs)
	best := likely[0]
	// Within one name, the first in shipped is the newest.
	slices.SortStableFunc(likely, func(a, b *trial) int { return slices.Index(shipped, a.Scheduler) - slices.Index(shipped, b.Scheduler) })
	for _, preferred := range []string{defaultScheduler, "none", "kyber", "bfq"} {
		if i := slices.IndexFunc(likely, func(t *trial) bool { return t.policy.Name() == preferred }); i >= 0 {
			best = likely[i]
			break
		}
	}
	name := best.policy.Name()
	if name == "bfq" {
		best = l.readRotational(best, steps, options)
	}
	for _, t := range likely {
		if t.policy.Name() != name {
			l.Tied = append(l.Tied, t.Scheduler)
		}
	}
	l.Agreement, l.Switched = best.Agreement, best.switched
	switch {
	case name == signs.logger:
		l.Scheduler = fact(best.Scheduler, Seen, "the capture holds its log messages")
	case name == "none" && signs.unscheduled():
		l.Scheduler = fact(name, Seen, "commands reached the device without being inserted in a scheduler")
	case best.Agreement < convincing:
		l.Scheduler = fact(best.Scheduler, Assumed, "the closest, though it explains only %s of the dispatches", percent(best.Agreement))
	case len(l.Tied) > 0:
		l.Scheduler = fact(best.Scheduler, Assumed, "a tie with %s, which the capture cannot tell from it", strings.Join(l.Tied, ", "))
	default:
		l.Scheduler = fact(best.Scheduler, Seen, "it explains %s of the dispatches", percent(best.Agreement))
	}
	if best.Agreement < convincing && name != "none" {
		l.Warnings = append(l.Warnings, name+" explains only "+percent(best.Agreement)+
			" of the captured dispatches; the machine may have had other tunables, cgroups or I/O priorities")
	}
	if full && best.Agreement >= convincing && slices.Contains(idlers, name) {
		// If the device really had no more room, then with one more place the scheduler would often have sent more.
		deeper := best.setting
		deeper.queueDepth++
		return scoreOn(newTrial(best.policy, deeper, 0), steps).MissedIdles > 2*best.MissedIdles+enough
	}
	return full
}

// tryShipped scores the schedulers that could have logged such events, best first.
func tryShipped(steps []step, signs *signs, options Options, depth int) []*trial {
	policies := slices.DeleteFunc(everyPolicy()[:len(shipped)], func(p replay.Policy) bool {
		if signs.logger != "" {
			return p.Name() != signs.logger
		}
		return !signs.allow(p)
	})
	ranked := make([]*trial, len(policies))
	inParallel(len(ranked), func(i int) { ranked[i] = scoreOn(startTrial(policies[i], options, depth, steps), steps) })
	slices.SortStableFunc(ranked, func(a, b *trial) int { return cmp.Compare(a.faults(), b.faults()) })
	return ranked
}

func scoreOn(t *trial, steps []step) *trial {
	t.run(steps)
	t.Agreement = float64(t.Agreed) / float64(t.Dispatches)
	return t
}

// readRotational tries bfq on the other kind of device, and returns the better trial. No other scheduler asks.
func (l *Layer) readRotational(assumed *trial, steps []step, options Options) *trial {
	options.Device.Rotational = !options.Device.Rotational
	other := scoreOn(startTrial(assumed.policy, options, assumed.queueDepth, steps), steps)
	// Missed idles are no guide, since they follow from what bfq had learnt before the capture.
	for _, pair := range [][2]*trial{{assumed, other}, {other, assumed}} {
		if better := pair[0]; better.Agreement >= convincing && 2*better.misses()+4*enough < pair[1].misses() {
			l.Rotational = fact(better.device.Rotational, Seen, "bfq decided as it does for such a device")
			return better
		}
	}
	return assumed
}

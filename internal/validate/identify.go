package validate

import (
	"math"
	"slices"

	"blksim/internal/replay"
)

// shipped lists the schedulers as released kernels have had them.
var shipped = []string{
	"none", "mq-deadline", "kyber", "bfq",
	"noop", "deadline", "deadline:kernel=2.6.23", "deadline:kernel=2.6.28",
	"anticipatory", "cfq", "cfq:queue_detection_bug=false",
}

// everyPolicy returns the shipped schedulers, and then all other registered ones.
func everyPolicy() []replay.Policy {
	others := slices.DeleteFunc(replay.PolicyNames(), func(name string) bool { return slices.Contains(shipped, name) })
	var policies []replay.Policy
	for _, text := range slices.Concat(shipped, others) {
		if policy, err := replay.ParsePolicy(text); err == nil {
			policies = append(policies, policy)
		}
	}
	return policies
}

// mostLikely returns the schedulers that explain the capture about as well as
// the best, which comes first. One that no kernel has shipped is named only if
// it beats all that have.
func mostLikely(ranked []Score) []string {
	// Faults are counts, so a gap within their sampling noise tells nothing.
	fewest := float64(ranked[0].faults())
	limit := fewest + 2*math.Sqrt(fewest+1)
	var all, released []string
	for _, s := range ranked {
		if float64(s.faults()) > limit {
			break
		}
		all = append(all, s.Scheduler)
		if slices.Contains(shipped, s.Scheduler) {
			released = append(released, s.Scheduler)
		}
	}
	if len(released) > 0 {
		return released
	}
	return all
}

package validate

import (
	"slices"
	"strconv"

	"blksim/blockio"
	"blksim/internal/hooks"
	"blksim/internal/policy"
	"blksim/internal/spec"
	"blksim/replay"
)

const (
	// phaseSample is how many steps the tick phase is fitted on.
	phaseSample = 1 << 14
	// The search tries this many phases across a tick, and then halves its stride this often.
	coarsePhases = 8
	refinements  = 6
)

// seemsSwitched reports whether a scheduler explains a capture clearly better if it met the programs all at once.
func seemsSwitched(policy replay.Policy, s setting, steps []step) bool {
	steady := newTrial(policy, s, 0)
	steps = steps[:min(len(steps), phaseSample)]
	if _, cares := steady.scheduler.(hooks.VeteranWatcher); !cares || !slices.ContainsFunc(steps, func(s step) bool { return s.veteran }) {
		return false
	}
	s.switched = true
	return 2*scoreOn(newTrial(policy, s, 0), steps).faults()+enough < scoreOn(steady, steps).faults()
}

// estimatePhase finds where in a kernel tick the capture began, which it does
// not record. The phase that fits the start of the capture best is kept throughout.
func estimatePhase(policy replay.Policy, s setting, steps []step) blockio.Time {
	tick := tickLength(policy)
	if tick == 0 {
		return 0
	}
	steps = steps[:min(len(steps), phaseSample)]
	best, fewest := blockio.Time(0), int64(len(steps))*2
	try := func(phase blockio.Time) {
		if fewest == 0 {
			return
		}
		s.tickPhase = (phase + tick) % tick
		t := newTrial(policy, s, 0)
		t.run(steps)
		if t.faults() < fewest {
			best, fewest = s.tickPhase, t.faults()
		}
	}
	stride := tick / coarsePhases
	for i := range blockio.Time(coarsePhases) {
		try(i * stride)
	}
	for range refinements {
		stride /= 2
		centre := best
		try(centre - stride)
		try(centre + stride)
	}
	return best
}

// tickLength returns 0 for a scheduler that keeps no time.
func tickLength(scheduler replay.Policy) blockio.Time {
	params := policy.Params(scheduler.Name())
	i := slices.IndexFunc(params, func(p spec.Param) bool { return p.Name == "hz" })
	given, err := spec.Parse(scheduler.String())
	if i < 0 || err != nil {
		return 0
	}
	hz, err := strconv.Atoi(given.Text("hz", params[i].Default, ""))
	if err != nil || hz <= 0 {
		return 0
	}
	return blockio.Second / blockio.Time(hz)
}

package advise

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"blksim/internal/captured"
	"blksim/internal/controller"
	"blksim/internal/experiment"
	"blksim/internal/machine"
	"blksim/internal/spec"
	"blksim/internal/sysfs"
	"blksim/internal/validate"
)

// mostCandidates bounds what the flags may ask for, since each is then tuned and judged.
const mostCandidates = 256

// candidate is the captured machine with some changes.
type candidate struct {
	scheduler string
	depth     int
	ioprio    []string
	weight    reweighting
	// limits are further changes that the owner can make, and hardware those that must be bought.
	limits, hardware experiment.Level
	// capturedDepth is left out of the label.
	capturedDepth int
}

func (c candidate) label() string {
	words := []string{c.hardware.Label, c.scheduler, "", c.limits.Label, strings.Join(slices.Concat(c.ioprio, c.weight.rules()), " ")}
	if c.depth != c.capturedDepth {
		words[2] = "queue_depth=" + strconv.Itoa(c.depth)
	}
	return strings.Join(slices.DeleteFunc(words, func(word string) bool { return word == "" }), " ")
}

// changesFrom counts the respects in which a candidate differs from another.
func (c candidate) changesFrom(other candidate) int {
	ours, theirs := mustSpec(c.scheduler), mustSpec(other.scheduler)
	changes := len(c.ioprio) + len(c.weight.rules())
	for _, parameter := range parametersOf(c.scheduler) {
		if ours.Name != theirs.Name || !slices.Contains(parametersOf(other.scheduler), parameter) {
			changes++
		}
	}
	for _, differs := range []bool{ours.Name != theirs.Name, c.depth != other.depth, c.limits.Label != other.limits.Label} {
		if differs {
			changes++
		}
	}
	return changes
}

func parametersOf(text string) []string {
	_, parameters, _ := strings.Cut(text, ":")
	return strings.FieldsFunc(parameters, func(r rune) bool { return r == ',' })
}

// mustSpec parses a scheduler's spec that has been planned before.
func mustSpec(text string) *spec.Spec {
	parsed, _ := spec.Parse(text)
	return parsed
}

// onMembers reports whether the scheduler belongs to an array's members.
func (c candidate) onMembers() bool {
	return slices.ContainsFunc(c.hardware.Set, func(a experiment.Assignment) bool {
		below, err := controller.Parse(a.Value)
		return a.Key == "controller" && err == nil && below.Software()
	})
}

// space is what may be tried. A what-if flag replaces the candidates that would be tried for its setting.
type space struct {
	// common holds for every run: the input, how it is read and how it is played.
	common     []experiment.Axis
	baseline   candidate
	schedulers []string
	depths     []int
	ioprio     []string
	// cgroups are the user's rules, which describe the machine as it was.
	cgroups  []string
	limits   []experiment.Level
	hardware []experiment.Level
	// The search leaves alone what the user has named.
	fixedScheduler, fixedDepth bool
}

func newSpace(given experiment.Grid) (space, error) {
	s := space{common: []experiment.Axis{experiment.Fix("as_captured", "true")}, limits: []experiment.Level{{}}}
	hardware := []experiment.Level{{}}
	for _, axis := range given.Axes {
		switch owner := axis.Owner(); {
		case axis.Name == "scheduler" || axis.Name == "member_scheduler":
			s.fixedScheduler, s.schedulers = true, append(s.schedulers, labels(axis)...)
		case axis.Name == "queue_depth":
			for _, label := range labels(axis) {
				// A bad number is reported when the given grid is planned.
				depth, _ := strconv.Atoi(label)
				s.fixedDepth, s.depths = true, append(s.depths, depth)
			}
		case axis.Name == "ioprio":
			s.ioprio = strings.Split(axis.Levels[0].Label, "\n")
		case axis.Name == "cgroup":
			s.cgroups = strings.Split(axis.Levels[0].Label, "\n")
		case owner == "scheduler" || owner == "member_scheduler":
			return s, spec.Errorf("advise tries several schedulers, so give %s within a spec, as in --scheduler bfq:slice_idle=0", axis.Name)
		case slices.Contains([]string{"nr_requests", "max_sectors_kb", "wbt_lat_usec"}, owner):
			s.limits = cross(s.limits, axis)
		case axis.Name == "disk.rotational" && len(axis.Levels) == 1:
			s.common = append(s.common, axis)
		case slices.Contains([]string{"disk", "array", "controller", "cpus", "stripe_aware"}, owner):
			hardware = cross(hardware, axis)
		case axis.Name == "as_captured":
		case len(axis.Levels) > 1:
			return s, spec.Errorf("advise takes one %s; blksim compare tries several", axis.Name)
		default:
			s.common = append(s.common, axis)
		}
		if len(hardware)*len(s.limits)*max(len(s.schedulers), 1)*max(len(s.depths), 1) > mostCandidates {
			return s, spec.Errorf("the flags name more than %d candidates; blksim compare ranks grids of that size", mostCandidates)
		}
	}
	if hardware[0].Set != nil {
		s.hardware = hardware
	}
	return s, nil
}

func labels(axis experiment.Axis) (all []string) {
	for _, level := range axis.Levels {
		all = append(all, level.Label)
	}
	return all
}

// cross returns every combination of some levels with those of an axis.
func cross(levels []experiment.Level, axis experiment.Axis) (crossed []experiment.Level) {
	for _, left := range levels {
		for _, right := range axis.Levels {
			crossed = append(crossed, experiment.Level{Label: strings.TrimSpace(left.Label + " " + axis.Word(right)), Set: slices.Concat(left.Set, right.Set)})
		}
	}
	return crossed
}

// adoptHardware takes the one piece of hardware for the machine's own, as a better calibration of its disk is.
func (s *space) adoptHardware() {
	own := s.hardware[0].Set[0]
	s.common, s.hardware = append(s.common, experiment.Fix(own.Key, own.Value)), nil
}

// settle fills in the baseline, and the candidates that the user left open.
func (s *space) settle(m *captured.Machine, target sysfs.Target) {
	depth := m.Depth()
	// One depth that the capture does not contradict is taken for the machine's own.
	if len(s.depths) == 1 && m.QueueDepth.Basis != validate.Seen && s.depths[0] >= m.MostInFlight {
		depth = s.depths[0]
	}
	s.baseline = candidate{scheduler: m.Scheduler.Value, depth: depth, capturedDepth: depth}
	// The captured scheduler's bare name means it as it was, with its tunables and its kernel.
	if at := slices.Index(s.schedulers, mustSpec(m.Scheduler.Value).Name); at >= 0 {
		s.schedulers[at] = m.Scheduler.Value
	}
	if !s.fixedScheduler {
		s.schedulers = []string{m.Scheduler.Value}
		for _, name := range sysfs.Schedulers {
			if name != mustSpec(m.Scheduler.Value).Name {
				s.schedulers = append(s.schedulers, name)
			}
		}
	}
	if s.fixedDepth {
		return
	}
	// A deeper queue than was captured is left out: the device may not have one, and nothing shows how it would use it.
	s.depths = []int{depth}
	for shallower := 1; shallower < min(depth, cmp.Or(m.MostInFlight, depth)) && target.HasQueueDepth(); shallower *= 4 {
		s.depths = append(s.depths, shallower)
	}
}

// untuned returns the spec from which the search starts a scheduler, which must be one that it tries.
func (s *space) untuned(name string) string {
	return s.schedulers[slices.IndexFunc(s.schedulers, func(text string) bool { return mustSpec(text).Name == name })]
}

// starts returns the candidates on some hardware, with every scheduler at its defaults.
func (s *space) starts(hardware experiment.Level) (all []candidate) {
	depths := s.depths
	if hardware.Set != nil && !s.fixedDepth {
		depths = []int{min(max(s.baseline.depth, machine.DefaultQueueDepth), deepestBought)}
	}
	for _, limits := range s.limits {
		for _, depth := range depths {
			for _, scheduler := range s.schedulers {
				all = append(all, candidate{scheduler, depth, s.ioprio, reweighting{}, limits, hardware, s.baseline.depth})
			}
		}
	}
	return all
}

// deepestBought bounds the depth that other hardware inherits from an md or dm device, which has no limit.
const deepestBought = 256

func (s *space) grid(candidates []candidate) experiment.Grid {
	axis := experiment.Axis{Name: "candidate"}
	for _, c := range candidates {
		key := map[bool]string{false: "scheduler", true: "member_scheduler"}[c.onMembers()]
		set := []experiment.Assignment{experiment.Assign("ioprio", c.ioprio...), experiment.Assign("cgroup", slices.Concat(s.cgroups, c.weight.rules())...)}
		// What is left as captured stays open to the variations behind trust.
		if c.scheduler != s.baseline.scheduler || s.fixedScheduler || c.hardware.Set != nil {
			set = append(set, experiment.Assign(key, c.scheduler))
		}
		if c.depth != s.baseline.depth || s.fixedDepth || c.hardware.Set != nil {
			set = append(set, experiment.Assign("queue_depth", strconv.Itoa(c.depth)))
		}
		axis.Levels = append(axis.Levels, experiment.Level{Label: c.label(), Set: slices.Concat(set, c.limits.Set, c.hardware.Set)})
	}
	return experiment.Grid{Axes: append(slices.Clone(s.common), axis)}
}

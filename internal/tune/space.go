package tune

import (
	"slices"
	"strconv"

	"blksim/internal/policy"
	"blksim/internal/spec"
	"blksim/internal/sysfs"
)

// Knob is a tunable and the values worth trying, in its sysfs unit.
type Knob struct {
	Name   string
	Values []string
}

var deadlineKnobs = []Knob{
	{"fifo_batch", []string{"1", "4", "64"}},
	{"writes_starved", []string{"1", "8", "64"}},
	{"read_expire", []string{"20", "100", "2000"}},
	{"write_expire", []string{"200", "1000", "20000"}},
}

// knobs lists each scheduler's tunables, the most telling first.
var knobs = map[string][]Knob{
	"mq-deadline": deadlineKnobs,
	"deadline":    deadlineKnobs,
	"kyber": {
		{"read_lat_nsec", []string{"500000", "10000000", "50000000"}},
		{"write_lat_nsec", []string{"2000000", "50000000", "250000000"}},
	},
	"bfq": {
		{"slice_idle", []string{"0", "2"}},
		{"low_latency", []string{"0"}},
		{"timeout_sync", []string{"16", "48", "500"}},
		{"strict_guarantees", []string{"1"}},
	},
	"cfq": {
		{"slice_idle", []string{"0", "2"}},
		{"quantum", []string{"1", "16"}},
		{"slice_sync", []string{"20", "300"}},
	},
	"anticipatory": {
		{"antic_expire", []string{"0", "2"}},
		{"read_batch_expire", []string{"100", "2000"}},
	},
	"vr": {
		{"fifo_batch", []string{"4", "64"}},
		{"sync_expire", []string{"100", "2000"}},
	},
}

// Knobs returns a scheduler's main tunables, the most telling first.
func Knobs(scheduler string) []Knob { return knobs[scheduler] }

// Setting is one point of the search.
type Setting struct {
	Scheduler  string `json:"scheduler"`
	QueueDepth int    `json:"queue_depth"`
}

func (s Setting) String() string { return s.Scheduler + ", queue depth " + strconv.Itoa(s.QueueDepth) }

// spec returns the scheduler's spec, which has been checked before.
func (s Setting) spec() *spec.Spec {
	parsed, _ := spec.Parse(s.Scheduler)
	return parsed
}

// space is what may be tried.
type space struct {
	schedulers []string
	depths     []int
}

func newSpace(everyScheduler bool, deepest int) space {
	s := space{schedulers: sysfs.Schedulers}
	if everyScheduler {
		others := slices.DeleteFunc(policy.Names(), func(name string) bool { return slices.Contains(sysfs.Schedulers, name) })
		s.schedulers = slices.Concat(sysfs.Schedulers, others)
	}
	for depth := 1; depth < deepest; depth *= 2 {
		s.depths = append(s.depths, depth)
	}
	s.depths = append(s.depths, deepest)
	return s
}

// moves returns the settings that differ from one in a single respect, a list for each respect.
func (s space) moves(from Setting) [][]Setting {
	var depths []Setting
	for _, depth := range s.depths {
		depths = append(depths, Setting{from.Scheduler, depth})
	}
	moves := [][]Setting{depths}
	for _, k := range knobs[from.spec().Name] {
		var turned []Setting
		for _, value := range k.Values {
			changed := from.spec()
			changed.Set(k.Name, value)
			turned = append(turned, Setting{changed.String(), from.QueueDepth})
		}
		moves = append(moves, turned)
	}
	return moves
}

package thesis

import (
	"context"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"blksim/internal/experiment"
)

// unknown is something about the thesis's machine that the thesis does not say.
type unknown struct {
	// setting is disk, controller or scheduler.
	setting, meaning string
	// values are the parameters that the fit may choose from. The first is the typical one, from which it starts.
	values []string
}

func choices(key string, values ...any) (parameters []string) {
	for _, value := range values {
		parameters = append(parameters, fmt.Sprintf("%s=%v", key, value))
	}
	return parameters
}

var unknowns = []unknown{
	{"disk", "How far the drive reads ahead of a stream while other commands wait, in KiB", choices("min_read_ahead", 0, 32, 64, 128, 256)},
	{"disk", "How long it takes between one transfer and a queued write, in ms", choices("write_gap", 0, 0.1)},
	{"controller", "Whether the controller joins buffered writes, or only sorts them, and how many it gives a drive at once", slices.Concat(
		choices("destage_depth", 8, 1), choices("join_writes=false,destage_depth", 8, 2, 1), choices("join_writes=false,sort_writes=true,destage_depth", 8, 2, 1))},
	{"controller", "How many commands it gives a drive while it sorts the rest; 0 does not sort", choices("member_depth", 0, 4, 16, 64)},
	{"controller", "Its read-ahead, in KiB", choices("read_ahead", 256, 0, 64, 1024)},
	{"controller", "Its time for each command, in µs", choices("overhead", 30, 100, 300)},
	{"controller", "The rate at which it really moves data, in MB/s", choices("host_mb_per_s", 1074, 500, 250)},
	{"scheduler", "The kernel's tick rate, in Hz", choices("hz", 1000, 250)},
}

// machine has a value for each of the unknowns.
type machine []string

// fitted is what Fit finds, but for a near tie in the drive's read-ahead. The profiles hp-fitted and p600-fitted have these values.
var fitted = machine{
	"min_read_ahead=64", "write_gap=0.1", "join_writes=false,sort_writes=true,destage_depth=2",
	"member_depth=0", "read_ahead=256", "overhead=30", "host_mb_per_s=1074", "hz=1000",
}

func typicalMachine() (m machine) {
	for _, u := range unknowns {
		m = append(m, u.values[0])
	}
	return m
}

// parameters spells the values that belong to one setting.
func (m machine) parameters(setting string) string {
	var values []string
	for i, u := range unknowns {
		if u.setting == setting {
			values = append(values, m[i])
		}
	}
	return strings.Join(values, ",")
}

func (m machine) disk() string { return typicalDisk + ":" + m.parameters("disk") }

func (m machine) controller() string { return typicalController + ":" + m.parameters("controller") }

// ticks sets the tick rate, for the schedulers that have one.
func (m machine) ticks() experiment.Axis {
	key, rate, _ := strings.Cut(m.parameters("scheduler"), "=")
	return experiment.Fix("scheduler."+key, rate)
}

func (m machine) String() string {
	return m.disk() + " " + m.controller() + " " + m.parameters("scheduler")
}

// misfit adds up errors that are each in units of their tolerance. It grows
// slowly with a large one, so that a figure out of reach does not bend the rest.
func misfit(errors figures) (sum float64) {
	for _, e := range errors {
		sum += math.Log1p(e * e)
	}
	return sum
}

// descend tries every value of each unknown in turn, until none gains.
func descend(score func(machine) (float64, error)) (machine, error) {
	// A typical value is left as it is unless the gain is that of bringing one figure from its tolerance to nothing.
	const leastGain = math.Ln2
	best := typicalMachine()
	least, err := score(best)
	for i, unchanged := 0, 0; err == nil && unchanged < len(unknowns); i = (i + 1) % len(unknowns) {
		from, toBeat := best, least
		if from[i] == unknowns[i].values[0] {
			toBeat -= leastGain
		}
		unchanged++
		for _, value := range unknowns[i].values {
			if value == from[i] {
				continue
			}
			trial := slices.Clone(from)
			trial[i] = value
			got, err := score(trial)
			if err != nil {
				return nil, err
			}
			if got < toBeat {
				best, least, toBeat, unchanged = trial, got, got, 1
			}
		}
	}
	return best, err
}

// Fit finds the machine that best gives the figures that it may see, and describes it. It logs each one that it tries.
func Fit(ctx context.Context, experiments string, log io.Writer) (string, error) {
	best, err := descend(func(m machine) (float64, error) {
		bench := bench{ctx: ctx, experiments: experiments, machine: m}
		var errors figures
		for _, o := range observations {
			errors = slices.Concat(errors, o.errors(&bench))
		}
		if bench.err != nil {
			return 0, bench.err
		}
		fmt.Fprintf(log, "%6.2f %s %.1f\n", misfit(errors), m, errors)
		return misfit(errors), nil
	})
	return best.String(), err
}

func unknownRows() (rows [][]string) {
	for i, u := range unknowns {
		var tried []string
		for j, value := range u.values {
			// A key is spelt only where it changes.
			if key := value[:strings.LastIndex(value, "=")+1]; j > 0 && strings.HasPrefix(u.values[j-1], key) {
				tried = append(tried, strings.TrimPrefix(value, key))
			} else {
				tried = append(tried, "`"+value+"`")
			}
		}
		chosen := "the first"
		if fitted[i] != u.values[0] {
			chosen = "**`" + fitted[i] + "`**"
		}
		rows = append(rows, []string{u.meaning, strings.Join(tried, ", "), chosen})
	}
	return rows
}

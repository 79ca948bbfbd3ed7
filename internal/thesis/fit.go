package thesis

import (
	"context"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strings"
)

// unknown is something about the thesis's machine that the thesis does not say.
type unknown struct {
	// key is the setting, and meaning what it stands for.
	key, meaning string
	// values are those that the fit may choose. The first is the typical one, from which it starts.
	values []string
}

const tickRate = "scheduler.hz"

var unknowns = []unknown{
	{"disk.min_read_ahead", "How far the drive reads ahead of a stream while other commands wait, in KiB", []string{"0", "32", "64", "128", "256"}},
	{"controller.member_depth", "Commands that the controller gives each drive while it sorts the rest; 0 does not sort", []string{"0", "4", "16", "64"}},
	{"controller.read_ahead", "The controller's read-ahead, in KiB", []string{"256", "0", "64", "1024"}},
	{"controller.overhead", "The controller's time for each command, in µs", []string{"30", "100", "300"}},
	{"controller.host_mb_per_s", "The rate at which the controller really moves data, in MB/s", []string{"1074", "500", "250"}},
	{"controller.destage_depth", "Writes from the controller's buffer in flight for each drive", []string{"8", "1", "32"}},
	{tickRate, "The kernel's tick rate, in Hz", []string{"1000", "250"}},
}

// machine gives each unknown a value, by its key.
type machine map[string]string

func typicalMachine() machine {
	m := machine{}
	for _, u := range unknowns {
		m[u.key] = u.values[0]
	}
	return m
}

// spec spells the values that belong to one setting, such as disk, as parameters of name.
func (m machine) spec(setting, name string) string {
	var parameters []string
	for _, u := range unknowns {
		if key, belongs := strings.CutPrefix(u.key, setting+"."); belongs {
			parameters = append(parameters, key+"="+m[u.key])
		}
	}
	return name + ":" + strings.Join(parameters, ",")
}

func (m machine) String() string {
	return fmt.Sprintf("%s %s hz=%s", m.spec("disk", typicalDisk), m.spec("controller", typicalController), m[tickRate])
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
	// A value is left as it is unless the gain is that of bringing one figure from its tolerance to nothing.
	const leastGain = math.Ln2
	best := typicalMachine()
	least, err := score(best)
	for i, unchanged := 0, 0; err == nil && unchanged < len(unknowns); i++ {
		u, from, toBeat := unknowns[i%len(unknowns)], best, least-leastGain
		unchanged++
		for _, value := range u.values {
			if value == from[u.key] {
				continue
			}
			trial := maps.Clone(from)
			trial[u.key] = value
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

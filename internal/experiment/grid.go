package experiment

import (
	"errors"
	"slices"
	"strings"

	"blksim/internal/captured"
	"blksim/internal/machine"
	"blksim/internal/policy"
	"blksim/internal/spec"
)

// MaxRuns bounds a grid, repeats included. The whole thesis is about 5,000.
const MaxRuns = 100_000

// Grid is a set of runs: the base settings, varied along every axis, each point repeated with new seeds.
type Grid struct {
	Base    []Assignment
	Axes    []Axis
	Repeats int
	// File is the experiment file that the grid came from, if any.
	File string
	// KeepDuplicates gives every point a run, even one that another point has. They cannot share a folder.
	KeepDuplicates bool
	// Part runs on some stretches of a long capture in place of the whole, if the session keeps them.
	Part captured.Part
}

// Assignment gives a setting a value. See [Settings.Set] for the keys.
type Assignment struct {
	Key, Value string
	// Origin, if not empty, says where in a file it was written.
	Origin string
}

// Assign returns the assignment of a value, or a list of them.
func Assign(key string, values ...string) Assignment {
	return Assignment{Key: SettingKey(key), Value: strings.Join(values, listSeparator)}
}

// Axis is one dimension of a grid.
type Axis struct {
	Name   string
	Levels []Level
}

// Owner returns the axis's name up to any dot: the spec whose parameter it varies.
func (a Axis) Owner() string {
	owner, _, _ := strings.Cut(a.Name, ".")
	return owner
}

// Level is one position on an axis. It may change several settings at once.
type Level struct {
	Label string
	Set   []Assignment
}

// Vary returns the axis that gives one setting each of values.
func Vary(key string, values ...string) Axis {
	key = SettingKey(key)
	axis := Axis{Name: key}
	for _, value := range values {
		axis.Levels = append(axis.Levels, Level{value, []Assignment{{Key: key, Value: value}}})
	}
	return axis
}

// Fix returns the axis of one level that gives a setting a value, or a list of them.
func Fix(key string, values ...string) Axis { return Vary(key, strings.Join(values, listSeparator)) }

// EveryScheduler is the axis of all the schedulers. The default comes first, as the baseline.
func EveryScheduler() Axis {
	others := slices.DeleteFunc(policy.Names(), func(name string) bool { return name == machine.DefaultScheduler })
	return Vary("scheduler", slices.Insert(others, 0, machine.DefaultScheduler)...)
}

// EverySchedulerAfterCaptured is the same axis with the captured scheduler first. A plan drops its second appearance.
func EverySchedulerAfterCaptured() Axis {
	axis := EveryScheduler()
	axis.Levels = slices.Insert(axis.Levels, 0, Level{Label: capturedLabel})
	return axis
}

// capturedLabel stands for the captured scheduler's name until that is known.
const capturedLabel = "(captured)"

// AsCaptured reports whether a grid starts from the captured machine.
func (g Grid) AsCaptured() bool {
	assignments := slices.Clone(g.Base)
	for _, axis := range g.Axes {
		assignments = append(assignments, axis.Levels[0].Set...)
	}
	s, err := NewSettings(assignments)
	return err == nil && s.AsCaptured
}

// Override replaces whatever the grid says about an axis's setting.
func (g *Grid) Override(axis Axis) {
	if at := slices.IndexFunc(g.Axes, func(a Axis) bool { return a.Name == axis.Name }); at >= 0 {
		g.Axes[at] = axis
	} else {
		g.Axes = append(g.Axes, axis)
	}
}

// Point is one run of a grid.
type Point struct {
	Settings Settings
	Label    string
	// swept has the label on each axis that has more than one level.
	swept  map[string]string
	repeat int
	// sources are the assignments that made settings.
	sources []Assignment
}

// originOf finds where in a file the point's faulty setting was written: at
// the assignment that the error quotes most of or, failing that, just the file.
func (p *Point) originOf(err error) string {
	origin, longest := "", 0
	for _, a := range p.sources {
		if origin == "" {
			origin, _, _ = strings.Cut(a.Origin, ": line ")
		}
		_, parameter, _ := strings.Cut(a.Key, ".")
		name, rest, _ := strings.Cut(a.Value, ":")
		message, _, _ := strings.Cut(err.Error(), "; choose from")
		for _, clue := range append(strings.FieldsFunc(rest, func(r rune) bool { return r == ',' || r == '=' }), name, parameter) {
			if a.Origin != "" && len(clue) > max(longest, 2) && strings.Contains(message, clue) {
				origin, longest = a.Origin, len(clue)
			}
		}
	}
	return origin
}

// Points expands the grid, with the last axis varying fastest.
func (g Grid) Points() ([]Point, error) {
	repeats, count := max(g.Repeats, 1), 1
	for _, axis := range g.Axes {
		count = min(count*len(axis.Levels), MaxRuns+1)
	}
	if repeats > MaxRuns || count*repeats > MaxRuns {
		return nil, OriginError(g.File, spec.Errorf("the grid has more than %d runs; split it into several experiments", MaxRuns))
	}
	points := make([]Point, 0, count*repeats)
	for index := range count {
		p, err := g.point(index, count)
		if err != nil {
			return nil, err
		}
		for p.repeat = 0; p.repeat < repeats; p.repeat++ {
			points = append(points, p)
			p.Settings.Seed++
		}
	}
	return points, nil
}

func (g Grid) point(index, count int) (Point, error) {
	p := Point{swept: map[string]string{}}
	assignments := slices.Clone(g.Base)
	var words []string
	for _, axis := range g.Axes {
		count /= len(axis.Levels)
		level := axis.Levels[index/count%len(axis.Levels)]
		assignments = append(assignments, level.Set...)
		if len(axis.Levels) > 1 {
			p.swept[axis.Name] = level.Label
			words = append(words, axis.Word(level))
		}
	}
	p.sources = assignments
	var err error
	if p.Settings, err = NewSettings(assignments); err != nil {
		return Point{}, err
	}
	p.Label = strings.Join(words, " ")
	return p, nil
}

// Word names a level within a run's label. Specs and named variants speak for themselves; numbers do not.
func (a Axis) Word(level Level) string {
	plain := len(level.Set) == 1 && level.Set[0].Key == a.Name
	if !plain || slices.Contains([]string{"input", "scheduler", "array", "controller", "disk"}, a.Name) {
		return level.Label
	}
	return a.Name[strings.IndexByte(a.Name, '.')+1:] + "=" + level.Label
}

// ChoosesScheduler reports whether an axis sets a scheduler, a member scheduler, or a tunable of either.
func (g Grid) ChoosesScheduler() bool {
	return slices.ContainsFunc(g.Axes, func(a Axis) bool { return a.Owner() == "scheduler" || a.Owner() == "member_scheduler" })
}

// OriginError places an error in a file. What was bad usage on a command line is then bad input.
func OriginError(origin string, err error) error {
	if _, usage := errors.AsType[*spec.Error](err); origin == "" || !usage {
		return err
	}
	return errors.New(origin + ": " + err.Error())
}

package fitting

import (
	"context"
	"math"
	"reflect"
	"slices"

	"blksim/blockio"
	"blksim/diskmodel"
	"blksim/internal/calibrate/series"
	"blksim/internal/profile"
)

// Knob is a setting that is found by trying values on the model itself.
type Knob struct {
	// Key names the setting in the profile.
	Key    string
	Values []float64
	Set    func(d *profile.Description, value float64)
}

// OffOn are the values of a knob that is a switch.
var OffOn = []float64{0, 1}

// Fitter holds what the steps of one fit share.
type Fitter struct {
	Ctx    context.Context
	Target Target
	// Commands are all that there are, and Trial the part that searches replay.
	Commands []Command
	Trial    *Script
	Deepest  int
	// Written is the sectors that the whole trace wrote.
	Written float64

	profile.Description
	// Doubts says why the trace could not determine a key.
	Doubts map[string]string
	Notes  []string
	// Variants are the ways in which the device may differ from the description.
	Variants []Variant
	// Finish, if set, turns a description that suits the trial into one for the whole trace.
	Finish func(d *profile.Description)
}

// Doubt records why the trace could not determine some keys.
func (f *Fitter) Doubt(why string, keys ...string) {
	for _, key := range keys {
		f.Doubts[key] = why
	}
}

// trialLength bounds the commands that a search replays for each value.
const trialLength = 8000

// NewTrial returns a script of evenly spaced stretches. The start of each is not
// scored, as the queue that it met in the capture has yet to build up.
func NewTrial(commands []Command, deepest int) *Script {
	const stretch = trialLength / 8
	if len(commands) <= trialLength {
		return NewScript(commands)
	}
	chosen := series.Spaced(commands, trialLength, stretch)
	for i := range chosen {
		chosen[i].HeldOut = chosen[i].HeldOut || i%stretch < min(2*deepest, stretch/2)
	}
	return NewScript(chosen)
}

// Score returns the loss of a description, which is infinite if it is not a valid one.
func (f *Fitter) Score(d profile.Description, of Loss) float64 {
	model, err := Build(d)
	if err != nil || f.Ctx.Err() != nil {
		return math.Inf(1)
	}
	return of(f.Trial.Run(f.Target.Builder(model)))
}

// Turn tries each knob's values in turn, keeping one if it cuts the loss by more
// than the margin. It doubts the knobs that made no such difference either way.
func (f *Fitter) Turn(knobs []Knob, of Loss, margin float64, rounds int) {
	best := f.Score(f.Description, of)
	matters := make([]bool, len(knobs))
	for round, changed := 0, true; changed && round < rounds; round++ {
		changed = false
		for i, k := range knobs {
			before := f.Description
			for _, value := range k.Values {
				d := before.Clone()
				k.Set(&d, value)
				if reflect.DeepEqual(d, before) {
					continue
				}
				got := f.Score(d, of)
				matters[i] = matters[i] || math.Abs(got-best) > margin && !math.IsInf(got, 1)
				if got < best-margin {
					f.Description, best, changed = d, got, true
				}
			}
		}
	}
	for i, k := range knobs {
		if !matters[i] && k.Key != "" {
			f.Doubt("other values fit the trace as well", k.Key)
		}
	}
}

// MBPerS converts the time for a sector to a bandwidth that a profile accepts.
func MBPerS(msPerSector float64) float64 {
	return series.Clamp(blockio.SectorSize/msPerSector/1e3, 0.1, 1e6)
}

// Build makes a profile by way of its file's text, so that what is tried is what will be written.
func Build(d profile.Description) (*diskmodel.Profile, error) {
	return diskmodel.Parse(d.Text("", nil))
}

// Has reports whether the trace has a command of an operation.
func (f *Fitter) Has(op blockio.Op) bool {
	return slices.ContainsFunc(f.Commands, func(c Command) bool { return c.Op == op })
}

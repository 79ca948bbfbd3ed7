package fitting

import (
	"context"
	"math"
	"reflect"
	"slices"

	"gonum.org/v1/gonum/floats"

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

var OffOn = []float64{0, 1}

// Fitter holds what the steps of one fit share.
type Fitter struct {
	Ctx    context.Context
	Target Target
	// Commands are all that there are, and trial the part that searches replay.
	Commands []Command
	Trial    *Script
	Deepest  int

	profile.Description
	// Doubts says why the trace could not determine a key.
	Doubts map[string]string
	Notes  []string
}

func (f *Fitter) Doubt(why string, keys ...string) {
	for _, key := range keys {
		f.Doubts[key] = why
	}
}

// trialLength bounds the commands that a search replays for each value.
const trialLength = 6000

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

// loss scores a model's latencies for the trial's commands.
type loss func(latencies []float64) float64

// Score returns the loss of a description, which is infinite if it is not a valid one.
func (f *Fitter) Score(d profile.Description, of loss) float64 {
	model, err := Build(d)
	if err != nil || f.Ctx.Err() != nil {
		return math.Inf(1)
	}
	return of(f.Trial.Run(f.Target.Builder(model)))
}

// Turn tries each knob's values in turn, keeping one if it cuts the loss by more
// than the margin. It doubts the knobs that made no such difference either way.
func (f *Fitter) Turn(knobs []Knob, of loss, margin float64, rounds int) {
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

// Misfit is the general loss, relative to the captured mean.
func (f *Fitter) Misfit(latencies []float64) float64 {
	gap, total, _ := f.gap(latencies, func(ms float64) float64 { return ms })
	return gap / max(total, 1e-9)
}

// RelativeMisfit compares ratios, so that a deep queue's long latencies do not drown the rest.
func (f *Fitter) RelativeMisfit(latencies []float64) float64 {
	gap, _, count := f.gap(latencies, func(ms float64) float64 { return math.Log(ms + 1e-3) })
	return gap / max(count, 1)
}

// gap adds up the distance between the two distributions, for reads and for the
// rest, and with less weight that between each command's two latencies.
func (f *Fitter) gap(latencies []float64, scale func(float64) float64) (gap, total, count float64) {
	const pairedWeight = 0.25
	captured, simulated := make([]float64, 0, len(latencies)), make([]float64, 0, len(latencies))
	for _, reads := range []bool{true, false} {
		captured, simulated = captured[:0], simulated[:0]
		for i := range f.Trial.Commands {
			if c := &f.Trial.Commands[i]; !c.HeldOut && (c.Op == blockio.Read) == reads {
				captured, simulated = append(captured, scale(c.LatencyMs())), append(simulated, scale(latencies[i]))
			}
		}
		gap += pairedWeight * floats.Distance(captured, simulated, 1)
		slices.Sort(captured)
		slices.Sort(simulated)
		gap += floats.Distance(captured, simulated, 1)
		total, count = total+floats.Sum(captured), count+float64(len(captured))
	}
	return gap, total, count
}

// MbPerS converts the time for a sector to a bandwidth that a profile accepts.
func MbPerS(msPerSector float64) float64 {
	return series.Clamp(blockio.SectorSize/msPerSector/1e3, 0.1, 1e6)
}

// Build makes a profile by way of its file's text, so that what is tried is what will be written.
func Build(d profile.Description) (*diskmodel.Profile, error) {
	return diskmodel.Parse(d.Text("", nil))
}

// Factors are for a knob that scales a value. Each round of a search scales what the last one left.
var Factors = []float64{0.5, 0.7, 0.85, 0.95, 1.05, 1.2, 1.4, 2}

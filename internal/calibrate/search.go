package calibrate

import (
	"context"
	"math"
	"reflect"
	"slices"

	"gonum.org/v1/gonum/floats"

	"blksim/blockio"
	"blksim/diskmodel"
)

// knob is a setting that is found by trying values on the model itself.
type knob struct {
	// key names the setting in the profile.
	key    string
	values []float64
	set    func(d *diskmodel.Description, value float64)
}

var offOn = []float64{0, 1}

// fitter holds what the steps of one fit share.
type fitter struct {
	ctx    context.Context
	target target
	// commands are all that there are, and trial the part that searches replay.
	commands []command
	trial    *script
	deepest  int

	diskmodel.Description
	// doubts says why the trace could not determine a key.
	doubts map[string]string
	notes  []string
}

func (f *fitter) doubt(why string, keys ...string) {
	for _, key := range keys {
		f.doubts[key] = why
	}
}

// trialLength bounds the commands that a search replays for each value.
const trialLength = 6000

// newTrial returns a script of evenly spaced stretches. The start of each is not
// scored, as the queue that it met in the capture has yet to build up.
func newTrial(commands []command, deepest int) *script {
	const stretch = trialLength / 8
	if len(commands) <= trialLength {
		return newScript(commands)
	}
	chosen := spaced(commands, trialLength, stretch)
	for i := range chosen {
		chosen[i].heldOut = chosen[i].heldOut || i%stretch < min(2*deepest, stretch/2)
	}
	return newScript(chosen)
}

// loss scores a model's latencies for the trial's commands.
type loss func(latencies []float64) float64

// score returns the loss of a description, which is infinite if it is not a valid one.
func (f *fitter) score(d diskmodel.Description, of loss) float64 {
	profile, err := diskmodel.Build(d)
	if err != nil || f.ctx.Err() != nil {
		return math.Inf(1)
	}
	return of(f.trial.run(f.target.builder(profile)))
}

// turn tries each knob's values in turn, keeping one if it cuts the loss by more
// than the margin. It doubts the knobs that made no such difference either way.
func (f *fitter) turn(knobs []knob, of loss, margin float64, rounds int) {
	best := f.score(f.Description, of)
	matters := make([]bool, len(knobs))
	for round, changed := 0, true; changed && round < rounds; round++ {
		changed = false
		for i, k := range knobs {
			before := f.Description
			for _, value := range k.values {
				d := before.Clone()
				k.set(&d, value)
				if reflect.DeepEqual(d, before) {
					continue
				}
				got := f.score(d, of)
				matters[i] = matters[i] || math.Abs(got-best) > margin && !math.IsInf(got, 1)
				if got < best-margin {
					f.Description, best, changed = d, got, true
				}
			}
		}
	}
	for i, k := range knobs {
		if !matters[i] && k.key != "" {
			f.doubt("other values fit the trace as well", k.key)
		}
	}
}

// misfit is the general loss, relative to the captured mean.
func (f *fitter) misfit(latencies []float64) float64 {
	gap, total, _ := f.gap(latencies, func(ms float64) float64 { return ms })
	return gap / max(total, 1e-9)
}

// relativeMisfit compares ratios, so that a deep queue's long latencies do not drown the rest.
func (f *fitter) relativeMisfit(latencies []float64) float64 {
	gap, _, count := f.gap(latencies, func(ms float64) float64 { return math.Log(ms + 1e-3) })
	return gap / max(count, 1)
}

// gap adds up the distance between the two distributions, for reads and for the
// rest, and with less weight that between each command's two latencies.
func (f *fitter) gap(latencies []float64, scale func(float64) float64) (gap, total, count float64) {
	const pairedWeight = 0.25
	captured, simulated := make([]float64, 0, len(latencies)), make([]float64, 0, len(latencies))
	for _, reads := range []bool{true, false} {
		captured, simulated = captured[:0], simulated[:0]
		for i := range f.trial.commands {
			if c := &f.trial.commands[i]; !c.heldOut && (c.op == blockio.Read) == reads {
				captured, simulated = append(captured, scale(c.latencyMs())), append(simulated, scale(latencies[i]))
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

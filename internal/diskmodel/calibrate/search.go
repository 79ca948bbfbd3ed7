package calibrate

import (
	"context"
	"math"

	"blksim/blockio"
	"blksim/internal/diskmodel"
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

// misfit is the general loss: the gap between the distributions, for reads and for
// the rest, and with less weight that between each command's two latencies.
// It is relative to the captured mean.
func (f *fitter) misfit(latencies []float64) float64 {
	var gap, total float64
	for _, reads := range []bool{true, false} {
		a := agree(f.trial.commands, latencies, func(c *command) bool { return !c.heldOut && (c.op == blockio.Read) == reads })
		n := float64(a.Commands)
		gap += n * (a.Distance*float64(min(a.Captured.Mean, a.Simulated.Mean)) + 0.25*float64(a.MeanError))
		total += n * float64(a.Captured.Mean)
	}
	return gap / max(total, 1)
}

package fitting

import (
	"reflect"

	"blksim/internal/profile"
)

// Dial multiplies a quantity in a description by a factor.
type Dial func(d *profile.Description, factor float64)

// Refine turns each dial for as long as that cuts the loss by more than the margin, by each step in turn. It returns the loss.
func (f *Fitter) Refine(dials []Dial, of Loss, margin float64, steps ...float64) float64 {
	const mostTurns = 6
	best := f.Score(f.Description, of)
	turn := func(dial Dial, factor float64) (turns int) {
		for ; turns < mostTurns; turns++ {
			d := f.Clone()
			if dial(&d, factor); reflect.DeepEqual(d, f.Description) {
				break
			}
			got := f.Score(d, of)
			if got >= best-margin {
				break
			}
			f.Description, best = d, got
		}
		return turns
	}
	for _, step := range steps {
		for _, dial := range dials {
			if turn(dial, step) == 0 {
				turn(dial, 1/step)
			}
		}
	}
	return best
}

// Variant is a plausible change to something that a trace may have left open.
type Variant struct {
	// Faster says whether it would make the device faster or slower, where it mattered.
	Faster bool
	Reason string
	Set    func(d *profile.Description)
}

// Vary offers a variant.
func (f *Fitter) Vary(faster bool, reason string, set func(d *profile.Description)) {
	f.Variants = append(f.Variants, Variant{faster, reason, set})
}

// Extreme applies all of the faster variants, or the slower, that the trace does not contradict, and returns their reasons.
func (f *Fitter) Extreme(faster bool) (extreme profile.Description, reasons []string) {
	misfit := f.Trial.Misfit(0)
	extreme = f.Description
	// Replays of one device differ by about this much, as a queue's order turns on small things.
	limit := 1.15*f.Score(extreme, misfit) + 0.005
	for _, v := range f.Variants {
		if v.Faster != faster {
			continue
		}
		d := extreme.Clone()
		if v.Set(&d); !reflect.DeepEqual(d, extreme) && f.Score(d, misfit) <= limit {
			extreme, reasons = d, append(reasons, v.Reason)
		}
	}
	return extreme, reasons
}

package diskfit

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"blksim/blockio"
	"blksim/internal/calibrate/angles"
	"blksim/internal/calibrate/series"
)

// wellExplained is the share of the angles between accesses that leaves no better layout to look for.
const wellExplained = 0.8

// marks returns the accesses' completions, or if late their successors' dispatches.
func (f *Fitter) marks(late bool) []angles.Mark { return f.marksOf(f.accesses, late) }

func (f *Fitter) marksOf(accesses []access, late bool) []angles.Mark {
	accesses = series.Spaced(accesses, 24_000, 2000)
	marks := make([]angles.Mark, len(accesses))
	for i, a := range accesses {
		at := a.Completed
		if late {
			at = a.nextDispatch
		}
		marks[i] = angles.Mark{
			Member: a.member, Sector: a.End() - 1, Ms: (at - f.Commands[0].Dispatched).Milliseconds(),
			Sectors: float64(a.Sectors), TookMs: a.serviceMs, Write: a.Op == blockio.Write,
		}
	}
	return marks
}

// fitSpeed finds the rotation, and if it is steady enough the layout.
func (f *Fitter) fitSpeed(rough *band) {
	found, marks := f.surveyWhole(f.speedRanges(rough))
	explained := found.Explains(marks)
	if explained < wellExplained {
		parts := angles.FindInParts(marks)
		if parts.Explains(marks) > explained || found.Layout == nil && parts.PerMs > 0 {
			found = parts
		}
	}
	if found.Layout == nil && found.Rough() {
		found = cmp.Or(f.surveyFlushes(), found)
	}
	if f.spin, f.layout = found.Spin, found.Layout; f.spin.PerMs > 0 {
		f.Disk.RPM, f.periodKnown = f.spin.PerMs*60e3, true
	}
}

// ambiguous reports whether the speed that was found may be quite wrong.
func (f *Fitter) ambiguous() bool { return f.disputed || f.layout == nil && f.spin.Ambiguous() }

// Outdid notes a fit to the same trace that f was preferred to. Unless f alone has found the angles, its speed is no surer than the two together make it.
func (f *Fitter) Outdid(other *Fitter) {
	const alike = 0.01
	if !f.Turns() || f.Surveyed() && !other.Surveyed() {
		return
	}
	if other.ambiguous() || other.Turns() && math.Abs(f.Disk.RPM/other.Disk.RPM-1) > alike+f.spin.Slack {
		f.disputed = true
		f.Doubt("another speed fits the rhythms in the trace too", "rpm")
	}
}

func (f *Fitter) doubtRhythm() {
	switch {
	case f.ambiguous():
		f.Doubt("it comes from one steady rhythm, which other speeds would keep too", "rpm")
	case f.layout == nil && f.Turns() && f.spin.Rough():
		f.Doubt(fmt.Sprintf("it comes from the rhythm of a stream, and is good to about %.0f%%", math.Ceil(100*f.spin.Slack)), "rpm")
	}
}

// surveyFlushes adds the flushes that waited for several writes, for a trace that has little else. It
// returns nothing unless the speed comes out exact, since a flush's last write is only a guess.
func (f *Fitter) surveyFlushes() angles.Platter {
	if len(f.flushed) == 0 {
		return angles.Platter{}
	}
	all := slices.SortedFunc(slices.Values(slices.Concat(f.accesses, f.flushed)), func(a, b access) int {
		return cmp.Or(cmp.Compare(a.member, b.member), cmp.Compare(a.Completed, b.Completed))
	})
	if found := angles.Find(f.marksOf(all, false), angles.SlowestSpin, angles.FastestSpin); found.Layout != nil || !found.Rough() {
		return found
	}
	return angles.Platter{}
}

// speedRanges returns where to look for the speed, in turn. It also takes the band's speed until a better is found.
func (f *Fitter) speedRanges(rough *band) [][2]float64 {
	if rough != nil {
		alone := rough.count(func(p *bandPoint) bool { return !p.chosen })
		perMs := series.Clamp(1/rough.periodMs(), angles.SlowestSpin, angles.FastestSpin)
		if alone >= fewestSeeks {
			f.Disk.RPM, f.periodKnown = perMs*60e3, true
		}
		// The height of a thin band is too rough to rule other speeds out.
		if alone >= 5*fewestSeeks {
			return [][2]float64{{0.95 * perMs, 1.05 * perMs}, {0.75 * perMs, min(1.3*perMs, angles.FastestSpin)}}
		}
	}
	return [][2]float64{{angles.SlowestSpin, angles.FastestSpin}}
}

// surveyWhole takes the platter to keep time throughout. It also returns the marks that it went by.
func (f *Fitter) surveyWhole(ranges [][2]float64) (found angles.Platter, marks []angles.Mark) {
	for _, r := range ranges {
		marks = f.marks(false)
		found = angles.Find(marks, r[0], r[1])
		// Some recorders of one request at a time give each pause with the request after it, not the one before.
		if f.Deepest == 1 && found.Layout == nil {
			late := f.marks(true)
			if other := angles.Find(late, r[0], r[1]); other.Layout != nil || other.Evidence > 1.5*found.Evidence {
				found, marks = other, late
				f.Notes = append(f.Notes, "the platter keeps time only if each pause comes before the request that it is listed with; "+
					"the fit allows for that, but a replay of this trace as it stands cannot follow the angle")
			}
		}
		if found.PerMs > 0 {
			break
		}
	}
	return found, marks
}

// surveyUnsteady looks for a layout in a trace whose clock does not keep time with the platter.
func (f *Fitter) surveyUnsteady() {
	marks, spin := angles.Steady(f.marks(false), 1/f.periodMs())
	if marks == nil {
		return
	}
	if f.layout = angles.FindLayout(marks, spin); f.layout != nil {
		f.spin, f.Disk.RPM = spin, spin.PerMs*60e3
	}
}

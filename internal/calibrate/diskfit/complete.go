package diskfit

import (
	"slices"

	"blksim/blockio"
	"blksim/internal/calibrate/fitting"
	"blksim/internal/calibrate/series"
)

// guessed returns the keys of the firmware's habits that the fit could not determine, and that [Complete] can from another trace.
func (f *Fitter) guessed() (keys []string) {
	for _, k := range append(slices.Clone(cacheKnobs), runOnKnob) {
		if _, doubted := f.Doubts[k.Key]; doubted && (f.WriteCache || k.Key != runOnKnob.Key) {
			keys = append(keys, k.Key)
		}
	}
	return keys
}

// Complete fits the habits that the description lists as guessed, and leaves the rest of it alone.
func Complete(start *fitting.Fitter) {
	f := New(start)
	open := func(knobs ...fitting.Knob) []fitting.Knob {
		return series.Filter(knobs, func(k *fitting.Knob) bool { return slices.Contains(f.Disk.Guessed, k.Key) })
	}
	if f.hits.found {
		f.fitCache(open(cacheKnobs...))
	}
	if f.Has(blockio.Flush) {
		misfit := f.Trial.Misfit(0)
		f.Turn(open(runOnKnob), misfit, f.clearMargin(misfit), 1)
	}
}

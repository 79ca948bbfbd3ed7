package calibrate

import (
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strings"

	"blksim/internal/calibrate/fitting"
	"blksim/internal/calibrate/series"
	"blksim/internal/profile"
	"blksim/internal/safetext"
)

func resultOf(f *fitting.Fitter) (*Result, error) {
	if err := f.Ctx.Err(); err != nil {
		return nil, err
	}
	round(&f.Description)
	r := &Result{Name: f.Name, Kind: Flash, Commands: len(f.Commands), Depth: f.Deepest, Undetermined: []Doubt{}, Warnings: append([]string{}, f.Notes...)}
	if d := f.Disk; d != nil {
		r.Kind = Disk
		r.Mechanics = &Mechanics{d.RPM, profile.Milliseconds(d.MeanSeekMs()), d.SustainedMBPerS(d.Zones[0]), d.SustainedMBPerS(d.Zones[len(d.Zones)-1])}
		f.Summary = fmt.Sprintf("%.0f rpm disk, %.2f ms mean seek, %.3g to %.3g MB/s",
			d.RPM, d.MeanSeekMs(), r.Mechanics.OuterMBPerS, r.Mechanics.InnerMBPerS)
	} else {
		f.Summary = fmt.Sprintf("flash, %.3g ms a read and %.3g ms a write, %d at once", f.Flash.ReadMs, f.Flash.WriteMs, f.Flash.Channels)
	}
	for _, key := range slices.Sorted(maps.Keys(f.Doubts)) {
		r.Undetermined = append(r.Undetermined, Doubt{key, f.Doubts[key]})
	}
	r.description = f.Description
	var err error
	if r.Profile, err = fitting.Build(f.Description); err != nil {
		return nil, fmt.Errorf("the service times fit no %s: %w", r.Kind, err)
	}
	return r, nil
}

// round drops digits that mean nothing. Skews keep many, as they add up over a zone.
func round(d *profile.Description) {
	to := func(unit float64, values ...*float64) {
		for _, x := range values {
			*x = math.Round(*x/unit) / math.Round(1/unit)
		}
	}
	if f := d.Flash; f != nil {
		to(1e-5, &f.ReadMs, &f.WriteMs, &f.DiscardMs, &f.FlushMs, &f.ReadStallRate, &f.ReadStallMs, &f.WriteStallRate, &f.WriteStallMs)
		to(1e-2, &f.ReadSpread, &f.WriteSpread, &f.ReadMBPerS, &f.WriteMBPerS)
		return
	}
	k := d.Disk
	to(1e-3, &k.RPM, &k.InwardBiasMs, &k.HeadSwitchMs, &k.WriteSettleMs, &k.ReadOverheadMs, &k.WriteOverheadMs, &k.CachedReadOverheadMs, &k.CachedWriteOverheadMs,
		&k.ReadCompletionMs, &k.WriteCompletionMs, &k.BusMBPerS, &k.WriteBusMBPerS, &k.ReadBusLag, &k.WriteBusLag, &k.RetryRate)
	for _, point := range k.Seek {
		to(1e-3, &point[1])
	}
	k.InwardBiasMs = series.Clamp(k.InwardBiasMs, -k.Seek[0][1]/2, k.Seek[0][1]/2)
	for i := range k.Zones {
		z := &k.Zones[i]
		to(1e-9, &z.TrackSkew, &z.CylinderSkew)
		if z.Angle != nil {
			to(1e-4, z.Angle)
		}
	}
}

func (r *Result) conclude(heldOut Fidelity, o Options) {
	r.HeldOut = heldOut
	if o.Capacity == 0 {
		r.Undetermined = append(r.Undetermined, Doubt{"sectors", "it is the highest sector in the trace (--capacity sets it)"})
	}
	// A real arm needs more than a revolution to cross the platter.
	if d := r.description.Disk; d != nil && o.Capacity == 0 && d.Seek[len(d.Seek)-1][1] < 0.8*60e3/d.RPM {
		r.Warnings = append(r.Warnings, "the trace seems to cover only part of the disk, and the profile describes only that part; "+
			"give --capacity before using it with other traces")
	}
	if heldOut.Far() {
		r.Warnings = append(r.Warnings, "the fitted model is still far from the captured device, so trust its predictions little; "+
			"if this is an array give --array, or capture the fio job that `blksim calibrate --print-job` prints")
	}
}

// WriteText prints the result for people.
func (r *Result) WriteText(w io.Writer) error {
	fmt.Fprintf(w, "%s: %s\nFitted to %d commands, up to %d at once.\n\n", safetext.Terminal(r.Name), r.Profile.Summary, r.Commands, r.Depth)
	fmt.Fprintln(w, "Error on commands held out of the fit:")
	if err := r.HeldOut.WriteText(w); err != nil {
		return err
	}
	if len(r.Undetermined) > 0 {
		fmt.Fprintln(w, "\nNot determined by this trace:")
	}
	var reasons []string
	keys := map[string][]string{}
	for _, d := range r.Undetermined {
		if keys[d.Reason] == nil {
			reasons = append(reasons, d.Reason)
		}
		keys[d.Reason] = append(keys[d.Reason], d.Key)
	}
	for _, reason := range reasons {
		if _, err := fmt.Fprintf(w, "  %s: %s\n", strings.Join(keys[reason], ", "), reason); err != nil {
			return err
		}
	}
	return nil
}

// WriteProfile writes the profile file, with the printed result and each doubt as comments.
func (r *Result) WriteProfile(w io.Writer) error {
	var heading strings.Builder
	if err := r.WriteText(&heading); err != nil {
		return err
	}
	for _, warning := range r.Warnings {
		fmt.Fprintln(&heading, "\nWarning:", warning)
	}
	remarks := map[string]string{}
	for _, d := range r.Undetermined {
		remarks[d.Key] = "not determined"
	}
	_, err := w.Write(r.description.Text(heading.String(), remarks))
	return err
}

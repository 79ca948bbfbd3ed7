package calibrate

import (
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strings"

	"blksim/diskmodel"
	"blksim/internal/calibrate/diskfit"
	"blksim/internal/calibrate/fitting"
	"blksim/internal/calibrate/series"
	"blksim/internal/profile"
	"blksim/internal/safetext"
)

// finished returns a description as it is to be written, and its profile.
func (c *contest) finished(f *fitting.Fitter, d profile.Description) (profile.Description, *diskmodel.Profile, error) {
	if err := f.Ctx.Err(); err != nil {
		return d, nil, err
	}
	if d.Disk == nil && d.Flash == nil && d.Learnt == nil {
		return d, nil, fmt.Errorf("%d commands are too few to fit this kind of device", len(f.Commands))
	}
	if d = d.Clone(); f.Finish != nil {
		f.Finish(&d)
	}
	c.options.apply(&d)
	round(&d)
	if !c.borrowed {
		d.Summary = summary(&d)
	}
	p, err := fitting.Build(d)
	if err != nil {
		return d, nil, fmt.Errorf("the service times fit no %s: %w", kindOf(&d), err)
	}
	return d, p, nil
}

// apply sets what the device told the host.
func (o Options) apply(d *profile.Description) {
	switch {
	case d.Flash != nil:
		d.Flash.Rotational = o.Rotational
	case d.Learnt != nil:
		d.Learnt.Rotational = o.Rotational
	}
	// A disk that was seen to buffer writes does so whatever it says.
	if o.WriteCache != nil && (d.Disk == nil || *o.WriteCache) {
		d.WriteCache = *o.WriteCache
	}
	if o.FUA != nil {
		d.NoFUA = !*o.FUA
	}
	if o.QueueDepth > 0 && d.Disk == nil {
		d.QueueDepth = min(o.QueueDepth, 1<<16)
	}
}

func summary(d *profile.Description) string {
	switch f := d.Flash; {
	case d.Disk != nil:
		m := mechanicsOf(d.Disk)
		return fmt.Sprintf("%.0f rpm disk, %.2f ms mean seek, %.3g to %.3g MB/s", m.RPM, m.MeanSeek.Milliseconds(), m.OuterMBPerS, m.InnerMBPerS)
	case d.Learnt != nil:
		text := fmt.Sprintf("neither disk nor flash, learnt from %d kinds of command", len(d.Learnt.Cases))
		if d.Learnt.IOPS > 0 {
			text += fmt.Sprintf(", capped at %.0f IOPS", d.Learnt.IOPS)
		}
		if d.Learnt.MBPerS > 0 {
			text += fmt.Sprintf(", capped at %.4g MB/s", d.Learnt.MBPerS)
		}
		return text
	case f.Dies != nil:
		return fmt.Sprintf("flash, %d dies, %.3g ms to read a page and %.3g ms to write one", f.Dies.Count, f.ReadMs+f.Dies.PageReadMs, f.Dies.ProgramMs)
	default:
		return fmt.Sprintf("flash, %.3g ms a read and %.3g ms a write, %d at once", f.ReadMs, f.WriteMs, f.Channels)
	}
}

func mechanicsOf(d *profile.Disk) *Mechanics {
	return &Mechanics{d.RPM, profile.Milliseconds(d.MeanSeekMs()), d.SustainedMBPerS(d.Zones[0]), d.SustainedMBPerS(d.Zones[len(d.Zones)-1])}
}

func (c *contest) result(f *fitting.Fitter) (*Result, error) {
	d, p, err := c.finished(f, f.Description)
	if err != nil {
		return nil, err
	}
	r := &Result{
		Profile: p, Name: d.Name, Kind: kindOf(&d), Commands: len(f.Commands), Depth: f.Deepest, Borrowed: c.borrowed, description: d,
		Alternatives: []Alternative{}, Undetermined: []Doubt{}, Warnings: append([]string{}, f.Notes...),
	}
	if d.Disk != nil {
		r.Mechanics = mechanicsOf(d.Disk)
	}
	r.Score = measure(f.Commands, c.whole.Run(f.Target.Builder(p)), func(*fitting.Command) bool { return true })
	for _, faster := range []bool{false, true} {
		if extreme, reasons := f.Extreme(faster); reasons != nil {
			if _, other, err := c.finished(f, extreme); err == nil {
				r.Alternatives = append(r.Alternatives, Alternative{other, strings.Join(reasons, ", ")})
			}
		}
	}
	c.doubtHost(f)
	for _, key := range slices.Sorted(maps.Keys(f.Doubts)) {
		r.Undetermined = append(r.Undetermined, Doubt{key, f.Doubts[key]})
	}
	// A real arm needs more than a revolution to cross the platter.
	if k := d.Disk; k != nil && c.options.Capacity == 0 && k.Seek[len(k.Seek)-1][1] < 0.8*60e3/k.RPM {
		r.Warnings = append(r.Warnings, "the trace seems to cover only part of the disk, and the profile describes only that part; "+
			"give --capacity before using it with other traces")
	}
	if r.Score.Far() && !r.Borrowed {
		r.Warnings = append(r.Warnings, farWarning(&r.Score))
	}
	return r, f.Ctx.Err()
}

// WithUsualRules returns the fit with the usual rules for a disk's write buffer, or nil if it has those already.
// A fit may take up another rule to make good an error in its seeks, which then shows once the programs wait for their requests.
func (r *Result) WithUsualRules() *Result {
	other := *r
	d := r.description.Clone()
	if d.Disk == nil || !d.WriteCache || !diskfit.UseUsualRules(d.Disk) {
		return nil
	}
	var err error
	if other.Profile, err = fitting.Build(d); err != nil {
		return nil
	}
	other.description, other.Alternatives = d, nil
	other.Warnings = append(slices.Clip(r.Warnings), "the write buffer's usual rules replay the programs better, and have replaced those that were fitted and scored")
	for _, a := range r.Alternatives {
		if varied, err := profile.Parse(a.Profile.Text()); err == nil {
			diskfit.UseUsualRules(varied.Disk)
			if a.Profile, err = fitting.Build(varied); err == nil {
				other.Alternatives = append(other.Alternatives, a)
			}
		}
	}
	return &other
}

// doubtHost doubts what a device tells the host, unless the options gave it.
func (c *contest) doubtHost(f *fitting.Fitter) {
	o := c.options
	if o.Capacity == 0 {
		f.Doubt("it is the highest sector in the trace (--capacity sets it)", "sectors")
	}
	if f.NoFUA && o.FUA == nil {
		f.Doubt("the trace has flushes and no FUA writes, so the drive is taken to lack them", "no_fua")
	}
	if f.Disk == nil && o.QueueDepth == 0 {
		f.Doubt("a trace does not record it", "rotational", "queue_depth")
	}
}

func farWarning(f *Fidelity) string {
	name, worst := f.worst()
	return fmt.Sprintf("the fitted model is still far from the captured device (%s: mean %s against %s), so trust its predictions little; "+
		"if this is an array give --array, or capture the fio job that `blksim calibrate --print-job` prints",
		name, formatMs(worst.Simulated.Mean), formatMs(worst.Captured.Mean))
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
		if k := f.Dies; k != nil {
			to(1e-5, &k.PageReadMs, &k.ProgramMs, &k.CollectMs)
			to(1e-2, &k.LinkLag)
		}
		return
	}
	if d.Learnt != nil {
		to(1e-2, &d.Learnt.IOPS, &d.Learnt.MBPerS)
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

// WriteText prints the result for people.
func (r *Result) WriteText(w io.Writer) error {
	fmt.Fprintf(w, "%s: %s\nFitted to %d commands, up to %d at once.\n\n", safetext.Terminal(r.Name), r.Profile.Summary, r.Commands, r.Depth)
	heading, score := "Error on commands held out of the fit:", &r.HeldOut
	if score.Commands == 0 {
		heading, score = "Error on those commands:", &r.Score
	}
	fmt.Fprintln(w, heading)
	if err := score.WriteText(w); err != nil {
		return err
	}
	if len(r.Alternatives) > 0 {
		fmt.Fprintln(w, "\nThe trace is explained about as well by a device with:")
	}
	for _, a := range r.Alternatives {
		fmt.Fprintf(w, "  %s\n", a.Reason)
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

package calibrate

import (
	"fmt"
	"math"
	"strings"

	"blksim/diskmodel"
	"blksim/internal/calibrate/fitting"
	"blksim/internal/calibrate/series"
	"blksim/internal/profile"
)

// borrow takes the built-in profile that replays the trace best once its times are scaled.
func borrow(f *fitting.Fitter, kind string) {
	base, misfit := f.Description, f.Trial.Misfit(0)
	best, least := base, math.Inf(1)
	for _, name := range diskmodel.BuiltIn() {
		builtIn, err := diskmodel.Load(name)
		if err != nil {
			continue
		}
		d, err := profile.Parse(builtIn.Text())
		if err != nil || kind != "" && kind != Auto && kind != kindOf(&d) {
			continue
		}
		d.Resize(base.Sectors)
		d.Name, d.Source, d.NoFUA, d.WriteCache = base.Name, base.Source, base.NoFUA, base.WriteCache
		d.Summary = "built-in " + name + ", scaled"
		f.Description = d
		// Of two that fit alike, the one that needed less scaling is nearer.
		scaling := 1.0
		for _, step := range []float64{4, 2, 1.4, 1.15, 1.05} {
			f.Refine([]fitting.Dial{scaleTimes}, misfit, 1e-4, step)
		}
		if before, after := leadingTime(&d), leadingTime(&f.Description); before > 0 && after > 0 {
			scaling = after / before
		}
		if got := f.Score(f.Description, misfit) + 0.03*math.Abs(math.Log(scaling)); got < least {
			best, least = f.Description, got
		}
	}
	f.Description = best
	f.Notes = append(f.Notes, fmt.Sprintf("%d commands are too few to calibrate from, so this is the %s to match them; capture %d or more",
		len(f.Commands), strings.Replace(best.Summary, "built-in", "built-in profile", 1), fewestToFit))
}

// scaleTimes slows a device down by a factor. A disk stays within the speeds at which disks are made.
func scaleTimes(d *profile.Description, factor float64) {
	switch {
	case d.Disk != nil:
		rpm := series.Clamp(d.Disk.RPM/factor, 3600, 15_000)
		for _, point := range d.Disk.Seek {
			point[1] *= d.Disk.RPM / rpm
		}
		d.Disk.RPM = rpm
	case d.Learnt != nil:
		d.Learnt.Scale(factor)
	default:
		f := d.Flash
		times := []*float64{&f.ReadMs, &f.WriteMs, &f.FlushMs, &f.DiscardMs}
		if f.Dies != nil {
			times = append(times, &f.Dies.PageReadMs, &f.Dies.ProgramMs)
		}
		for _, ms := range times {
			*ms *= factor
		}
	}
}

// leadingTime returns one of the times that scaleTimes changes.
func leadingTime(d *profile.Description) float64 {
	switch {
	case d.Disk != nil:
		return 1 / d.Disk.RPM
	case d.Learnt != nil:
		return d.Learnt.Cases[0].Ms[0]
	}
	return d.Flash.ReadMs
}

package diskfit

import (
	"math"

	"blksim/blockio"
	"blksim/internal/calibrate/angles"
	"blksim/internal/calibrate/fitting"
	"blksim/internal/profile"
)

// Slow reports whether the device spent much of its time on commands slow enough for an arm and a platter.
func (f *Fitter) Slow() bool {
	const quickestAccessMs = 1
	var slow, all float64
	for _, commands := range f.members {
		var free blockio.Time
		for _, i := range fitting.ByCompletion(commands) {
			c := &commands[i]
			service := (c.Completed - max(c.Dispatched, free)).Milliseconds()
			// Long transfers are slow on anything.
			if all, free = all+service, c.Completed; service > quickestAccessMs+float64(c.Sectors.Bytes())/400e3 {
				slow += service
			}
		}
	}
	return slow > 0.3*all
}

// Turns reports whether the fit found a platter, by the moments at which accesses finish.
func (f *Fitter) Turns() bool { return f.spin.PerMs > 0 }

// Surveyed reports whether it also found the sectors' angles, which nothing but a disk has.
func (f *Fitter) Surveyed() bool { return f.layout != nil }

// fastestRPM allows a little for error.
const fastestRPM = 15_500

// Possible reports whether the fitted disk is like any that has been made.
func (f *Fitter) Possible() bool {
	const quickestStrokeMs = 0.5
	seek := f.Disk.Seek
	shortest, longest := seek[0][1], seek[len(seek)-1][1]
	// A few gigabytes of a large disk are too few tracks to tell a long seek from a short one.
	if f.Sectors > 16*blockio.GiB {
		longest -= shortest
	}
	// A speed that comes from the spread of service times is rougher, but one at the end of the search is no speed at all.
	spread := !f.Turns() && f.periodKnown && f.Disk.RPM < 0.99*angles.FastestSpin*60e3
	return (f.Disk.RPM <= fastestRPM || spread) && longest >= quickestStrokeMs
}

// vary offers the other drives that may have given the trace.
func (f *Fitter) vary() {
	for _, v := range []struct {
		faster, slower string
		by             float64
		scale          fitting.Dial
	}{
		{"more read-ahead", "less read-ahead", 4, func(d *profile.Description, factor float64) {
			setReadAhead(d, factor*float64(d.Disk.ReadAheadSectors))
		}},
		{"more cache segments", "fewer cache segments", 2, func(d *profile.Description, factor float64) {
			d.Disk.CacheSegments = int(math.Ceil(factor * float64(d.Disk.CacheSegments)))
		}},
		{"a larger write buffer", "a smaller write buffer", 4, func(d *profile.Description, factor float64) {
			if d.WriteCache {
				d.Disk.BufferSectors = blockio.Sector(factor * float64(d.Disk.BufferSectors))
			}
		}},
		{"a higher transfer rate", "a lower transfer rate", 1.25, func(d *profile.Description, factor float64) {
			if !f.rateKnown {
				scaleTracks(d, factor)
			}
		}},
		{"quicker seeks", "slower seeks", 1.15, func(d *profile.Description, factor float64) { scaleSeeks(d, 1/factor) }},
		{"a faster spindle", "a slower spindle", 1.3, func(d *profile.Description, factor float64) {
			if !f.Turns() || f.ambiguous() {
				scaleSpeed(d, factor)
			}
		}},
	} {
		f.Vary(true, v.faster, func(d *profile.Description) { v.scale(d, v.by) })
		f.Vary(false, v.slower, func(d *profile.Description) { v.scale(d, 1/v.by) })
	}
	f.Vary(false, "no reordering", func(d *profile.Description) { d.Disk.Queue = profile.FirstComeFirst })
	f.Vary(true, "less regard for a command's age", func(d *profile.Description) { d.Disk.Ageing = max(d.Disk.Ageing/4, f.leastAgeing) })
}

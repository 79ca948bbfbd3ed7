package diskfit

import (
	"slices"

	"blksim/blockio"
	"blksim/diskmodel"
	"blksim/internal/calibrate/fitting"
	"blksim/internal/calibrate/series"
	"blksim/internal/profile"
)

// choice is a moment at which the heads came free, and several commands were waiting.
type choice struct {
	passed []rival
	// widestMs is the greatest difference in age.
	widestMs float64
}

// rival is a command that was passed over, as it compares with the one that was taken.
type rival struct {
	// Positioning for it would have taken from nearerMs less, up to spreadMs more than that.
	nearerMs, spreadMs float64
	olderMs            float64
}

// choices returns those of every member.
func (f *Fitter) choices() (all []choice) {
	geometry, err := fitting.Build(f.Description)
	if err != nil {
		return nil
	}
	for _, commands := range f.members {
		all = append(all, f.choicesOf(commands, geometry)...)
	}
	return all
}

// keepsWithin reports whether the drive is seen to choose among only so many of the oldest commands, when it has more.
func keepsWithin(choices []choice, depth int) bool {
	const fewest = 20
	crowded := series.Filter(choices, func(c *choice) bool { return len(c.passed) >= depth })
	return len(crowded) >= fewest && series.Quantile(crowded, 1-unexplained, func(c *choice) float64 {
		return float64(len(series.Filter(c.passed, func(r *rival) bool { return r.olderMs > 0 })))
	}) < float64(depth)
}

// choicesOf follows one member's heads through its commands.
func (f *Fitter) choicesOf(commands []fitting.Command, geometry *diskmodel.Profile) (all []choice) {
	var last *fitting.Command
	var waiting []*fitting.Command
	sent := 0
	for _, i := range fitting.ByCompletion(commands) {
		taken := &commands[i]
		if !f.needsHeads(taken) {
			if taken.Op == blockio.Flush {
				last = nil
			}
			continue
		}
		for ; last != nil && sent < len(commands) && commands[sent].Dispatched < last.Completed; sent++ {
			if f.needsHeads(&commands[sent]) {
				waiting = append(waiting, &commands[sent])
			}
		}
		waiting = slices.DeleteFunc(waiting, func(c *fitting.Command) bool { return c.Completed <= taken.Completed })
		if last != nil && taken.Dispatched < last.Completed && !taken.HeldOut && !taken.Opaque && !last.Opaque {
			if c := f.compare(last, taken, waiting[:min(len(waiting), f.QueueDepth-1)], geometry); c.passed != nil {
				all = append(all, c)
			}
		}
		last = taken
	}
	return all
}

func (f *Fitter) needsHeads(c *fitting.Command) bool {
	if c.Op == blockio.Write {
		return c.Transfers() && (!f.buffers || c.Flags&blockio.FUA != 0)
	}
	return c.Transfers() && !f.hits.covers(c.Sectors, c.LatencyMs())
}

// compare returns no rivals if the heads seem to have done something else between the last command and the one taken.
func (f *Fitter) compare(last, taken *fitting.Command, waiting []*fitting.Command, geometry *diskmodel.Profile) (c choice) {
	const blur = 0.1
	period := f.periodMs()
	reach := func(to *fitting.Command) (leastMs, spreadMs float64) {
		switch move := geometry.Move(last.End()-1, to.Sector); {
		case to.Sector == last.End():
			return -blur * period / 2, blur * period
		case move.SameTrack:
			return 0, period
		default:
			return profile.SeekMs(f.Disk.Seek, move.Stroke), period
		}
	}
	tookMs := max((taken.Completed - last.Completed - geometry.TransferTime(taken.Sector, taken.Sectors)).Milliseconds(), 0)
	if least, spread := reach(taken); tookMs < least-blur*period || tookMs > least+spread+blur*period {
		return c
	}
	var oldest, newest float64
	for _, other := range waiting {
		// A neighbour's angle goes with that of the one taken.
		if other.Opaque || other.Sector >= taken.Sector && other.Sector-taken.End() < f.Disk.Zones[0].SectorsPerTrack {
			continue
		}
		least, spread := reach(other)
		older := (taken.Dispatched - other.Dispatched).Milliseconds()
		c.passed, oldest, newest = append(c.passed, rival{tookMs - least, spread, older}), max(oldest, older), min(newest, older)
	}
	c.widestMs = oldest - newest
	return c
}

package flashfit

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"blksim/blockio"
	"blksim/internal/calibrate/fitting"
	"blksim/internal/profile"
)

// fitCollection adds garbage collection if the trace is clearly better explained with it.
func fitCollection(f *fitting.Fitter) {
	const fairLoss = 0.04
	// Which command meets a pause depends on what was written before the trace began.
	misfit, trial := f.Trial.Misfit(0.02), f.Trial
	best, without := f.Description, f.Score(f.Description, misfit)
	least := 0.75 * without
	keep := func() {
		if got := f.Score(f.Description, misfit); got < least {
			best, least = f.Description, got
		}
	}
	if without > fairLoss && f.Has(blockio.Write) {
		plain := f.Description
		searchCollection(f, misfit, 0)
		keep()
		if from, fresh := slowing(trial.Commands); from > 0 {
			f.Description = plain
			searchCollection(f, misfit, fresh)
			keep()
			// One fit to both sides of a slowing may suit neither, so the drive is also fitted to what came before it.
			early := slices.Clone(trial.Commands)
			for i := from; i < len(early); i++ {
				early[i].HeldOut = true
			}
			f.Trial = fitting.NewScript(early)
			fitFresh(f)
			f.Trial = trial
			searchCollection(f, misfit, fresh)
			keep()
		}
	}
	f.Description = best
	if f.Flash.Dies.CollectMs == 0 {
		f.Doubt("the trace shows no garbage collection, though longer writing may", "collect_ms", "collect_sectors", "fresh_sectors")
		return
	}
	// The trial has only part of the trace's writes.
	growth := f.Written / float64(max(written(trial.Commands), 1))
	f.Finish = func(d *profile.Description) {
		d.Flash.Dies.FreshSectors = blockio.Sector(float64(d.Flash.Dies.FreshSectors) * growth)
	}
}

func written(commands []fitting.Command) (sum blockio.Sector) {
	for i := range commands {
		if c := &commands[i]; c.Op == blockio.Write {
			sum += c.Sectors
		}
	}
	return sum
}

// slowing returns the command from which writing stays much dearer, and the sectors written before it, or 0.
func slowing(commands []fitting.Command) (from int, fresh blockio.Sector) {
	const parts = 32
	var costs [parts]float64
	var starts [parts]int
	total, sum := written(commands), blockio.Sector(0)
	for i := range commands {
		if c := &commands[i]; c.Op == blockio.Write && c.Sectors > 0 {
			part := int(float64(sum) / float64(total+1) * parts)
			costs[part], starts[part], sum = costs[part]+c.BusyMs(), cmp.Or(starts[part], i), sum+c.Sectors
		}
	}
	best := 0.0
	for split := 2; split <= parts-2; split++ {
		before, after := stat.Mean(costs[:split], nil), stat.Mean(costs[split:], nil)
		if gain := (after - before) * math.Sqrt(float64(split*(parts-split))); after > 1.4*before && gain > best {
			from, best = starts[split], gain
		}
	}
	return from, written(commands[:from])
}

// searchCollection tries pauses of every frequency and weight, and refines the best.
func searchCollection(f *fitting.Fitter, misfit fitting.Loss, fresh blockio.Sector) {
	from, least := f.Description, math.Inf(1)
	between := (written(f.Trial.Commands) - fresh) / 8
	for pages := blockio.Sector(2); pages*from.Flash.Dies.PageSectors < between; pages *= 4 {
		// The share is of the time spent programming, and the programs may have been quicker to make up for it, and the buffer larger.
		for _, c := range []struct{ share, quicker, larger float64 }{{0.3, 1.3, 1}, {1, 1, 1}, {1, 2, 1}, {1, 2, 4}, {3, 1, 1}, {3, 3, 1}, {3, 3, 5}, {8, 1, 1}} {
			d := from.Clone()
			k := d.Flash.Dies
			k.ProgramMs, k.BufferSectors = k.ProgramMs/c.quicker, k.BufferSectors*blockio.Sector(c.larger)
			k.FreshSectors, k.CollectSectors, k.CollectMs = fresh, pages*k.PageSectors, c.share*float64(pages)*k.ProgramMs
			if got := f.Score(d, misfit); got < least {
				f.Description, least = d, got
			}
		}
	}
	f.Refine(append([]fitting.Dial{
		func(d *profile.Description, factor float64) { d.Flash.Dies.CollectMs *= factor },
		func(d *profile.Description, factor float64) {
			k := d.Flash.Dies
			k.CollectMs, k.CollectSectors = k.CollectMs*factor, blockio.Sector(float64(k.CollectSectors)*factor)
		},
		func(d *profile.Description, factor float64) {
			d.Flash.Dies.FreshSectors = blockio.Sector(float64(d.Flash.Dies.FreshSectors) * math.Sqrt(factor))
		},
	}, dieDials(f)...), misfit, margin, 2, 1.4, 1.15, 1.05)
}

package flashfit

import (
	"cmp"
	"math"
	"slices"

	"blksim/blockio"
	"blksim/internal/calibrate/fitting"
	"blksim/internal/calibrate/series"
	"blksim/internal/profile"
)

// No flash memory is slower than this. A device that needs more is something else.
const slowestPageReadMs, slowestProgramMs = 1, 8

const usualBuffer = 2 * blockio.MiB

// FitDies fits flash whose commands wait for the dies that hold their pages.
func FitDies(f *fitting.Fitter) {
	fitFresh(f)
	fitCollection(f)
	fitNoise(f)
	doubtDies(f)
}

// fitFresh fits a drive that collects no garbage.
func fitFresh(f *fitting.Fitter) {
	f.Flash = firstGuess(f)
	misfit, dials := f.Trial.Misfit(pairedShare), dieDials(f)
	f.Refine(dials, misfit, margin, 1.6, 1.25)
	fitAddresses(f)
	f.Refine(dials, misfit, margin, 1.4, 1.15)
	fitAddresses(f)
	trySmallerPages(f, dials, misfit)
	if f.Has(blockio.Write) && f.Has(blockio.Read) {
		f.Turn([]fitting.Knob{{Key: "reads_pass_programs", Values: fitting.OffOn, Set: func(d *profile.Description, on float64) {
			d.Flash.Dies.ReadsPassPrograms = on != 0
		}}}, misfit, margin, 1)
	}
	// The times trade against each other, so one pass over them may stop short.
	for last, round := math.Inf(1), 0; round < 4; round++ {
		loss := f.Refine(dials, misfit, margin/4, 1.2, 1.06, 1.02)
		if loss > 0.9*last || loss < 10*margin {
			break
		}
		last = loss
	}
	// A link whose speed shows in only one direction has it in both.
	if linkRate(f, blockio.Write) == 0 {
		f.Flash.WriteMBPerS = f.Flash.ReadMBPerS
	} else if linkRate(f, blockio.Read) == 0 {
		f.Flash.ReadMBPerS = f.Flash.WriteMBPerS
	}
	if k := f.Flash.Dies; !f.Has(blockio.Write) {
		// Drives are built so that their dies about keep up with their link.
		k.ProgramMs = min(float64(k.Count)*float64(k.PageSectors.Bytes())/f.Flash.WriteMBPerS/1e3, slowestProgramMs)
		k.BufferSectors, f.Flash.WriteMs, f.Flash.FlushMs = usualBuffer, k.PageReadMs/4, k.PageReadMs/4
	}
}

// firstGuess takes the link and the quickest commands from the trace, and the rest from ordinary flash.
func firstGuess(f *fitting.Fitter) *profile.Flash {
	members := f.Target.Split(f.Commands)
	plain := flashFor(members, max(f.Deepest, 1))
	least := func(op blockio.Op, otherwise float64) float64 {
		some := series.Filter(f.Commands, func(c *fitting.Command) bool { return c.Op == op && !c.HeldOut })
		// A long transfer says nothing of the fixed costs.
		some = series.Filter(some, func(c *fitting.Command) bool { return c.Sectors <= 64*blockio.KiB })
		return cmp.Or(series.Quantile(some, 0.1, (*fitting.Command).LatencyMs), otherwise)
	}
	readMs := least(blockio.Read, 0.1)
	writeMs := least(blockio.Write, readMs/4)
	const usualMBPerS = 550
	read, write := linkRate(f, blockio.Read), linkRate(f, blockio.Write)
	pageMs := min(0.9*readMs, slowestPageReadMs)
	guess := &profile.Flash{
		ReadMs: readMs - pageMs, WriteMs: writeMs / 2, FlushMs: min(least(blockio.Flush, writeMs), 2*writeMs), DiscardMs: plain.DiscardMs,
		ReadMBPerS: cmp.Or(read, write, usualMBPerS), WriteMBPerS: cmp.Or(write, read, usualMBPerS),
		Dies: &profile.Dies{
			Count: usualChannels, PageSectors: 16 * blockio.KiB, PageReadMs: pageMs, ProgramMs: min(8*pageMs, slowestProgramMs),
			LinkLag: 0.25, BufferSectors: usualBuffer,
		},
	}
	// A buffered write is quicker than a read. If even the quickest are much slower, they wait for their programs.
	if writeMs > 1.5*readMs {
		guess.WriteMs, guess.Dies.ProgramMs, guess.Dies.BufferSectors = guess.ReadMs, min(writeMs-guess.ReadMs, slowestProgramMs), 0
	}
	return guess
}

// linkRate returns the bandwidth of an operation's quickest large commands, or 0 if there are too few.
func linkRate(f *fitting.Fitter, op blockio.Op) float64 {
	large := series.Filter(f.Commands, func(c *fitting.Command) bool { return c.Op == op && !c.HeldOut && c.Sectors >= 32*blockio.KiB })
	if len(large) < 10 {
		return 0
	}
	return fitting.MBPerS(series.Quantile(large, 0.05, func(c *fitting.Command) float64 { return c.LatencyMs() / float64(c.Sectors) }))
}

func dieDials(f *fitting.Fitter) []fitting.Dial {
	dials := []fitting.Dial{
		func(d *profile.Description, factor float64) {
			d.Flash.Dies.ProgramMs = min(d.Flash.Dies.ProgramMs*factor, slowestProgramMs)
		},
		func(d *profile.Description, factor float64) {
			d.Flash.Dies.BufferSectors = blockio.Sector(float64(d.Flash.Dies.BufferSectors) * factor * factor)
		},
		// A flush after a burst takes as long as the buffer's programs, so the two must also move against each other.
		func(d *profile.Description, factor float64) {
			k := d.Flash.Dies
			k.ProgramMs, k.BufferSectors = min(k.ProgramMs*factor, slowestProgramMs), blockio.Sector(float64(k.BufferSectors)/factor)
		},
		func(d *profile.Description, factor float64) {
			d.Flash.Dies.PageReadMs = min(d.Flash.Dies.PageReadMs*factor, slowestPageReadMs)
		},
		// A lone read shows only the sum of the controller's time and the die's.
		func(d *profile.Description, factor float64) {
			f := d.Flash
			sum := f.ReadMs + f.Dies.PageReadMs
			f.Dies.PageReadMs = min(f.Dies.PageReadMs*factor, sum, slowestPageReadMs)
			f.ReadMs = sum - f.Dies.PageReadMs
		},
		func(d *profile.Description, factor float64) {
			d.Flash.Dies.LinkLag = series.Clamp(d.Flash.Dies.LinkLag+math.Log(factor), 0, 1)
		},
		dial(func(f *profile.Flash) *float64 { return &f.ReadMs }),
		func(d *profile.Description, factor float64) { d.Flash.WriteMs *= factor * factor },
		func(d *profile.Description, factor float64) { d.Flash.FlushMs *= factor * factor },
	}
	// Among small commands alone, the link's time could stand in for any other.
	if linkRate(f, blockio.Read) > 0 {
		dials = append(dials, dial(func(f *profile.Flash) *float64 { return &f.ReadMBPerS }))
	}
	if linkRate(f, blockio.Write) > 0 {
		dials = append(dials, dial(func(f *profile.Flash) *float64 { return &f.WriteMBPerS }))
	}
	return dials
}

// fitAddresses finds the pages and dies under which the same commands collide. Only the exact
// pair gives the right collisions, so each is tried, with the device's rate of programming kept.
func fitAddresses(f *fitting.Fitter) {
	defer func(whole *fitting.Script) { f.Trial = whole }(f.Trial)
	f.Trial = fitting.NewTrial(crowded(f.Trial.Commands), f.Deepest)
	paired := f.Trial.Misfit(1)
	counts := []int{48, 64, 96, 128}
	for n := range 32 {
		counts = append(counts, n+1)
	}
	// Without writes, a few large pages look the same as many small ones, and would make small writes very dear.
	largest := 16 * blockio.KiB
	if f.Has(blockio.Write) {
		largest *= 4
	}
	from, best := f.Description, 0.95*f.Score(f.Description, paired)-margin
	try := func(count int, page blockio.Sector, keepRate bool) {
		d := from.Clone()
		k := d.Flash.Dies
		growth := float64(count) * float64(page) / (float64(k.Count) * float64(k.PageSectors))
		if k.Count, k.PageSectors = count, page; keepRate {
			k.ProgramMs = min(k.ProgramMs*growth, slowestProgramMs)
		} else {
			k.BufferSectors = blockio.Sector(float64(k.BufferSectors) * growth)
		}
		if got := f.Score(d, paired); got < best {
			f.Description, best = d, got
		}
	}
	for _, count := range counts {
		for page := 4 * blockio.KiB; page <= largest; page *= 2 {
			try(count, page, from.Flash.Dies.BufferSectors > 0)
		}
	}
	page := f.Flash.Dies.PageSectors
	for _, count := range counts {
		try(count, page, false)
	}
}

// trySmallerPages looks past half as many dies with pages twice as large. Those have every true collision too, so the
// search can settle on them, and bend the times to suit. The finer layout wins only once its times have been fitted.
func trySmallerPages(f *fitting.Fitter, dials []fitting.Dial, misfit fitting.Loss) {
	if f.Flash.Dies.PageSectors <= 4*blockio.KiB {
		return
	}
	before, kept := f.Refine(dials, misfit, margin, 1.15), f.Description
	f.Description = kept.Clone()
	k := f.Flash.Dies
	k.Count, k.PageSectors = 2*k.Count, k.PageSectors/2
	if f.Refine(dials, misfit, margin, 1.6, 1.25, 1.15) > before-margin {
		f.Description = kept
	}
}

// crowded returns a short sample of the stretches in which commands could have met on a die.
func crowded(commands []fitting.Command) (chosen []fitting.Command) {
	const stretch, enough = 100, 1500
	for part := range slices.Chunk(commands, stretch) {
		if slices.ContainsFunc(part, func(c fitting.Command) bool { return c.Load > 1 || c.Op == blockio.Write || c.Sectors > 8 }) {
			chosen = append(chosen, part...)
		}
	}
	return series.Spaced(chosen, enough, stretch)
}

// fitNoise gives the controller the variation that the dies leave unexplained.
func fitNoise(f *fitting.Fitter) {
	plain := flashFor(f.Target.Split(f.Commands), max(f.Deepest, 1))
	misfit := f.Trial.Misfit(0)
	spreads := []float64{0.2, 0.5, 1}
	before := *f.Flash
	f.Turn([]fitting.Knob{
		{Values: spreads, Set: func(d *profile.Description, x float64) { d.Flash.ReadSpread = x }},
		{Values: spreads, Set: func(d *profile.Description, x float64) { d.Flash.WriteSpread = x }},
		{Values: []float64{0.3, 1}, Set: func(d *profile.Description, x float64) {
			d.Flash.ReadStallRate, d.Flash.ReadStallMs = x*plain.ReadStallRate, plain.ReadStallMs
		}},
		{Values: []float64{0.3, 1}, Set: func(d *profile.Description, x float64) {
			d.Flash.WriteStallRate, d.Flash.WriteStallMs = x*plain.WriteStallRate, plain.WriteStallMs
		}},
	}, misfit, 5*margin, 1)
	if before.Dies = f.Flash.Dies; before != *f.Flash {
		f.Refine(controllerDials(), misfit, 2*margin, 1.3, 1.1)
	}
}

func doubtDies(f *fitting.Fitter) {
	doubtAbsent(f)
	misfit := f.Trial.Misfit(pairedShare)
	best := f.Score(f.Description, misfit)
	for _, v := range []struct {
		key, more, less string
		scale           fitting.Dial
	}{
		{"count", "twice the dies", "half the dies", func(d *profile.Description, factor float64) {
			d.Flash.Dies.Count = max(int(float64(d.Flash.Dies.Count)*factor), 1)
		}},
		{"program_ms", "programs twice as fast", "programs half as fast", func(d *profile.Description, factor float64) { d.Flash.Dies.ProgramMs /= factor }},
		{"buffer_sectors", "a larger write buffer", "a smaller write buffer", func(d *profile.Description, factor float64) {
			d.Flash.Dies.BufferSectors = blockio.Sector(float64(d.Flash.Dies.BufferSectors) * factor * factor)
		}},
		{"read_mb_per_s", "a link twice as fast", "a link half as fast", func(d *profile.Description, factor float64) {
			d.Flash.ReadMBPerS, d.Flash.WriteMBPerS = d.Flash.ReadMBPerS*factor, d.Flash.WriteMBPerS*factor
		}},
	} {
		f.Vary(true, v.more, func(d *profile.Description) { v.scale(d, 2) })
		f.Vary(false, v.less, func(d *profile.Description) { v.scale(d, 0.5) })
		d := f.Clone()
		if v.scale(&d, 2); f.Score(d, misfit) < best+5*margin {
			f.Doubt("other values fit the trace as well", v.key)
		}
	}
}

// ReadMs returns about how long a small random read takes on an idle device, or 0 if the trace has none.
func ReadMs(f *fitting.Fitter) float64 {
	reads := series.Filter(f.Commands, func(c *fitting.Command) bool {
		return c.Class == fitting.RandomReads || c.Class == fitting.ReadsBesideWrites
	})
	if light := series.Filter(reads, func(c *fitting.Command) bool { return c.Load <= 2 }); len(light) >= 20 {
		reads = light
	}
	return series.Quantile(reads, 0.25, func(c *fitting.Command) float64 { return c.BusyMs() / max(float64(c.Sectors)/256, 1) })
}

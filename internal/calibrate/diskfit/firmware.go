package diskfit

import (
	"math"
	"reflect"
	"slices"

	"blksim/blockio"
	"blksim/internal/calibrate/angles"
	"blksim/internal/calibrate/fitting"
	"blksim/internal/calibrate/series"
	"blksim/internal/profile"
)

func flag(key string, field func(*profile.Disk) *bool) fitting.Knob {
	return fitting.Knob{Key: key, Values: fitting.OffOn, Set: func(d *profile.Description, on float64) { *field(d.Disk) = on != 0 }}
}

func setReadAhead(d *profile.Description, sectors float64) {
	d.Disk.ReadAheadSectors, d.Disk.ReadWholeTrack = blockio.Sector(sectors), false
	d.Disk.SegmentSectors = max(d.Disk.SegmentSectors, 2*d.Disk.ReadAheadSectors)
}

var cacheKnobs = []fitting.Knob{
	{Key: "read_ahead_sectors", Values: []float64{0, 16, 32, 64, 96, 128, 192, 256, 384, 512, 1024, 2048, 4096, 8192}, Set: setReadAhead},
	{Key: "read_whole_track", Values: []float64{0, 1, 2}, Set: func(d *profile.Description, mode float64) {
		// Track buffering often stands in for read-ahead, so the two must be tried together.
		if d.Disk.ReadWholeTrack = mode > 0; mode == 2 {
			d.Disk.ReadAheadSectors = 0
		}
	}},
	flag("skips_abandon_read_ahead", func(d *profile.Disk) *bool { return &d.SkipsAbandonReadAhead }),
	flag("hits_keep_segments", func(d *profile.Disk) *bool { return &d.HitsKeepSegments }),
	flag("writes_invalidate", func(d *profile.Disk) *bool { return &d.WritesInvalidate }),
	flag("forget_read_data", func(d *profile.Disk) *bool { return &d.ForgetReadData }),
	flag("read_on_arrival", func(d *profile.Disk) *bool { return &d.ReadOnArrival }),
	{Key: "cache_segments", Values: []float64{1, 2, 4, 8, 16, 32, 64, 128}, Set: func(d *profile.Description, n float64) { d.Disk.CacheSegments = int(n) }},
	{Key: "segment_sectors", Values: []float64{1, 2, 4, 16}, Set: func(d *profile.Description, times float64) {
		d.Disk.SegmentSectors = blockio.Sector(times) * max(d.Disk.ReadAheadSectors, d.Disk.Zones[0].SectorsPerTrack)
	}},
}

// fewHits is a difference in hits that chance may make.
const fewHits = 4

// fitCache looks for the cache that has the same hits, and reports whether it changed anything.
// Counting hits is free of the noise that the platter's angle adds to latencies.
func (f *Fitter) fitCache(knobs []fitting.Knob) bool {
	hits := f.hits
	if !hits.found {
		// Reads that should have been hits, and were not, show that the cache is off.
		hits = line{found: true, baseMs: f.Disk.CachedReadOverheadMs, msPerSector: blockio.SectorSize / f.Disk.BusMBPerS / 1e3}
	}
	// Stretches without a hit or a near miss would only slow the search.
	var commands []fitting.Command
	for stretch := range slices.Chunk(f.Commands, 250) {
		count := 0
		for i := range stretch {
			if stretch[i].Op == blockio.Read && familiar(stretch, i) && !streamed(stretch, i) {
				count++
			}
		}
		if count >= 5 {
			commands = append(commands, stretch...)
		}
	}
	defer func(whole *fitting.Script) { f.Trial = whole }(f.Trial)
	f.Trial = fitting.NewTrial(commands, f.Deepest)
	commands = f.Trial.Commands
	scored := make([]bool, len(commands))
	for i, c := range commands {
		scored[i] = c.Op == blockio.Read && !c.HeldOut && !streamed(commands, i)
	}
	wrong := func(latencies []float64) (count float64) {
		for i := range commands {
			c := &commands[i]
			if scored[i] && hits.covers(c.Sectors, c.LatencyMs()) != hits.covers(c.Sectors, latencies[i]) {
				count++
			}
		}
		return count
	}
	if f.hits.found {
		f.explainHits(knobs, wrong)
		return true
	}
	f.Turn([]fitting.Knob{{Key: "cache_segments", Values: []float64{4, 1, 0}, Set: func(d *profile.Description, n float64) { d.Disk.CacheSegments = int(n) }}}, wrong, 5*fewHits, 1)
	for _, k := range knobs {
		if f.Disk.CacheSegments > 0 {
			f.Doubt("no cache hits", k.Key)
		}
	}
	return f.Disk.CacheSegments == 0
}

// explainHits fits a cache that has hits. The shadow's answer stands unless replay clearly does more than make up for its own errors.
func (f *Fitter) explainHits(knobs []fitting.Knob, wrong fitting.Loss) {
	const nearlyAll, most = 0.15, 0.5
	shadowed, unexplained := f.fitShadow(knobs)
	if f.reorders() {
		knobs = readingAtLeast(shadowed.Disk.ReadAheadSectors, knobs)
	}
	if unexplained > most {
		f.Turn(knobs, wrong, fewHits, 3)
		return
	}
	errors := f.Score(shadowed, wrong)
	clearly := fewHits + errors/3
	if unexplained > nearlyAll {
		// The drive may have habits that a shadow lacks, which a search from the shadow's answer would not reach.
		if f.Turn(knobs, wrong, fewHits, 3); f.Score(f.Description, wrong) < errors-clearly {
			return
		}
	}
	f.Description = shadowed
	f.Turn(series.Filter(knobs, func(k *fitting.Knob) bool { return !isShadowed(k) }), wrong, clearly, 3)
}

// readingAtLeast takes away the knobs' means of shortening read-ahead. From a queue, a replay has its hits on other
// reads than the drive did, so it would seem best to have none.
func readingAtLeast(least blockio.Sector, knobs []fitting.Knob) []fitting.Knob {
	knobs = slices.Clone(knobs)
	for i, k := range knobs {
		knobs[i].Set = func(d *profile.Description, value float64) {
			before := *d.Disk
			if k.Set(d, value); d.Disk.ReadAheadSectors < min(least, before.ReadAheadSectors) {
				*d.Disk = before
			}
		}
	}
	return knobs
}

// fitMinReadAhead measures how far a stream's hits go on after a miss that kept another command waiting.
func (f *Fitter) fitMinReadAhead() {
	var runs []float64
	for _, commands := range f.members {
		// hitsTo holds the sectors hit so far, by where each such stream has got to.
		hitsTo := map[blockio.Sector]float64{}
		for i := range commands {
			c, before := &commands[i], predecessor(commands, i)
			if before == nil || before.Completed > c.Dispatched || c.Opaque {
				continue
			}
			run, following := hitsTo[c.Sector]
			delete(hitsTo, c.Sector)
			hit := f.hits.covers(c.Sectors, c.LatencyMs()) || c.LatencyMs() < 0.05*f.mediumMs
			switch {
			case following && hit:
				hitsTo[c.End()] = run + float64(c.Sectors)
			case following:
				runs = append(runs, run)
			}
			if !hit && slices.ContainsFunc(commands[max(i-recent, 0):min(i+recent, len(commands))], func(other fitting.Command) bool {
				return other.Dispatched < c.Completed && other.Completed > c.Completed
			}) {
				hitsTo[c.End()] = 0
			}
		}
	}
	if len(runs) < 20 {
		f.Doubt("no sequential reads competed for the heads", "min_read_ahead_sectors")
		return
	}
	slices.Sort(runs)
	f.Disk.MinReadAheadSectors = min(blockio.Sector(series.Rank(runs, 0.5)), 16*blockio.MiB)
	f.Disk.SegmentSectors = max(f.Disk.SegmentSectors, 2*f.Disk.MinReadAheadSectors)
}

var (
	settleKnob = fitting.Knob{Values: []float64{0, 0.5, 1}, Set: func(d *profile.Description, ms float64) { d.Disk.WriteSettleMs = ms }}
	runOnKnob  = fitting.Knob{Key: "run_on_ms", Values: []float64{0, profile.UsualRunOnMs}, Set: func(d *profile.Description, ms float64) { d.Disk.RunOnMs = ms }}
	depthKnob  = fitting.Knob{Values: []float64{2, 4, 8, 16, 32, 64, 128, 256}, Set: func(d *profile.Description, n float64) { d.QueueDepth = int(n) }}
)

var bufferKnobs = []fitting.Knob{
	flag("reads_pass_writes", func(d *profile.Disk) *bool { return &d.ReadsPassWrites }),
	{Key: "buffer_extents", Values: []float64{1, 2, 4, 8, 16, 32, 64, 128, 256}, Set: func(d *profile.Description, n float64) { d.Disk.BufferExtents = int(n) }},
	{Key: "buffer_sectors", Values: []float64{0.25, 1, 4, 16, 64, 256}, Set: func(d *profile.Description, mib float64) {
		d.Disk.BufferSectors = blockio.Sector(mib * float64(blockio.MiB))
	}},
	{Key: "resume_extents", Values: []float64{0, 2, 4}, Set: func(d *profile.Description, n float64) { d.Disk.ResumeExtents = int(n) }},
	{Key: "extent_sectors", Values: []float64{0.25, 0.5, 2, 4, 16}, Set: func(d *profile.Description, times float64) {
		d.Disk.ExtentSectors = max(blockio.Sector(times*float64(d.Disk.ExtentSectors)), 1)
	}},
	flag("destage_by_access_time", func(d *profile.Disk) *bool { return &d.DestageByAccessTime }),
	runOnKnob,
	{Key: "destage_delay_ms", Values: []float64{0, 5, 50}, Set: func(d *profile.Description, ms float64) { d.Disk.DestageDelayMs = ms }},
}

var (
	factors = []float64{0.5, 0.7, 0.85, 0.95, 1.05, 1.2, 1.4, 2}

	speedKnob = fitting.Knob{Values: []float64{5400, 7200, 10_000, 15_000}, Set: func(d *profile.Description, rpm float64) {
		scaleTracks(d, d.Disk.RPM/rpm)
		scaleSeeks(d, d.Disk.RPM/rpm) // faster drives have faster arms
		d.Disk.RPM = rpm
	}}
	// Errors in the seek curve blur the choices from a deep queue, where a replay is the better judge.
	ageingKnob = fitting.Knob{Values: []float64{0.7, 1.4}, Set: func(d *profile.Description, factor float64) {
		d.Disk.Ageing = math.Round(d.Disk.Ageing*factor*1e4) / 1e4
	}}
	seekKnob = fitting.Knob{Values: factors, Set: scaleSeeks}
	rateKnob = fitting.Knob{Values: factors, Set: scaleRate}

	writeCacheKnob = fitting.Knob{Values: fitting.OffOn, Set: func(d *profile.Description, on float64) { d.WriteCache = on != 0 }}
)

func scaleSeeks(d *profile.Description, factor float64) {
	for _, point := range d.Disk.Seek {
		point[1] *= factor
	}
}

// scaleSpeed keeps the transfer rate, and stops at the fastest disk that has been made.
func scaleSpeed(d *profile.Description, factor float64) {
	if factor > 1 && d.Disk.RPM*factor > fastestRPM {
		return
	}
	scaleTracks(d, 1/factor)
	d.Disk.RPM *= factor
}

// scaleRate stops at the fastest transfer that a disk has.
func scaleRate(d *profile.Description, factor float64) {
	if factor < 1 || factor*d.Disk.SustainedMBPerS(d.Disk.Zones[0]) <= angles.MostMBPerS {
		scaleTracks(d, factor)
	}
}

func scaleTracks(d *profile.Description, factor float64) {
	for i, z := range d.Disk.Zones {
		d.Disk.Zones[i] = angles.PlainZone(z.Start, factor*float64(z.SectorsPerTrack)/(1+z.CylinderSkew), usualSkew)
	}
}

// fitRest searches for what shows only in the latencies as a whole.
func (f *Fitter) fitRest(seeksKnown bool) {
	misfit := f.Trial.Misfit(0)
	var knobs []fitting.Knob
	if !f.periodKnown {
		if !seeksKnown {
			knobs = append(knobs, speedKnob)
		}
		f.Doubt("the trace does not show the rotation, so this is a common speed that fits", "rpm")
	}
	if !seeksKnown {
		knobs = append(knobs, seekKnob, writeCacheKnob)
		f.Doubt("too few seeks could be timed, so a usual curve is scaled to fit", "seek_ms", "read_overhead_ms", "head_switch_ms")
	}
	if !f.rateKnown && series.Quantile(f.Commands, 0.9, func(c *fitting.Command) float64 { return float64(c.Sectors) }) >= float64(64*blockio.KiB) {
		knobs = append(knobs, rateKnob)
	}
	switch {
	case f.contested < 50 && (seeksKnown || f.Deepest == 1):
		f.Doubt("the drive seldom had a choice of commands", "queue", "queue_depth")
		f.fitAgeing(f.choices())
	case f.reorders() || f.contested < 50:
		f.QueueDepth = series.Clamp(f.Deepest/len(f.members), f.QueueDepth, 256)
		choices := f.choices()
		f.fitAgeing(choices)
		depths := depthKnob
		depths.Values = series.Filter(depths.Values, func(depth *float64) bool {
			return int(*depth) >= f.Deepest/len(f.members) || keepsWithin(choices, int(*depth))
		})
		knobs = append(knobs, depths, ageingKnob)
	default:
		f.Disk.Queue = profile.FirstComeFirst
	}
	if f.WriteCache || !seeksKnown {
		knobs = append(knobs, bufferKnobs...)
	}
	rounds := 3
	if seeksKnown {
		// Otherwise a habit would be taken up to make good an error in the seeks.
		f.Refine(f.dials(), misfit, margin, 1.15)
		rounds = 1
	}
	clearly := f.clearMargin(misfit)
	f.Turn(knobs, misfit, clearly, rounds)
	if f.buffers {
		f.Turn([]fitting.Knob{settleKnob}, misfit, margin/3, 1)
	}
	before := f.Description
	if f.Refine(f.dials(), misfit, margin, 1.15, 1.05); !reflect.DeepEqual(before, f.Description) {
		f.Turn(knobs, misfit, clearly, 1)
	}
}

const (
	// margin is about what chance alone changes a replay's loss by.
	margin = 0.006
)

// clearMargin is the gain on which a habit is taken up. One that made up for some small error here would mislead elsewhere.
func (f *Fitter) clearMargin(misfit fitting.Loss) float64 {
	return margin + 0.05*min(f.Score(f.Description, misfit), 0.15)
}

// seeksMeasured reports whether so many seeks were timed that a replay, in which other errors pass for theirs, is the worse judge of them.
func (f *Fitter) seeksMeasured() bool {
	const plenty = 500
	return f.Turns() && len(f.seeks) >= plenty
}

func scaleShortSeeks(d *profile.Description, factor float64) {
	extra := d.Disk.Seek[0][1] * (factor*factor*factor - 1)
	for _, point := range d.Disk.Seek {
		point[1] += extra
	}
}

// dials are the mechanics that replay may correct. A trace may show few clean seeks, and those are not typical.
func (f *Fitter) dials() (dials []fitting.Dial) {
	if !f.seeksMeasured() {
		dials = append(dials, scaleSeeks, scaleShortSeeks)
	}
	if f.layout == nil {
		dials = append(dials, scaleRate)
	}
	if f.spin.PerMs == 0 {
		dials = append(dials, scaleSpeed)
	}
	return dials
}

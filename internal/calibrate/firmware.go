package calibrate

import (
	"slices"

	"blksim/blockio"
	"blksim/diskmodel"
)

func flag(key string, field func(*diskmodel.Disk) *bool) knob {
	return knob{key, offOn, func(d *diskmodel.Description, on float64) { *field(d.Disk) = on != 0 }}
}

func setReadAhead(d *diskmodel.Description, sectors float64) {
	d.Disk.ReadAheadSectors, d.Disk.ReadWholeTrack = blockio.Sector(sectors), false
	d.Disk.SegmentSectors = max(d.Disk.SegmentSectors, 2*d.Disk.ReadAheadSectors)
}

var cacheKnobs = []knob{
	{"read_ahead_sectors", []float64{0, 16, 32, 64, 96, 128, 192, 256, 384, 512, 1024, 2048, 4096, 8192}, setReadAhead},
	{"read_whole_track", []float64{0, 1, 2}, func(d *diskmodel.Description, mode float64) {
		// Track buffering often stands in for read-ahead, so the two must be tried together.
		if d.Disk.ReadWholeTrack = mode > 0; mode == 2 {
			d.Disk.ReadAheadSectors = 0
		}
	}},
	flag("writes_invalidate", func(d *diskmodel.Disk) *bool { return &d.WritesInvalidate }),
	flag("forget_read_data", func(d *diskmodel.Disk) *bool { return &d.ForgetReadData }),
	flag("read_on_arrival", func(d *diskmodel.Disk) *bool { return &d.ReadOnArrival }),
	{"cache_segments", []float64{1, 2, 4, 8, 16, 32, 64, 128}, func(d *diskmodel.Description, n float64) { d.Disk.CacheSegments = int(n) }},
	{"segment_sectors", []float64{1, 2, 4, 16}, func(d *diskmodel.Description, times float64) {
		d.Disk.SegmentSectors = blockio.Sector(times) * max(d.Disk.ReadAheadSectors, d.Disk.Zones[0].SectorsPerTrack)
	}},
}

// fitCache looks for the cache that has the same hits, and reports whether it changed anything.
// Counting hits is free of the noise that the platter's angle adds to latencies.
func (f *diskFit) fitCache() bool {
	hits := f.hits
	if !hits.found {
		// Reads that should have been hits, and were not, show that the cache is off.
		hits = line{found: true, baseMs: f.Disk.CachedReadOverheadMs, msPerSector: blockio.SectorSize / f.Disk.BusMBPerS / 1e3}
	}
	// Stretches without a hit or a near miss would only slow the search.
	var commands []command
	for stretch := range slices.Chunk(f.commands, 250) {
		count := 0
		for i := range stretch {
			if stretch[i].op == blockio.Read && familiar(stretch, i) && !streamed(stretch, i) {
				count++
			}
		}
		if count >= 5 {
			commands = append(commands, stretch...)
		}
	}
	defer func(whole *script) { f.trial = whole }(f.trial)
	f.trial = newTrial(commands, f.deepest)
	commands = f.trial.commands
	scored := make([]bool, len(commands))
	for i, c := range commands {
		scored[i] = c.op == blockio.Read && !c.heldOut && !streamed(commands, i)
	}
	wrong := func(latencies []float64) (count float64) {
		for i := range commands {
			c := &commands[i]
			if scored[i] && hits.covers(c.sectors, c.latencyMs()) != hits.covers(c.sectors, latencies[i]) {
				count++
			}
		}
		return count
	}
	const margin = 4
	if f.hits.found {
		f.turn(cacheKnobs, wrong, margin, 3)
		return true
	}
	f.turn([]knob{{"cache_segments", []float64{0}, func(d *diskmodel.Description, _ float64) { d.Disk.CacheSegments = 0 }}}, wrong, 5*margin, 1)
	for _, k := range cacheKnobs {
		if f.Disk.CacheSegments > 0 {
			f.doubt("no cache hits", k.key)
		}
	}
	return f.Disk.CacheSegments == 0
}

// fitMinReadAhead measures how far a stream's hits go on after a miss that kept another command waiting.
func (f *diskFit) fitMinReadAhead() {
	var runs []float64
	for _, commands := range f.members {
		// hitsTo holds the sectors hit so far, by where each such stream has got to.
		hitsTo := map[blockio.Sector]float64{}
		for i := range commands {
			c, before := &commands[i], predecessor(commands, i)
			if before == nil || before.completed > c.dispatched || c.opaque {
				continue
			}
			run, following := hitsTo[c.sector]
			delete(hitsTo, c.sector)
			hit := f.hits.covers(c.sectors, c.latencyMs()) || c.latencyMs() < 0.05*f.mediumMs
			switch {
			case following && hit:
				hitsTo[c.end()] = run + float64(c.sectors)
			case following:
				runs = append(runs, run)
			}
			if !hit && slices.ContainsFunc(commands[max(i-recent, 0):min(i+recent, len(commands))], func(other command) bool {
				return other.dispatched < c.completed && other.completed > c.completed
			}) {
				hitsTo[c.end()] = 0
			}
		}
	}
	if len(runs) < 20 {
		f.doubt("no sequential reads competed for the heads", "min_read_ahead_sectors")
		return
	}
	slices.Sort(runs)
	f.Disk.MinReadAheadSectors = min(blockio.Sector(rank(runs, 0.5)), 16*blockio.MiB)
	f.Disk.SegmentSectors = max(f.Disk.SegmentSectors, 2*f.Disk.MinReadAheadSectors)
}

var queueKnobs = []knob{
	{"ageing", []float64{0, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.3}, func(d *diskmodel.Description, x float64) { d.Disk.Ageing = x }},
	{"", []float64{2, 4, 8, 16, 32, 64, 128, 256}, func(d *diskmodel.Description, n float64) { d.QueueDepth = int(n) }},
}

var bufferKnobs = []knob{
	flag("reads_pass_writes", func(d *diskmodel.Disk) *bool { return &d.ReadsPassWrites }),
	{"buffer_extents", []float64{1, 2, 4, 8, 16, 32, 64, 128, 256}, func(d *diskmodel.Description, n float64) { d.Disk.BufferExtents = int(n) }},
	{"buffer_sectors", []float64{0.25, 1, 4, 16, 64, 256}, func(d *diskmodel.Description, mib float64) {
		d.Disk.BufferSectors = blockio.Sector(mib * float64(blockio.MiB))
	}},
	{"destage_delay_ms", []float64{0, 5, 50}, func(d *diskmodel.Description, ms float64) { d.Disk.DestageDelayMs = ms }},
}

var (
	// Each round of a search scales the value that the last one left.
	factors = []float64{0.5, 0.7, 0.85, 0.95, 1.05, 1.2, 1.4, 2}

	speedKnob = knob{"", []float64{5400, 7200, 10_000, 15_000}, func(d *diskmodel.Description, rpm float64) {
		scaleTracks(d, d.Disk.RPM/rpm)
		scaleSeeks(d, d.Disk.RPM/rpm) // faster drives have faster arms
		d.Disk.RPM = rpm
	}}
	seekKnob = knob{"", factors, scaleSeeks}
	rateKnob = knob{"", factors, scaleTracks}

	writeCacheKnob = knob{"", offOn, func(d *diskmodel.Description, on float64) { d.WriteCache = on != 0 }}
)

func scaleSeeks(d *diskmodel.Description, factor float64) {
	for _, point := range d.Disk.Seek {
		point[1] *= factor
	}
}

func scaleTracks(d *diskmodel.Description, factor float64) {
	for i, z := range d.Disk.Zones {
		d.Disk.Zones[i] = plainZone(z.Start, factor*float64(z.SectorsPerTrack)/(1+z.CylinderSkew), usualSkew)
	}
}

// fitRest searches for what shows only in the latencies as a whole.
func (f *diskFit) fitRest(seeksKnown bool) {
	var knobs []knob
	if !f.periodKnown {
		if !seeksKnown {
			knobs = append(knobs, speedKnob)
		}
		f.doubt("the trace does not show the rotation, so this is a common speed that fits", "rpm")
	}
	if !seeksKnown {
		knobs = append(knobs, seekKnob, writeCacheKnob)
		f.doubt("too few seeks could be timed, so a usual curve is scaled to fit", "seek_ms", "read_overhead_ms", "head_switch_ms")
	}
	if !f.rateKnown && quantile(f.commands, 0.9, func(c *command) float64 { return float64(c.sectors) }) >= float64(64*blockio.KiB) {
		knobs = append(knobs, rateKnob)
	}
	switch {
	case f.contested < 50 && (seeksKnown || f.deepest == 1):
		f.doubt("the drive seldom had a choice of commands", "queue", "ageing", "queue_depth")
	case f.reorders() || f.contested < 50:
		f.QueueDepth = clamp(f.deepest/len(f.members), f.QueueDepth, 256)
		knobs = append(knobs, queueKnobs...)
	default:
		f.Disk.Queue = diskmodel.FirstComeFirst
	}
	if f.WriteCache || !seeksKnown {
		knobs = append(knobs, bufferKnobs...)
	}
	rounds := 1
	if !seeksKnown {
		rounds = 3
	}
	f.turn(knobs, f.misfit, 0.008, rounds)
}

package calibrate

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"blksim/blockio"
	"blksim/diskmodel"
)

const (
	// fewestSeeks is how many clean accesses make a band worth fitting.
	fewestSeeks = 80
	// slowestMs bounds every fitted time of a disk.
	slowestMs = 500
)

// diskFit fits a mechanical disk.
type diskFit struct {
	*fitter
	*evidence
	members [][]command
	// seeks are the accesses whose start and starting place are known.
	seeks []access
	spin  spin
	// periodKnown and rateKnown say that the speed and the zones' rates are more than guesses.
	periodKnown, rateKnown bool
	layout                 *survey
}

func newDiskFit(f *fitter) *diskFit {
	d := &diskFit{fitter: f, members: f.target.split(f.commands)}
	d.evidence = observe(d.members)
	d.seeks = filter(d.accesses, func(a *access) bool { return a.clean })
	return d
}

func (f *diskFit) fit() {
	f.startFromUsual()
	f.fitElectronics()
	rough := f.band(false)
	f.fitSpeed(rough)
	f.fitZones()
	f.fitMechanics()
	f.fitMinReadAhead()
	if f.fitCache() {
		// Read-ahead moves the heads, and so changes the seeks that follow it.
		f.fitMechanics()
	}
	f.fitRest(rough != nil)
}

func (f *diskFit) periodMs() float64 { return 60e3 / f.Disk.RPM }

func (f *diskFit) reorders() bool { return f.reordered > f.contested/10 }

func (f *diskFit) startFromUsual() {
	f.QueueDepth = 32
	f.Disk = &diskmodel.Disk{
		RPM: 7200, Heads: 1,
		Seek:         [][]float64{{0, 0.7}, {0.04, 3.3}, {0.2, 6.7}, {0.5, 10.7}, {1, 15.5}},
		HeadSwitchMs: 0.7, WriteSettleMs: 0.2,
		ReadOverheadMs: 0.1, WriteOverheadMs: 0.1, CachedReadOverheadMs: 0.05, CachedWriteOverheadMs: 0.05,
		BusMBPerS: 550, Queue: diskmodel.ShortestAccessFirst, Ageing: 0.01,
		CacheSegments: 16, SegmentSectors: 2048, ReadAheadSectors: 512,
		BufferSectors: 8 * blockio.MiB, BufferExtents: 64, ReadsPassWrites: true,
	}
	f.Disk.Zones = zonesAround(f.Sectors, usualSectorsPerMs(f.Sectors)*f.periodMs())
}

func mbPerS(msPerSector float64) float64 { return clamp(blockio.SectorSize/msPerSector/1e3, 0.1, 1e6) }

func (f *diskFit) fitElectronics() {
	d := f.Disk
	f.WriteCache = f.buffered.found
	if slope := cmp.Or(f.hits.msPerSector, f.buffered.msPerSector); slope > 0 {
		d.BusMBPerS = mbPerS(slope)
	} else {
		f.doubt("no cached commands of different sizes", "bus_mb_per_s")
	}
	if f.buffered.msPerSector > 0 {
		d.WriteBusMBPerS = mbPerS(f.buffered.msPerSector)
	}
	overhead := func(l line, into *float64, key, why string) {
		if !l.found {
			f.doubt(why, key)
			return
		}
		*into = min(l.baseMs, slowestMs)
		if l.msPerSector == 0 { // the line includes the bus time of its one size
			*into = max(*into-l.sectors*blockio.SectorSize/d.BusMBPerS/1e3, 0)
		}
	}
	overhead(f.hits, &d.CachedReadOverheadMs, "cached_read_overhead_ms", "no cache hits")
	overhead(f.buffered, &d.CachedWriteOverheadMs, "cached_write_overhead_ms", "no buffered writes")
	if !slices.ContainsFunc(f.commands, func(c command) bool { return c.op == blockio.Write }) {
		f.doubt("no writes", "write_cache", "write_settle_ms", "write_overhead_ms")
	} else if f.WriteCache {
		f.doubt("buffered writes hide the medium", "write_settle_ms", "write_overhead_ms")
	}
}

// band fits the seeks, with the transfer time either taken from the zones or left to the fit.
// It returns nil if there are too few, or the profile so far is unsound.
func (f *diskFit) band(timesTransfers bool) *band {
	geometry, err := diskmodel.Build(f.Clone())
	if err != nil || len(f.seeks) < fewestSeeks {
		return nil
	}
	o := bandOptions{
		geometry: geometry, timesTransfers: timesTransfers, periodMs: f.periodMs(), periodKnown: f.spin.perMs > 0,
		overheadMs: max(0.1, 1.5*f.Disk.CachedReadOverheadMs), reorders: f.reorders(),
	}
	if f.layout != nil {
		o.readLagMs = f.layout.readLag * f.periodMs()
	}
	if !timesTransfers {
		o.periodMs = clamp(0.9*f.mediumMs, 4, 15)
	}
	return fitBand(f.seeks, o)
}

// marks returns the accesses' completions, or if late their successors' dispatches.
func (f *diskFit) marks(late bool) []mark {
	accesses := spaced(f.accesses, 24_000, 2000)
	marks := make([]mark, len(accesses))
	for i, a := range accesses {
		at := a.completed
		if late {
			at = a.nextDispatch
		}
		marks[i] = mark{a.member, a.end() - 1, (at - f.commands[0].dispatched).Milliseconds(), float64(a.sectors), a.op == blockio.Write}
	}
	return marks
}

// fitSpeed finds the rotation, and if it is steady enough the layout.
func (f *diskFit) fitSpeed(rough *band) {
	ranges := [][2]float64{{slowestSpin, fastestSpin}}
	if rough != nil && rough.count(func(p *bandPoint) bool { return !p.chosen }) >= fewestSeeks {
		perMs := clamp(1/rough.periodMs(), slowestSpin, fastestSpin)
		f.Disk.RPM, f.periodKnown = perMs*60e3, true
		ranges = [][2]float64{{0.95 * perMs, 1.05 * perMs}, {0.75 * perMs, 1.3 * perMs}}
	}
	for _, r := range ranges {
		f.spin, f.layout = f.survey(false, r[0], r[1])
		// Some recorders of one request at a time give each pause with the request after it, not the one before.
		if f.deepest == 1 && f.layout == nil {
			if s, layout := f.survey(true, r[0], r[1]); layout != nil || s.evidence > 1.5*f.spin.evidence {
				f.spin, f.layout = s, layout
				f.notes = append(f.notes, "the platter keeps time only if each pause comes before the request that it is listed with; "+
					"the fit allows for that, but a replay of this trace as it stands cannot follow the angle")
			}
		}
		if f.spin.perMs > 0 {
			f.Disk.RPM, f.periodKnown = f.spin.perMs*60e3, true
			return
		}
	}
}

func (f *diskFit) survey(late bool, low, high float64) (spin, *survey) {
	marks := f.marks(late)
	proven, likely := findSpin(marks, low, high)
	for _, s := range likely[:min(len(likely), 4)] {
		// Each member has its own angle, so only one can be surveyed.
		member := marks[len(marks)/2].member
		if layout := findLayout(filter(marks, func(m *mark) bool { return m.member == member }), s); layout != nil {
			return s, layout
		}
	}
	return proven, nil
}

// fitZones takes the layout as far as it goes, and for the rest of the disk the best rates to be had.
func (f *diskFit) fitZones() {
	d := f.Disk
	var streams []stream
	for _, commands := range f.members {
		streams = append(streams, findStreams(commands, !f.WriteCache)...)
	}
	why := "no long sequential reads, so the rates are rough"
	f.rateKnown = len(streams) > 0 || f.layout != nil
	switch {
	case len(streams) > 0:
		var sloped bool
		if d.Zones, sloped = streamZones(streams, f.Sectors, f.periodMs()); sloped {
			why = ""
		} else {
			why = "sequential reads gave the rate in only one part of the disk"
		}
	case f.layout != nil:
		d.Zones, why = zonesThrough(f.Sectors, f.layout.end, f.layout.endRate), "the trace shows the rates in only part of the disk"
	case f.spin.perMs > 0:
		d.Zones = zonesAround(f.Sectors, f.spin.trackSectors)
	default:
		d.Zones = zonesAround(f.Sectors, usualSectorsPerMs(f.Sectors)*f.periodMs())
	}
	if f.layout != nil {
		d.Heads = int(quantile(f.layout.zones, 0.5, func(z *diskmodel.Zone) float64 { return float64(z.Heads) }))
		if f.layout.end > 0.9*float64(f.Sectors) {
			d.Zones = f.layout.zones
			return
		}
		d.Zones = append(f.layout.zones, filter(d.Zones, func(z *diskmodel.Zone) bool { return float64(z.Start) > f.layout.end })...)
	}
	if why != "" {
		f.doubt(why, "zones")
	}
	f.doubt("the sectors' angles were not recovered for the whole disk, so single requests differ by chance", "angle")
}

// fitMechanics shares a band's lower edge out among the overheads and the seek curve.
func (f *diskFit) fitMechanics() {
	d, b := f.Disk, f.band(true)
	if b == nil {
		return
	}
	bounded := func(ms float64) float64 { return clamp(ms, 0, slowestMs) }
	if f.spin.perMs == 0 && f.periodKnown {
		d.RPM = 60e3 * clamp(1/b.periodMs(), slowestSpin, fastestSpin)
	}
	// What cannot go in one term, being negative, goes in the next.
	reads := bounded(b.ms(readOverhead))
	shift := b.ms(readOverhead) - reads
	if b.count(func(p *bandPoint) bool { return p.alone }) < len(b.points)/2 {
		shift = 0
	}
	writes, settle := reads+b.ms(writeOverhead), b.ms(writeSettle)
	if settle < 0 {
		// Reads that seek more slowly than writes are paying to stop read-ahead.
		reads, shift, settle = bounded(reads-settle), shift+settle, 0
	}
	d.Seek, d.HeadSwitchMs = b.seekCurve(shift), bounded(b.ms(headSwitch)+shift)
	d.InwardBiasMs = clamp(b.ms(inwardBias), -0.4*d.Seek[0][1], 0.4*d.Seek[0][1])
	d.WriteSettleMs, writes = bounded(settle+min(writes, 0)), bounded(writes)
	if f.layout != nil {
		delay := wrap(f.layout.writeDelay) * f.periodMs()
		d.ReadCompletionMs, d.WriteCompletionMs = clamp(-delay, 0, reads), clamp(delay, 0, writes)
	}
	d.ReadOverheadMs, d.WriteOverheadMs = reads-d.ReadCompletionMs, writes-d.WriteCompletionMs
	d.RetryRate = b.retryRate()

	if _, guessed := f.doubts["bus_mb_per_s"]; guessed && b.msPerSector(blockio.Read) > 0 {
		d.BusMBPerS = min(d.BusMBPerS, max(mbPerS(b.msPerSector(blockio.Read)), 1.5*d.SustainedMBPerS(d.Zones[0])))
	}
	d.ReadBusLag = clamp(b.msPerSector(blockio.Read)*d.BusMBPerS*1e3/blockio.SectorSize, 0, 1)
	d.WriteBusLag = clamp(b.msPerSector(blockio.Write)*cmp.Or(d.WriteBusMBPerS, d.BusMBPerS)*1e3/blockio.SectorSize, 0, 1)
	f.doubtMechanics(b)
}

func (f *diskFit) doubtMechanics(b *band) {
	const few = 20
	alone := b.count(func(p *bandPoint) bool { return p.alone })
	still := b.count(func(p *bandPoint) bool { return p.alone && p.move.SameTrack })
	if alone < few || still < few && len(b.points)-alone < few {
		f.doubt("the trace does not separate it from the seek time", "read_overhead_ms")
	}
	if b.count(func(p *bandPoint) bool { return p.move.SameCylinder && !p.move.SameTrack }) < few {
		f.Disk.HeadSwitchMs = f.Disk.Seek[0][1]
		f.doubt("too few moves within a cylinder", "head_switch_ms")
	}
	if b.count(func(p *bandPoint) bool { return p.move.Stroke > 0.4 }) < few {
		f.doubt("too few long seeks, so the far end of the curve is extrapolated", "seek_ms")
	}
	if f.spin.perMs == 0 && f.periodKnown {
		f.doubt(fmt.Sprintf("it comes from the spread of service times, and is good to about %.0f%%", math.Ceil(100/math.Sqrt(float64(len(b.points))))), "rpm")
	}
}

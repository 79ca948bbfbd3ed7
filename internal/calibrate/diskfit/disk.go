// Package diskfit fits the profile of a mechanical disk.
package diskfit

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"blksim/blockio"
	"blksim/internal/calibrate/angles"
	"blksim/internal/calibrate/fitting"
	"blksim/internal/calibrate/series"
	"blksim/internal/profile"
)

const (
	// fewestSeeks is how many clean accesses make a band worth fitting.
	fewestSeeks = 80
	// slowestMs bounds every fitted time of a disk.
	slowestMs = 500
)

// Fitter fits a mechanical disk.
type Fitter struct {
	*fitting.Fitter
	*evidence
	members [][]fitting.Command
	// seeks are the accesses whose start and starting place are known.
	seeks []access
	spin  angles.Spin
	// periodKnown and rateKnown say that the speed and the zones' rates are more than guesses.
	periodKnown, rateKnown bool
	layout                 *angles.Survey
	// disputed says that another fit leaves the speed in doubt.
	disputed bool
	// leastAgeing is the least that the drive's choices allow.
	leastAgeing float64
}

// New sorts the trace's commands into the evidence for a fit.
func New(f *fitting.Fitter) *Fitter { return newFitter(f, true) }

// NewUnbuffered is New for a drive that is taken to have no write cache, however quick some writes were.
func NewUnbuffered(f *fitting.Fitter) *Fitter { return newFitter(f, false) }

func newFitter(f *fitting.Fitter, mayBuffer bool) *Fitter {
	d := &Fitter{Fitter: f, members: f.Target.Split(f.Commands)}
	d.evidence = observe(d.members, f.WriteCache, mayBuffer)
	d.seeks = series.Filter(d.accesses, func(a *access) bool { return a.clean })
	// Accesses that go back and forth between a few places fall into step with the platter, and do not fill a band.
	if len(series.Filter(d.seeks, func(a *access) bool { return a.scattered })) < fewestSeeks/2 {
		d.seeks = nil
	}
	return d
}

// Fit fills in the description.
func (f *Fitter) Fit() {
	f.startFromUsual()
	f.fitElectronics()
	rough := f.band(false)
	f.fitSpeed(rough)
	if f.layout == nil && f.periodKnown && len(f.members) == 1 {
		f.surveyUnsteady()
	}
	f.checkTracks()
	f.doubtRhythm()
	f.fitZones()
	f.sizeBuffer()
	f.startRunOn()
	f.fitMechanics()
	f.fitMinReadAhead()
	if f.fitCache(cacheKnobs) {
		// Read-ahead moves the heads, and so changes the seeks that follow it.
		f.fitMechanics()
	}
	f.fitRest(rough != nil)
	f.Disk.Guessed = f.guessed()
	f.vary()
}

func (f *Fitter) periodMs() float64 { return 60e3 / f.Disk.RPM }

func (f *Fitter) reorders() bool { return f.reordered > f.contested/10 }

func (f *Fitter) startFromUsual() {
	f.QueueDepth = 32
	f.Disk = &profile.Disk{
		RPM: 7200, Heads: 1,
		Seek:         [][]float64{{0, 0.7}, {0.04, 3.3}, {0.2, 6.7}, {0.5, 10.7}, {1, 15.5}},
		HeadSwitchMs: 0.7, WriteSettleMs: 0.2,
		ReadOverheadMs: 0.1, WriteOverheadMs: 0.1, CachedReadOverheadMs: 0.05, CachedWriteOverheadMs: 0.05,
		BusMBPerS: 550, Queue: profile.ShortestAccessFirst, Ageing: 0.01,
		CacheSegments: 16, SegmentSectors: 2048, ReadAheadSectors: 512, HitsKeepSegments: true, SkipsAbandonReadAhead: true,
		BufferSectors: 8 * blockio.MiB,
	}
	UseUsualRules(f.Disk)
	f.Disk.Zones = zonesAround(f.Sectors, usualSectorsPerMs(f.Sectors)*f.periodMs())
}

// sizeBuffer starts the write buffer at what drives of this rate have: room for an eighth of a
// second of writing, which is written a track at a time so that no read waits long behind it.
func (f *Fitter) sizeBuffer() {
	d := f.Disk
	d.ExtentSectors = slices.MaxFunc(d.Zones, func(a, b profile.Zone) int { return cmp.Compare(a.SectorsPerTrack, b.SectorsPerTrack) }).SectorsPerTrack
	d.BufferSectors = series.Clamp(blockio.Sector(float64(d.ExtentSectors)*125/f.periodMs()), blockio.MiB, 256*blockio.MiB)
}

func (f *Fitter) fitElectronics() {
	d := f.Disk
	f.WriteCache = f.buffers
	if slope := cmp.Or(f.hits.msPerSector, f.buffered.msPerSector); slope > 0 {
		d.BusMBPerS = fitting.MBPerS(slope)
	} else {
		f.Doubt("no cached commands of different sizes", "bus_mb_per_s")
	}
	if f.buffered.msPerSector > 0 {
		d.WriteBusMBPerS = fitting.MBPerS(f.buffered.msPerSector)
	}
	overhead := func(l line, into *float64, key, why string) {
		if !l.found {
			f.Doubt(why, key)
			return
		}
		*into = min(l.baseMs, slowestMs)
		if l.msPerSector == 0 { // the line includes the bus time of its one size
			*into = max(*into-l.sectors*blockio.SectorSize/d.BusMBPerS/1e3, 0)
		}
	}
	overhead(f.hits, &d.CachedReadOverheadMs, "cached_read_overhead_ms", "no cache hits")
	overhead(f.buffered, &d.CachedWriteOverheadMs, "cached_write_overhead_ms", "no buffered writes")
	// The same electronics answer both.
	if !f.hits.found && f.buffered.found {
		d.CachedReadOverheadMs = d.CachedWriteOverheadMs
	} else if f.hits.found && !f.buffered.found {
		d.CachedWriteOverheadMs = d.CachedReadOverheadMs
	}
	if !slices.ContainsFunc(f.Commands, func(c fitting.Command) bool { return c.Op == blockio.Write }) {
		f.Doubt("no writes", "write_cache", "write_settle_ms", "write_overhead_ms")
	} else if f.WriteCache {
		f.Doubt("buffered writes hide the medium", "write_settle_ms", "write_overhead_ms")
	}
}

// band fits the seeks, with the transfer time either taken from the zones or left to the fit.
// It returns nil if there are too few, or the profile so far is unsound.
func (f *Fitter) band(timesTransfers bool) *band {
	geometry, err := fitting.Build(f.Description)
	if err != nil || len(f.seeks) < fewestSeeks {
		return nil
	}
	o := bandOptions{
		geometry: geometry, disk: f.Disk, timesTransfers: timesTransfers, periodMs: f.periodMs(), periodKnown: f.spin.PerMs > 0,
		overheadMs: max(0.1, 1.5*f.Disk.CachedReadOverheadMs), reorders: f.reorders(),
	}
	if f.layout != nil {
		o.readLagMs = max(f.layout.ReadLag, 0) * f.periodMs()
		size := func(a *access) float64 { return float64(a.Sectors) }
		o.readLagKnown = o.readLagMs > 0 || series.Quantile(f.accesses, 0.95, size) > 4*series.Quantile(f.accesses, 0.2, size)
	}
	if _, guessed := f.Doubts["bus_mb_per_s"]; !guessed && timesTransfers {
		o.longestLagMs = blockio.SectorSize / f.Disk.BusMBPerS / 1e3
	} else if f.layout != nil {
		// No bus is slower than the medium behind it.
		o.longestLagMs = blockio.SectorSize / f.Disk.SustainedMBPerS(f.Disk.Zones[0]) / 1e3
	}
	if !timesTransfers {
		o.periodMs = series.Clamp(0.9*f.mediumMs, 4, 15)
	}
	return fitBand(f.seeks, o)
}

// fitZones takes the layout as far as it goes, and for the rest of the disk the best rates to be had.
func (f *Fitter) fitZones() {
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
		d.Zones, why = zonesThrough(f.Sectors, f.layout.End, f.layout.EndRate), "the trace shows the rates in only part of the disk"
	case f.spin.PerMs > 0:
		d.Zones = zonesAround(f.Sectors, f.spin.TrackSectors)
	default:
		// A trace may reach only a little of the disk. Buses have stayed a few times as fast as the medium.
		const busLead = 4
		d.Zones = zonesAround(f.Sectors, max(usualSectorsPerMs(f.Sectors), d.BusMBPerS*1e3/blockio.SectorSize/busLead)*f.periodMs())
	}
	if f.layout != nil {
		defer f.heedStreams(streams)
		d.Heads = int(series.Quantile(f.layout.Zones, 0.5, func(z *profile.Zone) float64 { return float64(z.Heads) }))
		if f.layout.End > 0.9*float64(f.Sectors) {
			d.Zones = f.layout.Zones
			return
		}
		d.Zones = append(f.layout.Zones, series.Filter(d.Zones, func(z *profile.Zone) bool { return float64(z.Start) > f.layout.End })...)
	}
	if why != "" {
		f.Doubt(why, "zones")
	}
	f.Doubt("the sectors' angles were not recovered for the whole disk, so single requests differ by chance", "angle")
}

// fitMechanics shares a band's lower edge out among the overheads and the seek curve.
func (f *Fitter) fitMechanics() {
	d, b := f.Disk, f.band(true)
	if b == nil {
		return
	}
	bounded := func(ms float64) float64 { return series.Clamp(ms, 0, slowestMs) }
	if f.spin.PerMs == 0 && f.periodKnown {
		d.RPM = 60e3 * series.Clamp(1/b.periodMs(), angles.SlowestSpin, angles.FastestSpin)
	}
	// What cannot go in one term, being negative, goes in the next.
	reads := bounded(b.ms(readOverhead))
	shift := b.ms(readOverhead) - reads
	if b.count(func(p *bandPoint) bool { return p.alone }) < len(b.points)/2 {
		shift = 0
	}
	writes, settle := reads+b.ms(writeOverhead), b.ms(writeSettle)
	if b.count(func(p *bandPoint) bool { return p.write }) < fewestSeeks/2 || settle < -f.periodMs()/4 {
		writes, settle = reads, max(settle, 0)
	}
	if settle < 0 && f.buffers && b.count(func(p *bandPoint) bool { return !p.write }) >= fewestSeeks {
		// Writes that were timed through flushes are the poorer evidence, and must not shorten the reads' seeks.
		writes, settle = max(writes+settle, 0), 0
	} else if settle < 0 {
		// Reads that seek more slowly than writes are paying to stop read-ahead.
		reads, shift, settle = bounded(reads-settle), shift+settle, 0
	}
	d.Seek, d.HeadSwitchMs = b.seekCurve(shift), bounded(b.ms(headSwitch)+shift)
	f.limitShortestSeek(b)
	d.InwardBiasMs = series.Clamp(b.ms(inwardBias), -0.4*d.Seek[0][1], 0.4*d.Seek[0][1])
	d.WriteSettleMs, writes = bounded(settle+min(writes, 0)), bounded(writes)
	// Writes that were timed through flushes say nothing of this.
	if f.layout != nil && !f.buffers {
		delay := angles.Wrap(f.layout.WriteDelay) * f.periodMs()
		d.ReadCompletionMs, d.WriteCompletionMs = series.Clamp(-delay, 0, reads), series.Clamp(delay, 0, writes)
	}
	d.ReadOverheadMs, d.WriteOverheadMs = reads-d.ReadCompletionMs, writes-d.WriteCompletionMs
	d.RetryRate = b.retryRate()

	if _, guessed := f.Doubts["bus_mb_per_s"]; guessed && b.msPerSector(blockio.Read) > 0 {
		d.BusMBPerS = min(d.BusMBPerS, max(fitting.MBPerS(b.msPerSector(blockio.Read)), 1.5*d.SustainedMBPerS(d.Zones[0])))
	}
	d.ReadBusLag = series.Clamp(b.msPerSector(blockio.Read)*d.BusMBPerS*1e3/blockio.SectorSize, 0, 1)
	d.WriteBusLag = series.Clamp(b.msPerSector(blockio.Write)*cmp.Or(d.WriteBusMBPerS, d.BusMBPerS)*1e3/blockio.SectorSize, 0, 1)
	f.doubtMechanics(b)
}

// limitShortestSeek takes the seek to the next cylinder from the layout, if the trace has few of
// them. The skew is there to cover that seek, and is made no larger than it needs to be.
func (f *Fitter) limitShortestSeek(b *band) {
	if f.layout == nil || b.count(func(p *bandPoint) bool { return !p.move.SameCylinder && p.move.Stroke < knots[1]/2 }) >= 20 {
		return
	}
	skew := series.Quantile(f.layout.Zones, 0.5, func(z *profile.Zone) float64 { return z.CylinderSkew })
	// A very small one is rather a layout whose tracks were not told apart.
	if shortest := &f.Disk.Seek[0][1]; skew > 0.03 {
		*shortest = min(*shortest, skew*f.periodMs())
	}
}

func (f *Fitter) doubtMechanics(b *band) {
	const few = 20
	alone := b.count(func(p *bandPoint) bool { return p.alone })
	still := b.count(func(p *bandPoint) bool { return p.alone && p.move.SameTrack })
	if alone < few || still < few && len(b.points)-alone < few {
		f.Doubt("the trace does not separate it from the seek time", "read_overhead_ms")
	}
	if b.count(func(p *bandPoint) bool { return p.move.SameCylinder && !p.move.SameTrack }) < few {
		f.Disk.HeadSwitchMs = f.Disk.Seek[0][1]
		f.Doubt("too few moves within a cylinder", "head_switch_ms")
	}
	if b.count(func(p *bandPoint) bool { return p.move.Stroke > 0.4 }) < few {
		f.Doubt("too few long seeks, so the far end of the curve is extrapolated", "seek_ms")
	}
	if f.spin.PerMs == 0 && f.periodKnown {
		f.Doubt(fmt.Sprintf("it comes from the spread of service times, and is good to about %.0f%%", math.Ceil(100/math.Sqrt(float64(len(b.points))))), "rpm")
	}
}

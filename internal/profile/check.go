package profile

import (
	"errors"
	"fmt"
	"reflect"
	"slices"

	"blksim/blockio"
)

// MaxSectors is the largest capacity that a profile may have.
const MaxSectors = blockio.Sector(1) << 54

// Bounds far beyond any real device, which keep the models' arithmetic from overflowing.
const (
	maxSectorsPerTrack = 1 << 20
	maxQueueDepth      = 1 << 16
	maxDiskDepth       = 1024
	maxHeads           = 1024
	maxZones           = 1 << 14
	maxDies            = 1024
	maxCases           = 1 << 12
	maxIOPS            = 1e9
	maxMs              = 3_600_000
	maxDiskMs          = 1000
	minRPM, maxRPM     = 100, 30_000
	minRate, maxRate   = 0.01, 1e7
)

// checker keeps the first fault that it is shown.
type checker struct{ err error }

func (c *checker) require(ok bool, format string, args ...any) {
	if !ok && c.err == nil {
		c.err = fmt.Errorf(format, args...)
	}
}

// within is written so that NaN fails it.
func within[T int | float64 | blockio.Sector](c *checker, key string, value, low, high T) {
	if inside := value >= low && value <= high; !inside {
		c.require(false, "%s is %v; want %v to %v", key, value, low, high)
	}
}

// Check returns the first fault in a description.
func (d *Description) Check() error {
	tables := 0
	for _, given := range []bool{d.Disk != nil, d.Flash != nil, d.Learnt != nil} {
		if given {
			tables++
		}
	}
	if tables != 1 {
		return errors.New("want either a [disk] or a [flash] or a [learnt] table")
	}
	var c checker
	c.require(d.Name != "", "name is missing")
	sources := []string{FromDataSheet, FromTypical, FromCalibration}
	c.require(slices.Contains(sources, d.Source), "source is %q; want one of %q", d.Source, sources)
	within(&c, "sectors", d.Sectors, 1, MaxSectors)
	if d.Disk == nil {
		within(&c, "queue_depth", d.QueueDepth, 0, maxQueueDepth)
		if d.Flash != nil {
			d.Flash.check(&c)
		} else {
			d.Learnt.check(&c)
		}
		return c.err
	}
	within(&c, "queue_depth", d.QueueDepth, 1, maxDiskDepth)
	d.Disk.checkMechanics(&c)
	d.Disk.checkFirmware(&c)
	d.Disk.checkZones(&c, d.Sectors)
	c.require(!d.WriteCache || d.Disk.BufferSectors > 0 && d.Disk.BufferExtents > 0,
		"write_cache needs disk.buffer_sectors and disk.buffer_extents above 0")
	return c.err
}

func (f *Flash) check(c *checker) {
	within(c, "flash.channels", f.Channels, 0, maxQueueDepth)
	within(c, "flash.read_ms", f.ReadMs, 0, maxMs)
	within(c, "flash.write_ms", f.WriteMs, 0, maxMs)
	within(c, "flash.discard_ms", f.DiscardMs, 0, maxMs)
	within(c, "flash.flush_ms", f.FlushMs, 0, maxMs)
	within(c, "flash.read_spread", f.ReadSpread, 0, 2)
	within(c, "flash.write_spread", f.WriteSpread, 0, 2)
	within(c, "flash.read_stall_rate", f.ReadStallRate, 0, 1)
	within(c, "flash.read_stall_ms", f.ReadStallMs, 0, maxMs)
	within(c, "flash.write_stall_rate", f.WriteStallRate, 0, 1)
	within(c, "flash.write_stall_ms", f.WriteStallMs, 0, maxMs)
	checkRate(c, "flash.read_mb_per_s", f.ReadMBPerS)
	checkRate(c, "flash.write_mb_per_s", f.WriteMBPerS)
	if d := f.Dies; d != nil {
		within(c, "flash.dies.count", d.Count, 1, maxDies)
		within(c, "flash.dies.page_sectors", d.PageSectors, 1, blockio.GiB)
		within(c, "flash.dies.page_read_ms", d.PageReadMs, 0, maxDiskMs)
		within(c, "flash.dies.program_ms", d.ProgramMs, 0, maxDiskMs)
		within(c, "flash.dies.link_lag", d.LinkLag, 0, 1)
		within(c, "flash.dies.buffer_sectors", d.BufferSectors, 0, 64*blockio.GiB)
		within(c, "flash.dies.fresh_sectors", d.FreshSectors, 0, MaxSectors)
		within(c, "flash.dies.collect_ms", d.CollectMs, 0, maxDiskMs)
		if d.CollectMs > 0 {
			within(c, "flash.dies.collect_sectors", d.CollectSectors, d.PageSectors, MaxSectors)
		}
	}
}

// checkRate checks a bandwidth of which 0 has a meaning of its own.
func checkRate(c *checker, key string, mbPerS float64) {
	if mbPerS != 0 {
		within(c, key, mbPerS, minRate, maxRate)
	}
}

func (d *Disk) checkMechanics(c *checker) {
	within(c, "disk.rpm", d.RPM, minRPM, maxRPM)
	within(c, "disk.heads", d.Heads, 1, maxHeads)
	within(c, "disk.retry_rate", d.RetryRate, 0, 1)
	within(c, "disk.head_switch_ms", d.HeadSwitchMs, 0, maxDiskMs)
	within(c, "disk.write_settle_ms", d.WriteSettleMs, 0, maxDiskMs)
	within(c, "disk.remapped_sectors", d.RemappedSectors, 0, 1<<24)
	c.require(len(d.Seek) >= 2 && len(d.Seek) <= 1024, "disk.seek_ms has %d points; want 2 to 1024", len(d.Seek))
	for i, point := range d.Seek {
		c.require(len(point) == 2, "disk.seek_ms point %d is not [fraction of the stroke, milliseconds]", i+1)
		if c.err != nil {
			return
		}
		within(c, "a time in disk.seek_ms", point[1], 0, maxDiskMs)
		c.require(i > 0 || point[0] == 0, "disk.seek_ms must start at fraction 0")
		c.require(i < len(d.Seek)-1 || point[0] == 1, "disk.seek_ms must end at fraction 1")
		c.require(i == 0 || point[0] > d.Seek[i-1][0] && point[1] >= d.Seek[i-1][1],
			"disk.seek_ms point %d is not beyond the one before it", i+1)
	}
	if c.err == nil {
		within(c, "disk.inward_bias_ms", d.InwardBiasMs, -d.Seek[0][1]/2, d.Seek[0][1]/2)
	}
}

func (d *Disk) checkFirmware(c *checker) {
	within(c, "disk.read_overhead_ms", d.ReadOverheadMs, 0, maxDiskMs)
	within(c, "disk.write_overhead_ms", d.WriteOverheadMs, 0, maxDiskMs)
	within(c, "disk.cached_read_overhead_ms", d.CachedReadOverheadMs, 0, maxDiskMs)
	within(c, "disk.cached_write_overhead_ms", d.CachedWriteOverheadMs, 0, maxDiskMs)
	within(c, "disk.read_completion_ms", d.ReadCompletionMs, 0, maxDiskMs)
	within(c, "disk.write_completion_ms", d.WriteCompletionMs, 0, maxDiskMs)
	within(c, "disk.bus_mb_per_s", d.BusMBPerS, minRate, maxRate)
	checkRate(c, "disk.write_bus_mb_per_s", d.WriteBusMBPerS)
	within(c, "disk.read_bus_lag", d.ReadBusLag, 0, 1)
	within(c, "disk.write_bus_lag", d.WriteBusLag, 0, 1)
	c.require(d.Queue == ShortestAccessFirst || d.Queue == FirstComeFirst, "disk.queue is %q; want \"satf\" or \"fcfs\"", d.Queue)
	within(c, "disk.ageing", d.Ageing, 0, 1)
	within(c, "disk.cache_segments", d.CacheSegments, 0, 1024)
	within(c, "disk.segment_sectors", d.SegmentSectors, 0, blockio.GiB)
	within(c, "disk.read_ahead_sectors", d.ReadAheadSectors, 0, d.SegmentSectors)
	within(c, "disk.min_read_ahead_sectors", d.MinReadAheadSectors, 0, d.SegmentSectors)
	within(c, "disk.buffer_sectors", d.BufferSectors, 0, 64*blockio.GiB)
	within(c, "disk.buffer_extents", d.BufferExtents, 0, maxDiskDepth)
	within(c, "disk.resume_extents", d.ResumeExtents, 0, maxDiskDepth)
	within(c, "disk.extent_sectors", d.ExtentSectors, 0, 64*blockio.GiB)
	for _, key := range d.Guessed {
		isKey := func(field reflect.StructField) bool { return field.Tag.Get("toml") == key }
		c.require(slices.ContainsFunc(reflect.VisibleFields(reflect.TypeFor[Disk]()), isKey), "disk.guessed lists %.40q, which is not a key of the disk", key)
	}
	within(c, "disk.run_on_ms", d.RunOnMs, 0, 1)
	within(c, "disk.write_gap_ms", d.WriteGapMs, 0, 1)
	within(c, "disk.destage_delay_ms", d.DestageDelayMs, 0, 60_000)
}

func (d *Disk) checkZones(c *checker, capacity blockio.Sector) {
	c.require(len(d.Zones) >= 1 && len(d.Zones) <= maxZones, "disk.zones has %d zones; want 1 to %d", len(d.Zones), maxZones)
	for i, z := range d.Zones {
		if c.err != nil {
			return
		}
		c.require(i > 0 || z.Start == 0, "start must be 0")
		c.require(i == 0 || z.Start > d.Zones[i-1].Start, "start is not beyond the zone before it")
		within(c, "start", z.Start, 0, capacity-1)
		within(c, "sectors_per_track", z.SectorsPerTrack, 1, maxSectorsPerTrack)
		within(c, "heads", z.Heads, 0, maxHeads)
		within(c, "track_skew", z.TrackSkew, 0, 2)
		within(c, "cylinder_skew", z.CylinderSkew, 0, 2)
		within(c, "spares", z.Spares, 0, z.SectorsPerTrack-1)
		within(c, "lead", z.Lead, 0, z.SectorsPerTrack*blockio.Sector(z.Tracks(d))-z.Spares-1)
		if z.Angle != nil {
			within(c, "angle", *z.Angle, 0, 1)
		}
		if c.err != nil {
			c.err = fmt.Errorf("disk.zones, zone %d: %w", i+1, c.err)
		}
	}
}

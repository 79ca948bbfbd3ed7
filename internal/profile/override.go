package profile

import (
	"math"

	"blksim/blockio"
	"blksim/internal/spec"
)

// Override applies a spec's parameters to a checked description.
func (d *Description) Override(s *spec.Spec) {
	if capacity := s.Size("capacity", d.Sectors, blockio.GiB, "the size of the device; seek times and transfer rates stay"); capacity != d.Sectors {
		d.Resize(capacity)
	}
	d.QueueDepth = s.Int("queue_depth", d.QueueDepth, 0, maxQueueDepth, "the commands that the device holds at once")
	cached := d.WriteCache
	d.WriteCache = s.Bool("write_cache", cached, "acknowledge writes before they reach the medium")
	d.NoFUA = !s.Bool("fua", !d.NoFUA, "honour forced unit access; without it, the host flushes after such a write")
	switch {
	case d.Flash != nil:
		d.Flash.override(s)
		if d.Flash.Dies != nil {
			d.Flash.Dies.override(s, cached && !d.WriteCache)
		}
	case d.Learnt != nil:
		d.Learnt.override(s)
	default:
		d.Disk.overrideMechanics(s)
		d.Disk.overrideFirmware(s)
	}
}

func (d *Dies) override(s *spec.Spec, cacheTurnedOff bool) {
	// A buffer that never needed flushes is safe from power loss, and stays.
	if cacheTurnedOff {
		d.BufferSectors = 0
	}
	d.Count = s.Int("dies", d.Count, 1, maxDies, "the dies over which pages are spread")
	overrideMs(s, "page_read", &d.PageReadMs, "a die's time to read a page")
	overrideMs(s, "program", &d.ProgramMs, "a die's time to write a page")
	d.BufferSectors = s.Size("write_buffer", d.BufferSectors, blockio.KiB, "the room for buffered writes")
	d.FreshSectors = s.Size("fresh", d.FreshSectors, blockio.GiB, "how much can be written before garbage collection starts")
}

func overrideMs(s *spec.Spec, key string, ms *float64, help string) {
	if t := s.Duration(key, Milliseconds(*ms), blockio.Millisecond, help); s.Has(key) {
		*ms = t.Milliseconds()
	}
}

func (f *Flash) override(s *spec.Spec) {
	f.Channels = s.Int("channels", f.Channels, 0, maxQueueDepth, "commands served in parallel; 0 is no limit")
	overrideMs(s, "read", &f.ReadMs, "the time for a read, before its data")
	overrideMs(s, "write", &f.WriteMs, "the time for a write, before its data")
	overrideMs(s, "discard", &f.DiscardMs, "the time for a discard")
	overrideMs(s, "flush", &f.FlushMs, "the time for a flush")
	f.ReadMBPerS = s.Float("read_mb_per_s", f.ReadMBPerS, 0, maxRate, "read bandwidth; 0 is no limit")
	f.WriteMBPerS = s.Float("write_mb_per_s", f.WriteMBPerS, 0, maxRate, "write bandwidth; 0 is no limit")
	f.Rotational = s.Bool("rotational", f.Rotational, "what the device tells the schedulers")
}

func (d *Disk) overrideMechanics(s *spec.Spec) {
	rpm := s.Float("rpm", d.RPM, minRPM, maxRPM, "spindle speed; the transfer rate follows it")
	seekScale := s.Float("seek_scale", 1, 0, 100, "multiplies every seek time")
	transferScale := s.Float("transfer_scale", 1, 0.01, 100, "multiplies the sectors on a track, and the bus rate")
	d.RemappedSectors = s.Int("remapped_sectors", d.RemappedSectors, 0, 1<<24, "bad sectors, scattered over the disk")
	for _, point := range d.Seek {
		point[1] *= seekScale
	}
	d.InwardBiasMs *= seekScale
	d.BusMBPerS *= transferScale
	d.WriteBusMBPerS *= transferScale
	for i := range d.Zones {
		z := &d.Zones[i]
		// A track switch takes as long as it did, whatever the platter does meanwhile.
		z.TrackSkew, z.CylinderSkew = min(z.TrackSkew*(rpm/d.RPM), 2), min(z.CylinderSkew*(rpm/d.RPM), 2)
		if transferScale != 1 {
			z.SectorsPerTrack = max(blockio.Sector(math.Round(float64(z.SectorsPerTrack)*transferScale)), 1)
			z.Spares, z.Lead = 0, 0
		}
	}
	d.RPM = rpm
}

func (d *Disk) overrideFirmware(s *spec.Spec) {
	orders := []string{ShortestAccessFirst, FirstComeFirst}
	if d.Queue == FirstComeFirst {
		orders = []string{FirstComeFirst, ShortestAccessFirst}
	}
	d.Queue = s.Choice("queue", orders, "the order in which the firmware serves its queue")
	d.Ageing = s.Float("ageing", d.Ageing, 0, 1, "access time forgiven per unit of time waited")
	d.CacheSegments = s.Int("cache_segments", d.CacheSegments, 0, 1024, "read cache segments; 0 turns the read cache off")
	d.ReadAheadSectors = s.Size("read_ahead", d.ReadAheadSectors, blockio.KiB, "how far the drive reads past a request")
	d.MinReadAheadSectors = s.Size("min_read_ahead", d.MinReadAheadSectors, blockio.KiB, "how far it reads past a sequential read even though others wait")
	d.SegmentSectors = max(d.SegmentSectors, d.ReadAheadSectors, d.MinReadAheadSectors)
	d.ReadOnArrival = s.Bool("read_on_arrival", d.ReadOnArrival, "start reading as soon as the head is on the track")
	d.WriteGapMs = s.Duration("write_gap", Milliseconds(d.WriteGapMs), blockio.Millisecond, "the least time from one transfer to a write; with any, no write carries on from its neighbour").Milliseconds()
	d.BufferSectors = s.Size("write_buffer", d.BufferSectors, blockio.KiB, "the room for buffered writes")
}

// Constant is flash with one cost and no limits.
func Constant(s *spec.Spec) Description {
	ms := s.Duration("latency", 4*blockio.Millisecond, blockio.Millisecond, "the time that every command takes").Milliseconds()
	return Description{
		FormatVersion: 1, Name: ConstantName, Source: FromTypical,
		Summary:    "every command takes the same time, any number at once",
		Sectors:    s.Size("capacity", 1<<50, blockio.GiB, "the size of the device"),
		WriteCache: s.Bool("write_cache", false, "whether the device asks for flushes"),
		Flash: &Flash{
			ReadMs: ms, WriteMs: ms, DiscardMs: ms, FlushMs: ms,
			Channels:   s.Int("channels", 0, 0, maxQueueDepth, "commands served in parallel; 0 is no limit"),
			Rotational: s.Bool("rotational", true, "what the device tells the schedulers"),
		},
	}
}

// ConstantName is the built-in profile that is made from its parameters alone.
const ConstantName = "constant"

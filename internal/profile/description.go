// Package profile is the file format that describes a device: diskmodel reads it, and calibration writes it.
package profile

import (
	"cmp"
	"math"
	"slices"

	"blksim/blockio"
)

// FormatVersion is the newest version of the profile files. The fields that version 2 added are
// marked omitzero: a description without them keeps its digest, and its timings.
const FormatVersion = 2

// Where a profile's figures come from.
const (
	FromDataSheet   = "data sheet"
	FromTypical     = "typical"
	FromCalibration = "calibration"
)

// Description is the content of a profile file. Exactly one of Disk, Flash and Learnt is set.
type Description struct {
	FormatVersion int            `toml:"format_version"`
	Name          string         `toml:"name"`
	Summary       string         `toml:"summary"`
	Source        string         `toml:"source"`
	Sectors       blockio.Sector `toml:"sectors"`
	// QueueDepth is how many commands the device works on at once; 0, which a disk may not have, is no limit.
	QueueDepth int  `toml:"queue_depth"`
	WriteCache bool `toml:"write_cache"`
	// NoFUA says that the device lacks forced unit access, so that the host must flush after such a write.
	NoFUA  bool    `toml:"no_fua" json:",omitzero"`
	Disk   *Disk   `toml:"disk"`
	Flash  *Flash  `toml:"flash"`
	Learnt *Learnt `toml:"learnt" json:",omitzero"`
}

// The orders in which a disk's firmware may serve its queue.
const (
	ShortestAccessFirst = "satf"
	FirstComeFirst      = "fcfs"
)

// UsualRunOnMs is about the time of a flush's reply and the next write's overheads.
const UsualRunOnMs = 0.2

// Disk describes a mechanical drive.
type Disk struct {
	RPM   float64 `toml:"rpm"`
	Heads int     `toml:"heads"`

	// Seek is the curve, as pairs of a fraction of the full stroke and milliseconds.
	// Fraction 0 stands for one cylinder. Between points, time is linear in the root of the distance.
	Seek [][]float64 `toml:"seek_ms"`
	// InwardBiasMs is added to a seek towards the spindle, and taken from one away from it.
	InwardBiasMs  float64 `toml:"inward_bias_ms"`
	HeadSwitchMs  float64 `toml:"head_switch_ms"`
	WriteSettleMs float64 `toml:"write_settle_ms"`

	// The overheads come before the seek, or before the bus transfer of a cached command.
	ReadOverheadMs        float64 `toml:"read_overhead_ms"`
	WriteOverheadMs       float64 `toml:"write_overhead_ms"`
	CachedReadOverheadMs  float64 `toml:"cached_read_overhead_ms"`
	CachedWriteOverheadMs float64 `toml:"cached_write_overhead_ms"`
	// The completion times pass between the last sector leaving the head and the host hearing of it.
	ReadCompletionMs  float64 `toml:"read_completion_ms"`
	WriteCompletionMs float64 `toml:"write_completion_ms"`

	BusMBPerS float64 `toml:"bus_mb_per_s"`
	// WriteBusMBPerS is the bus rate towards the drive, or 0 if that is the same.
	WriteBusMBPerS float64 `toml:"write_bus_mb_per_s"`
	// The lags are the shares of the bus transfer that come after a read of the
	// medium, or before a write's seek, rather than alongside.
	ReadBusLag  float64 `toml:"read_bus_lag"`
	WriteBusLag float64 `toml:"write_bus_lag"`

	Queue string `toml:"queue"`
	// Ageing is the access time that a command is forgiven for each unit of time that it has waited.
	Ageing float64 `toml:"ageing"`

	CacheSegments    int            `toml:"cache_segments"`
	SegmentSectors   blockio.Sector `toml:"segment_sectors"`
	ReadAheadSectors blockio.Sector `toml:"read_ahead_sectors"`
	// MinReadAheadSectors is the part of that which other commands must wait for, after a read that continues a segment.
	MinReadAheadSectors blockio.Sector `toml:"min_read_ahead_sectors"`
	// ReadOnArrival starts reading as soon as the head is on the track.
	ReadOnArrival bool `toml:"read_on_arrival"`
	// ReadWholeTrack caches all of each track that is read, given the time.
	ReadWholeTrack bool `toml:"read_whole_track"`
	// SkipsAbandonReadAhead makes a read that lies beyond what has been read ahead start afresh, in a segment of its own.
	SkipsAbandonReadAhead bool `toml:"skips_abandon_read_ahead" json:",omitzero"`
	// HitsKeepSegments reuses the segment that was last hit or filled longest ago, where otherwise they take turns.
	HitsKeepSegments bool `toml:"hits_keep_segments" json:",omitzero"`
	// ForgetReadData drops sectors from the cache once the host has had them.
	ForgetReadData bool `toml:"forget_read_data"`
	// WritesInvalidate drops a segment that a write overlaps, where otherwise it is updated.
	WritesInvalidate bool `toml:"writes_invalidate"`

	// The write buffer holds at most BufferSectors, in at most BufferExtents separate runs.
	BufferSectors blockio.Sector `toml:"buffer_sectors"`
	BufferExtents int            `toml:"buffer_extents"`
	// DestageDelayMs is how long buffered data waits for more while there is room.
	DestageDelayMs float64 `toml:"destage_delay_ms"`
	// ReadsPassWrites lets a read go to the medium ahead of buffered writes.
	ReadsPassWrites bool `toml:"reads_pass_writes"`
	// DestageByAccessTime makes data that a flush or a full buffer waits for compete with reads as one of them, and not by age.
	DestageByAccessTime bool `toml:"destage_by_access_time" json:",omitzero"`
	// ResumeExtents is how many extents a full buffer writes before it takes more; 0 is as soon as there is room.
	ResumeExtents int `toml:"resume_extents" json:",omitzero"`
	// ExtentSectors is the length at which an extent stops growing; 0 is a quarter of the buffer.
	ExtentSectors blockio.Sector `toml:"extent_sectors" json:",omitzero"`
	// RunOnMs is how late a write may be ready and still carry on from the one before, without waiting for the platter.
	RunOnMs float64 `toml:"run_on_ms" json:",omitzero"`
	// WriteGapMs is the least time from the end of one transfer to the start of a write, so that even a queued one cannot carry on from it.
	WriteGapMs float64 `toml:"write_gap_ms" json:",omitzero"`

	RemappedSectors int `toml:"remapped_sectors"`
	// RetryRate is the share of accesses that miss their sector and wait another revolution.
	RetryRate float64 `toml:"retry_rate"`

	// Guessed lists the keys that a calibration could not determine, and that a replay may fit to its own capture. It changes no timing.
	Guessed []string `toml:"guessed" json:"-"`

	Zones []Zone `toml:"zones"`
}

// Zone is a run of cylinders with one layout. It ends where the next begins.
type Zone struct {
	Start           blockio.Sector `toml:"start"`
	SectorsPerTrack blockio.Sector `toml:"sectors_per_track"`
	// Heads is the tracks in each cylinder, or 0 for the disk's number.
	Heads int `toml:"heads"`
	// The skews are the revolutions that pass between the last sector of one
	// track and the first of the next, within a cylinder and between cylinders.
	TrackSkew    float64 `toml:"track_skew"`
	CylinderSkew float64 `toml:"cylinder_skew"`
	// Spares is how many sectors short each cylinder's last track is.
	Spares blockio.Sector `toml:"spares"`
	// Lead is how far into a cylinder Start lies.
	Lead blockio.Sector `toml:"lead"`
	// Angle is where the zone's first cylinder begins, in revolutions. Without it, the zone follows on from the last.
	Angle *float64 `toml:"angle"`
}

// Tracks returns the number of tracks in each of the zone's cylinders.
func (z Zone) Tracks(d *Disk) int { return cmp.Or(z.Heads, d.Heads) }

// Flash describes a device with no moving parts.
type Flash struct {
	// Channels is how many commands are served in parallel; 0 is no limit.
	Channels int `toml:"channels"`

	// The time for which a command holds a channel, before its data is counted.
	ReadMs    float64 `toml:"read_ms"`
	WriteMs   float64 `toml:"write_ms"`
	DiscardMs float64 `toml:"discard_ms"`
	FlushMs   float64 `toml:"flush_ms"`
	// The spreads are the standard deviations of the logarithms of ReadMs and WriteMs.
	ReadSpread  float64 `toml:"read_spread"`
	WriteSpread float64 `toml:"write_spread"`

	// A share of commands is also held up, as by garbage collection, for an exponential time with the given mean.
	ReadStallRate  float64 `toml:"read_stall_rate"`
	ReadStallMs    float64 `toml:"read_stall_ms"`
	WriteStallRate float64 `toml:"write_stall_rate"`
	WriteStallMs   float64 `toml:"write_stall_ms"`

	// The bandwidths are shared by all channels; 0 is no limit.
	ReadMBPerS  float64 `toml:"read_mb_per_s"`
	WriteMBPerS float64 `toml:"write_mb_per_s"`

	// Rotational is what the device tells the schedulers.
	Rotational bool `toml:"rotational"`

	// Dies, if set, is the memory that a command goes on to after its time on a channel.
	Dies *Dies `toml:"dies" json:",omitzero"`
}

// Dies describes flash memory. Consecutive pages lie on consecutive dies, and a die does one thing at a time.
type Dies struct {
	Count       int            `toml:"count"`
	PageSectors blockio.Sector `toml:"page_sectors"`
	PageReadMs  float64        `toml:"page_read_ms"`
	ProgramMs   float64        `toml:"program_ms"`
	// LinkLag is the share of a read's time on the link that comes after the dies' work, rather than alongside.
	LinkLag float64 `toml:"link_lag"`
	// BufferSectors is how much may be acknowledged and not yet programmed. Each die has an equal share.
	BufferSectors blockio.Sector `toml:"buffer_sectors"`
	// ReadsPassPrograms makes a read wait only for the program in progress.
	ReadsPassPrograms bool `toml:"reads_pass_programs"`

	// Once FreshSectors have been written, a die collects garbage for CollectMs after every CollectSectors that it programs.
	FreshSectors   blockio.Sector `toml:"fresh_sectors"`
	CollectSectors blockio.Sector `toml:"collect_sectors"`
	CollectMs      float64        `toml:"collect_ms"`
}

// Clone returns a copy that shares nothing that a caller would change.
func (d Description) Clone() Description {
	if d.Flash != nil {
		flash := *d.Flash
		if flash.Dies != nil {
			flash.Dies = new(*flash.Dies)
		}
		d.Flash = &flash
	}
	if d.Learnt != nil {
		learnt := *d.Learnt
		learnt.Cases = slices.Clone(learnt.Cases)
		for i := range learnt.Cases {
			learnt.Cases[i].Ms = slices.Clone(learnt.Cases[i].Ms)
		}
		d.Learnt = &learnt
	}
	if d.Disk != nil {
		disk := *d.Disk
		disk.Zones = append([]Zone(nil), disk.Zones...)
		disk.Seek = make([][]float64, len(d.Disk.Seek))
		for i, point := range d.Disk.Seek {
			disk.Seek[i] = append([]float64(nil), point...)
		}
		d.Disk = &disk
	}
	return d
}

// Milliseconds converts one of a description's times.
func Milliseconds(ms float64) blockio.Time {
	return blockio.Time(math.Round(ms * float64(blockio.Millisecond)))
}

// BusBurst is the most data that waits for the bus, or for which a seek waits, however long the command.
const BusBurst = 128 * blockio.KiB

// Resize changes the number of cylinders. A little more room only lengthens the
// last zone, which keeps every sector of a calibrated layout where it was measured.
func (d *Description) Resize(capacity blockio.Sector) {
	ratio := float64(capacity) / float64(d.Sectors)
	d.Sectors = capacity
	if d.Disk == nil || ratio >= 1 && ratio <= 1.05 {
		return
	}
	zones := d.Disk.Zones[:0]
	for _, z := range d.Disk.Zones {
		z.Start = blockio.Sector(float64(z.Start) * ratio)
		if len(zones) == 0 || z.Start > zones[len(zones)-1].Start && z.Start < capacity {
			zones = append(zones, z)
		}
	}
	d.Disk.Zones = zones
}

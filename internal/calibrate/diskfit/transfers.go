package diskfit

import (
	"cmp"
	"math"
	"slices"

	"blksim/blockio"
	"blksim/internal/calibrate/angles"
	"blksim/internal/calibrate/fitting"
	"blksim/internal/profile"
)

// A layout rests on short accesses, which may all lie in one corner of the disk. Long transfers check it, and speak for the places that it does not.

// heedStreams gives each stream's stretch of the disk its measured rate, where the layout has a lower one.
func (f *Fitter) heedStreams(streams []stream) {
	// A reader that others interrupt shows its rate only here and there.
	const alike, near, margin = 0.03, 32 * streamLength, 2 * streamLength
	d := f.Disk
	// One that comes near the bus's rate was read from the cache.
	streams = slices.DeleteFunc(streams, func(s stream) bool { return s.sectorsPerMs*blockio.SectorSize/1e3 > 0.8*d.BusMBPerS })
	slices.SortFunc(streams, func(a, b stream) int { return cmp.Compare(a.middle, b.middle) })
	for len(streams) > 0 {
		n, rate := 1, streams[0].sectorsPerMs
		for ; n < len(streams) && streams[n].middle-streams[n-1].middle <= near && math.Abs(streams[n].sectorsPerMs/streams[0].sectorsPerMs-1) < alike; n++ {
			rate += streams[n].sectorsPerMs
		}
		from, middle, to := max(streams[0].middle-margin, 0), streams[n/2].middle, min(streams[n-1].middle+margin, f.Sectors)
		rate, streams = rate/float64(n), streams[n:]
		if old := d.ZoneAt(middle); old.Angle != nil && rate > (1+alike)*sectorsPerMs(d, old) {
			d.Replace(angles.PlainZone(from, rate*f.periodMs(), old.CylinderSkew), to, f.Sectors)
		}
	}
}

func sectorsPerMs(d *profile.Disk, z profile.Zone) float64 {
	return d.SustainedMBPerS(z) * 1e3 / blockio.SectorSize
}

// flushedSectorsPerMs returns the highest rate at which one member took a large amount of data and flushed it. The medium is at least that fast.
func (f *Fitter) flushedSectorsPerMs() (best float64) {
	const large = 2 * blockio.MiB
	var writes []*fitting.Command
	for i := range f.members[0] {
		switch c := &f.members[0][i]; {
		case c.Op == blockio.Write && !c.Opaque:
			writes = append(writes, c)
		case c.Op == blockio.Flush && len(writes) > 0:
			since, written := writes[0].Dispatched, blockio.Sector(0)
			for _, w := range writes {
				if w.Completed <= c.Dispatched {
					written += w.Sectors
				}
			}
			if writes = writes[:0]; written >= large && f.waitedForMedium(c) {
				best = max(best, float64(written)/(c.Completed-since).Milliseconds())
			}
		}
	}
	return best
}

// checkTracks drops a layout or a track length that could not carry what was flushed. A journal's commits can suggest one by chance.
func (f *Fitter) checkTracks() {
	// No zone is as much as twice as fast as another.
	least := f.flushedSectorsPerMs() * f.periodMs()
	if f.layout != nil && 2*sectorsPerMs(f.Disk, f.layout.Zones[0])*f.periodMs() < least {
		f.layout, f.spin.TrackSectors = nil, least
	}
	if f.layout == nil && 2*f.spin.TrackSectors < least {
		f.spin.TrackSectors = least
	}
}

package profile

import (
	"cmp"
	"math"
	"slices"

	"blksim/blockio"
)

// SustainedMBPerS returns a zone's sequential transfer rate, track switches included.
func (d *Disk) SustainedMBPerS(z Zone) float64 {
	sectors, revolutions := d.cylinder(z)
	return float64(sectors.Bytes()) / (revolutions * 60 / d.RPM) / 1e6
}

// cylinder returns the size of a zone's cylinders, and the time from the start of one to that of the next.
func (d *Disk) cylinder(z Zone) (sectors blockio.Sector, revolutions float64) {
	heads := z.Tracks(d)
	sectors = z.SectorsPerTrack*blockio.Sector(heads) - z.Spares
	return sectors, float64(sectors)/float64(z.SectorsPerTrack) + float64(heads-1)*z.TrackSkew + z.CylinderSkew
}

// ZoneAt returns what remains of a zone from one of its sectors on.
func (d *Disk) ZoneAt(sector blockio.Sector) Zone {
	after, _ := slices.BinarySearchFunc(d.Zones, sector+1, func(z Zone, s blockio.Sector) int { return cmp.Compare(z.Start, s) })
	z := d.Zones[after-1]
	sectors, revolutions := d.cylinder(z)
	offset := sector - z.Start + z.Lead
	if z.Start, z.Lead = sector, offset%sectors; z.Angle != nil {
		z.Angle = new(math.Mod(*z.Angle+float64(offset/sectors)*revolutions, 1))
	}
	return z
}

// Replace puts in a zone that runs up to end. The sectors after it keep their angles.
func (d *Disk) Replace(z Zone, end, capacity blockio.Sector) {
	added := []Zone{z}
	if end < capacity {
		added = append(added, d.ZoneAt(end))
	}
	d.Zones = append(slices.DeleteFunc(slices.Clone(d.Zones), func(old Zone) bool { return old.Start >= z.Start && old.Start <= end }), added...)
	slices.SortFunc(d.Zones, func(a, b Zone) int { return cmp.Compare(a.Start, b.Start) })
}

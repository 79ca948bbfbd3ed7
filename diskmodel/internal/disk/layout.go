package disk

import (
	"math"
	"math/bits"

	"blksim/blockio"
	"blksim/internal/profile"
)

// turns counts revolutions in fixed point. It serves as a disk's own clock, on
// which the platter's angle is just the low bits.
type turns int64

const (
	turnBits         = 20
	revolution turns = 1 << turnBits
	angleMask        = revolution - 1
)

// spindle converts between time and turns.
type spindle struct {
	// Both factors have 48 fractional bits.
	turnsPerNs, nsPerTurn uint64
}

func newSpindle(rpm float64) spindle {
	perNs := rpm / 60e9 * float64(revolution)
	return spindle{uint64(perNs * (1 << 48)), uint64((1 << 48) / perNs)}
}

func scale48(x int64, factor uint64) int64 {
	high, low := bits.Mul64(uint64(x), factor)
	return int64(high<<16 | low>>48)
}

func (s spindle) turns(t blockio.Time) turns { return turns(scale48(int64(t), s.turnsPerNs)) }
func (s spindle) time(t turns) blockio.Time  { return blockio.Time(scale48(int64(t), s.nsPerTurn)) }
func (s spindle) fromMs(ms float64) turns    { return s.turns(profile.Milliseconds(ms)) }

// place is where a sector lies.
type place struct {
	// cylinder is the number of the cylinder's first track, so that distances mean the same in every zone.
	cylinder int64
	// along is when the sector would reach the head in one pass over the whole
	// disk. Its low bits are the sector's angle, and differences are transfer times.
	along turns
	// The rest is grouped because the compiler keeps only structs of up to four fields in registers.
	surface
	trackOffset
}

type surface struct{ head, zone int32 }

// trackOffset has the sector's number on its track in index, and in left counts it and those after it.
type trackOffset struct{ index, left int32 }

type zone struct {
	start blockio.Sector
	// origin is the first sector of the zone's first cylinder, which may be before start.
	origin                blockio.Sector
	perTrack, perCylinder blockio.Sector
	firstCylinder, heads  int64
	along                 turns
	// The turns from one sector, track or cylinder to the next.
	sectorPitch, trackPitch, cylinderPitch float64
}

// layout maps sectors to places. The last zone goes on for ever.
type layout struct {
	zones     []zone
	cylinders int64
	// index gives the zone of each sector whose low indexShift bits are 0.
	index      [256]uint16
	indexShift int
}

func newLayout(d *profile.Disk, capacity blockio.Sector) *layout {
	l := &layout{zones: make([]zone, len(d.Zones))}
	var after turns
	for i, given := range d.Zones {
		z := &l.zones[i]
		*z = newZone(given, given.Tracks(d))
		z.firstCylinder = l.cylinders
		if given.Lead > 0 && i > 0 {
			z.firstCylinder -= min(z.heads, z.firstCylinder) // shared with the zone before
		}
		z.along = after - z.locate(z.start).along
		if given.Angle != nil {
			z.along += (turns(*given.Angle*float64(revolution)) - z.along) & angleMask
		}
		end := capacity
		if i+1 < len(d.Zones) {
			end = d.Zones[i+1].Start
		}
		last := z.locate(end - 1)
		l.cylinders = last.cylinder + z.heads
		after = last.along + turns(z.sectorPitch)
		if i+1 < len(d.Zones) && d.Zones[i+1].Angle == nil {
			after += turns(given.CylinderSkew * float64(revolution))
		}
	}
	l.indexShift = max(bits.Len64(uint64(capacity))-8, 0)
	at := 0
	for i := range l.index {
		at = l.zoneFrom(at, blockio.Sector(i)<<l.indexShift)
		l.index[i] = uint16(at)
	}
	return l
}

func newZone(given profile.Zone, heads int) zone {
	z := zone{
		start:       given.Start,
		heads:       int64(heads),
		origin:      given.Start - given.Lead,
		perTrack:    given.SectorsPerTrack,
		perCylinder: given.SectorsPerTrack*blockio.Sector(heads) - given.Spares,
		sectorPitch: float64(revolution) / float64(given.SectorsPerTrack),
		trackPitch:  float64(revolution) * (1 + given.TrackSkew),
	}
	skews := float64(heads-1)*given.TrackSkew + given.CylinderSkew
	z.cylinderPitch = float64(z.perCylinder)*z.sectorPitch + skews*float64(revolution)
	return z
}

func (l *layout) zoneFrom(i int, sector blockio.Sector) int {
	for i+1 < len(l.zones) && l.zones[i+1].start <= sector {
		i++
	}
	return i
}

func (l *layout) locate(sector blockio.Sector) place {
	sector = max(sector, 0)
	i := l.zoneFrom(int(l.index[min(sector>>l.indexShift, 255)]), sector)
	p := l.zones[i].locate(sector)
	p.zone = int32(i)
	return p
}

func (z *zone) locate(sector blockio.Sector) place {
	cylinder, within := (sector-z.origin)/z.perCylinder, uint32((sector-z.origin)%z.perCylinder)
	head, index := within/uint32(z.perTrack), within%uint32(z.perTrack)
	along := float64(cylinder)*z.cylinderPitch + float64(head)*z.trackPitch + float64(index)*z.sectorPitch
	return place{
		cylinder:    z.firstCylinder + int64(cylinder)*z.heads,
		along:       z.along + turns(along),
		surface:     surface{head: int32(head)},
		trackOffset: trackOffset{int32(index), int32(min(uint32(z.perTrack)-index, uint32(z.perCylinder)-within))},
	}
}

// finish returns the track on which a transfer from first ends, and in along the end of its last sector.
func (l *layout) finish(first place, sector, sectors blockio.Sector) place {
	if sectors > blockio.Sector(first.left) {
		first, sectors = l.locate(sector+sectors-1), 1
	}
	first.along += turns(float64(sectors) * l.zones[first.zone].sectorPitch)
	return first
}

// reached returns the first sector that has not wholly passed the head at along, searching from zone i.
func (l *layout) reached(i int, along turns) blockio.Sector {
	for {
		z := &l.zones[i]
		// The extra unit makes up for the rounding down in locate.
		rest := float64(max(along+1-z.along, 0))
		cylinder := math.Floor(rest / z.cylinderPitch)
		rest -= cylinder * z.cylinderPitch
		head := min(blockio.Sector(rest/z.trackPitch), (z.perCylinder-1)/z.perTrack)
		index := min(blockio.Sector((rest-float64(head)*z.trackPitch)/z.sectorPitch), z.perTrack)
		sector := z.origin + blockio.Sector(cylinder)*z.perCylinder + min(head*z.perTrack+index, z.perCylinder)
		if i++; i == len(l.zones) || sector < l.zones[i].start {
			return max(sector, z.start)
		}
	}
}

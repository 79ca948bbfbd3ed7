package disk

import (
	"blksim/blockio"
	"blksim/diskmodel/internal/device"
	"blksim/internal/profile"
)

// Mechanics is what the disks of one profile share, worked out once.
type Mechanics struct {
	*layout
	spindle
	seeks           seekTable
	heads           int64
	headSwitch      turns
	runOn, writeGap turns
	// settle is the extra time that any move takes before each operation.
	settle     [blockio.Flush + 1]turns
	completion [blockio.Write + 1]turns
	// remapStride is the length of the stretches that each hold one remapped sector, or 0.
	remapStride blockio.Sector
}

// NewMechanics prepares a checked description.
func NewMechanics(d *profile.Disk, capacity blockio.Sector) *Mechanics {
	m := &Mechanics{layout: newLayout(d, capacity), spindle: newSpindle(d.RPM), heads: int64(d.Heads)}
	m.seeks = newSeekTable(d, m.cylinders, m.spindle)
	m.headSwitch, m.settle[blockio.Write] = m.fromMs(d.HeadSwitchMs), m.fromMs(d.WriteSettleMs)
	m.runOn, m.writeGap = m.fromMs(d.RunOnMs), m.fromMs(d.WriteGapMs)
	m.completion = [...]turns{m.fromMs(d.ReadCompletionMs), m.fromMs(d.WriteCompletionMs)}
	if d.RemappedSectors > 0 {
		m.remapStride = max(capacity/blockio.Sector(d.RemappedSectors), 1)
	}
	return m
}

// Move says what the heads must do between two sectors. The stroke is the fraction at which to read the seek curve.
func (m *Mechanics) Move(from, to blockio.Sector) (sameCylinder, sameTrack bool, stroke float64) {
	a, b := m.locate(from), m.locate(to)
	tracks := max(a.cylinder-b.cylinder, b.cylinder-a.cylinder)
	return tracks == 0, tracks == 0 && a.head == b.head, min(float64(max(tracks-m.heads, 0))/float64(m.cylinders), 1)
}

// TransferTime returns how long some sectors of a disk take to pass the heads.
func (m *Mechanics) TransferTime(sector, sectors blockio.Sector) blockio.Time {
	first := m.locate(sector)
	return m.time(max(m.finish(first, sector, sectors).along-first.along, 0))
}

// job is a transfer that waits for the medium.
type job struct {
	place
	// ready is when the command's overhead has passed.
	ready turns
	// bias is added to the job's access time when choosing; later arrivals have more.
	bias, settle    turns
	sector, sectors blockio.Sector
	write           bool
	arrived         blockio.Time
	// request is nil for buffered data.
	request *blockio.Request
}

// passage is the course of one job over the medium.
type passage struct{ began, onTrack, atSector, ended turns }

// arm is the position of the heads, and what they did last.
type arm struct {
	*Mechanics
	cylinder int64
	head     int32
	// free is when the last transfer ended, next the sector after it, and along that end's place.
	free, along turns
	next        blockio.Sector
	wrote       bool
	// salt places this disk's remapped sectors.
	salt uint64
	// draws counts the random numbers used.
	draws uint64
}

// misses reports whether the heads settle too late for their sector this time.
func (a *arm) misses(rate float64) bool {
	a.draws++
	return float64(device.Mix(a.salt^a.draws)>>11) < rate*(1<<53)
}

// seek returns the time to get onto a job's track.
func (a *arm) seek(j *job) turns {
	switch {
	case j.cylinder != a.cylinder:
		return a.seeks.across(j.cylinder-a.cylinder) + j.settle
	case j.head != a.head:
		return a.headSwitch + j.settle
	}
	return 0
}

// runsOn reports whether a job begun at the given time continues the last transfer without a break.
func (a *arm) runsOn(j *job, began turns) bool {
	return j.sector == a.next && j.write == a.wrote && (began == a.free || j.write && began-a.free <= a.runOn)
}

// approach returns when the heads would be on a job's track, and when its first sector would reach them.
func (a *arm) approach(j *job, began turns) (onTrack, atSector turns) {
	switch {
	case j.write && a.writeGap > 0:
		onTrack = max(began+a.seek(j), a.free+a.writeGap)
	case a.runsOn(j, began):
		return began, began + max(j.along-a.along, 0)
	default:
		onTrack = began + a.seek(j)
	}
	return onTrack, onTrack + (j.along-onTrack)&angleMask
}

// transfer moves a job's sectors, from p.atSector on, and sets p.ended.
func (a *arm) transfer(j *job, p *passage) {
	end := a.finish(j.place, j.sector, j.sectors)
	p.ended = p.atSector + max(end.along-j.along, 0)
	a.cylinder, a.head, a.along = end.cylinder, end.head, end.along
	a.free, a.next, a.wrote = p.ended, j.sector+j.sectors, j.write
}

// visitSpare adds a trip to the spare area, on the innermost cylinder, if the job covers a remapped sector.
func (a *arm) visitSpare(j *job, p *passage) bool {
	first, last := j.sector/a.remapStride, (j.sector+j.sectors-1)/a.remapStride
	for stretch := first; stretch <= last; stretch++ {
		hash := device.Mix(a.salt + uint64(stretch))
		bad := stretch*a.remapStride + blockio.Sector(hash%uint64(a.remapStride))
		if bad >= j.sector && bad < j.sector+j.sectors {
			spare := job{place: place{cylinder: a.cylinders, along: turns(hash >> 40)}, sector: -1, write: j.write, settle: j.settle}
			_, p.ended = a.approach(&spare, p.ended)
			a.cylinder, a.free, a.next = spare.cylinder, p.ended, nowhere
			return true
		}
	}
	return false
}

// nowhere is a sector that nothing follows on from.
const nowhere blockio.Sector = -2

package diskmodel

import "blksim/blockio"

// mechanics is what the disks of one profile share, worked out once.
type mechanics struct {
	*layout
	spindle
	seeks      seekTable
	headSwitch turns
	// settle is the extra time that any move takes before each operation.
	settle     [blockio.Flush + 1]turns
	completion [blockio.Write + 1]turns
	// remapStride is the length of the stretches that each hold one remapped sector, or 0.
	remapStride blockio.Sector
}

func newMechanics(d *Disk, capacity blockio.Sector) *mechanics {
	m := &mechanics{layout: newLayout(d, capacity), spindle: newSpindle(d.RPM)}
	m.seeks = newSeekTable(d, m.cylinders, m.spindle)
	m.headSwitch, m.settle[blockio.Write] = m.fromMs(d.HeadSwitchMs), m.fromMs(d.WriteSettleMs)
	m.completion = [...]turns{m.fromMs(d.ReadCompletionMs), m.fromMs(d.WriteCompletionMs)}
	if d.RemappedSectors > 0 {
		m.remapStride = max(capacity/blockio.Sector(d.RemappedSectors), 1)
	}
	return m
}

// Move is what the heads of a disk must do between two sectors.
type Move struct {
	SameCylinder, SameTrack bool
	// Stroke is the fraction at which to read [Disk.Seek].
	Stroke float64
}

// Move returns the move from one sector of a disk to another.
func (p *Profile) Move(from, to blockio.Sector) Move {
	a, b := p.mechanics.locate(from), p.mechanics.locate(to)
	tracks := max(a.cylinder-b.cylinder, b.cylinder-a.cylinder)
	return Move{tracks == 0, tracks == 0 && a.head == b.head, min(float64(max(tracks-int64(p.Disk.Heads), 0))/float64(p.mechanics.cylinders), 1)}
}

// TransferTime returns how long some sectors of a disk take to pass the heads.
func (p *Profile) TransferTime(sector, sectors blockio.Sector) blockio.Time {
	m := p.mechanics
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
	*mechanics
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
	return float64(mix(a.salt^a.draws)>>11) < rate*(1<<53)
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
	return j.sector == a.next && j.write == a.wrote && began == a.free
}

// approach returns when the heads would be on a job's track, and when its first sector would reach them.
func (a *arm) approach(j *job, began turns) (onTrack, atSector turns) {
	if a.runsOn(j, began) {
		return began, began + max(j.along-a.along, 0)
	}
	onTrack = began + a.seek(j)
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
		hash := mix(a.salt + uint64(stretch))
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

// mix is the SplitMix64 finaliser.
func mix(x uint64) uint64 {
	x += 0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

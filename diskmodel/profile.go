// Package diskmodel times requests on one storage device.
//
// A profile describes a kind of device: a mechanical disk, flash, or one that is
// learnt, which is known only by its latencies and caps. It is built in, or is a
// file such as `blksim calibrate` writes. A spec names a profile and may change
// some of its values, as in "nearline-7200:rpm=5400". A device is one unit made
// from a profile, with its own queue, caches and heads. It is a [blockio.Device],
// and runs on a [blockio.Clock].
package diskmodel

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"

	"blksim/blockio"
	"blksim/diskmodel/internal/device"
	"blksim/diskmodel/internal/disk"
	"blksim/diskmodel/internal/flash"
	"blksim/diskmodel/internal/learnt"
	"blksim/internal/profile"
)

// Profile is a kind of device. It never changes, so goroutines may share one.
type Profile struct {
	// Name and Summary say what the device is.
	Name, Summary string
	// Source says where the figures come from: "data sheet", "typical" or "calibration".
	Source string

	description profile.Description
	spec        string
	parameters  []Parameter
	mechanics   *disk.Mechanics
	cases       *learnt.Table
}

// Options tell one device from the others of its profile.
type Options struct {
	// Index is the device's place in its array. With Seed, it sets the platter's starting angle.
	Index int
	Seed  int64
	// Observe, if set, sees each finished operation. It must not keep the pointer.
	Observe func(*blockio.DiskOp)
}

// prepare takes a checked description.
func prepare(d profile.Description, spec string) *Profile {
	p := &Profile{Name: d.Name, Summary: d.Summary, Source: d.Source, description: d, spec: spec}
	if d.Disk != nil {
		p.mechanics = disk.NewMechanics(d.Disk, d.Sectors)
	}
	if d.Learnt != nil {
		p.cases = learnt.NewTable(d.Learnt.Cases)
	}
	return p
}

// New returns an idle device.
func (p *Profile) New(clock *blockio.Clock, options Options) blockio.Device {
	if p.description.Flash != nil {
		return flash.New(clock, &p.description, device.Options(options))
	}
	if p.cases != nil {
		return learnt.New(clock, &p.description, p.cases, device.Options(options))
	}
	return disk.New(clock, &p.description, p.mechanics, device.Options(options))
}

// String returns the spec that the profile was loaded from, in canonical form.
func (p *Profile) String() string { return p.spec }

// Capacity returns the size of each device.
func (p *Profile) Capacity() blockio.Sector { return p.description.Sectors }

// Digest changes whenever any of the profile's values does.
func (p *Profile) Digest() string {
	text, err := json.Marshal(p.description)
	if err != nil {
		panic(fmt.Sprintf("diskmodel: a checked description has no NaN, yet: %v", err))
	}
	sum := sha256.Sum256(text)
	return hex.EncodeToString(sum[:8])
}

// Text returns the profile as a file that [Load] and [Parse] read.
func (p *Profile) Text() []byte { return p.description.Text("", nil) }

// Grown returns a profile of at least the given capacity, with the same seek times and transfer rates.
func (p *Profile) Grown(capacity blockio.Sector) *Profile {
	if capacity <= p.Capacity() {
		return p
	}
	d := p.description.Clone()
	d.Resize(min(capacity, profile.MaxSectors))
	grown := prepare(d, p.spec)
	grown.parameters = p.parameters
	return grown
}

// Move is what the heads of a disk must do between two sectors.
type Move struct {
	SameCylinder, SameTrack bool
	// Stroke is the distance, as a fraction of the whole platter's.
	Stroke float64
}

// Move returns the move from one sector to another. A device without heads has one track.
func (p *Profile) Move(from, to blockio.Sector) (m Move) {
	if p.mechanics == nil {
		return Move{SameCylinder: true, SameTrack: true}
	}
	m.SameCylinder, m.SameTrack, m.Stroke = p.mechanics.Move(from, to)
	return m
}

// TransferTime returns how long some sectors take to pass the heads, or 0 on a device without them.
func (p *Profile) TransferTime(sector, sectors blockio.Sector) blockio.Time {
	if p.mechanics == nil {
		return 0
	}
	return p.mechanics.TransferTime(sector, sectors)
}

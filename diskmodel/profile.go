// Package diskmodel gives one device's timing: a mechanical disk, or flash.
//
// A [Description] is what a profile file says. A [Profile] is a description that
// has been checked and prepared, from which any number of devices can be made.
package diskmodel

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"

	"blksim/blockio"
)

// Profile is a kind of device. It never changes, so runs may share one.
type Profile struct {
	Description
	spec      string
	mechanics *mechanics
}

// Options tell one device from the others of its profile.
type Options struct {
	// Index is the device's place in its array. With Seed, it sets the platter's starting angle.
	Index int
	Seed  int64
	// Observe, if set, sees each finished operation. It must not keep the pointer.
	Observe func(*blockio.DiskOp)
}

// Build checks a description, which the caller must not change afterwards.
func Build(d Description) (*Profile, error) {
	if err := d.check(); err != nil {
		return nil, err
	}
	return prepare(d, d.Name), nil
}

func prepare(d Description, spec string) *Profile {
	p := &Profile{Description: d, spec: spec}
	if d.Disk != nil {
		p.mechanics = newMechanics(d.Disk, d.Sectors)
	}
	return p
}

// New returns an idle device.
func (p *Profile) New(clock *blockio.Clock, options Options) blockio.Device {
	if p.Flash != nil {
		return newFlash(clock, p, options)
	}
	return newDrive(clock, p, options)
}

// String returns the spec that the profile was loaded from, in canonical form.
func (p *Profile) String() string { return p.spec }

// Capacity returns the size of each device.
func (p *Profile) Capacity() blockio.Sector { return p.Sectors }

// Digest changes whenever any of the profile's values does.
func (p *Profile) Digest() string {
	text, err := json.Marshal(p.Description)
	if err != nil {
		panic(fmt.Sprintf("diskmodel: a checked description has no NaN, yet: %v", err))
	}
	sum := sha256.Sum256(text)
	return hex.EncodeToString(sum[:8])
}

// Grown returns a profile of at least the given capacity, with the same seek times and transfer rates.
func (p *Profile) Grown(capacity blockio.Sector) *Profile {
	if capacity <= p.Sectors {
		return p
	}
	d := p.Clone()
	d.resize(min(capacity, MaxSectors))
	return prepare(d, p.spec)
}

// resize changes the number of cylinders. A little more room only lengthens the
// last zone, which keeps every sector of a calibrated layout where it was measured.
func (d *Description) resize(capacity blockio.Sector) {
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

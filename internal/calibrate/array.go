package calibrate

import (
	"blksim/blockio"
	"blksim/diskmodel"
	"blksim/internal/controller"
	"blksim/raidmap"
)

// target is what was captured: one device, or if array is set an array of them.
type target struct {
	array      *raidmap.Array
	controller controller.Config
}

func (t target) builder(p *diskmodel.Profile) Builder {
	return func(clock *blockio.Clock) blockio.Device {
		if t.array == nil {
			return p.New(clock, diskmodel.Options{})
		}
		members := make([]blockio.Device, t.array.Disks())
		for i := range members {
			members[i] = p.New(clock, diskmodel.Options{Index: i})
		}
		return t.controller.New(clock, t.array, members)
	}
}

// split returns what each member was asked to do. Only a command that is one
// operation on one known member shows that member's timing; the rest are opaque.
func (t target) split(commands []command) [][]command {
	if t.array == nil {
		return [][]command{commands}
	}
	members := make([][]command, t.array.Disks())
	var plan raidmap.Plan
	var mirrors []blockio.Place
	planner := raidmap.Planner{Array: t.array, Choose: func(copies []blockio.Place) blockio.Place {
		mirrors = append(mirrors, copies[1:]...)
		return copies[0]
	}}
	for _, c := range commands {
		if !c.transfers() {
			continue
		}
		plan.Reset()
		mirrors = mirrors[:0]
		if c.op == blockio.Read {
			planner.Read(&plan, c.sector, c.sectors)
		} else {
			planner.Write(&plan, c.sector, c.sectors)
		}
		plan.Join()
		c.opaque = len(plan.Reads)+len(plan.Writes)+len(mirrors) > 1
		c.mirrored = len(plan.Reads) == 1 && len(plan.Writes) == 0 && len(mirrors) > 0
		for _, extents := range [][]raidmap.Extent{plan.Reads, plan.Writes} {
			for _, e := range extents {
				c.sector, c.sectors = e.Sector, e.Sectors
				members[e.Disk] = append(members[e.Disk], c)
			}
		}
		for _, other := range mirrors {
			c.sector, c.mirrored = other.Sector, false
			members[other.Disk] = append(members[other.Disk], c)
		}
	}
	return members
}

package fitting

import (
	"blksim/blockio"
	"blksim/diskmodel"
	"blksim/internal/controller"
	"blksim/internal/raidplan"
	"blksim/raidmap"
)

// Target is what was captured: one device, or if array is set an array of them.
type Target struct {
	Array      *raidmap.Array
	Controller controller.Config
}

func (t Target) Builder(p *diskmodel.Profile) Builder {
	return func(clock *blockio.Clock) blockio.Device {
		if t.Array == nil {
			return p.New(clock, diskmodel.Options{})
		}
		members := make([]blockio.Device, t.Array.Disks())
		for i := range members {
			members[i] = p.New(clock, diskmodel.Options{Index: i})
		}
		return t.Controller.New(clock, t.Array, members)
	}
}

// Split returns what each member was asked to do. Only a command that is one
// operation on one known member shows that member's timing; the rest are opaque.
func (t Target) Split(commands []Command) [][]Command {
	if t.Array == nil {
		return [][]Command{commands}
	}
	members := make([][]Command, t.Array.Disks())
	var plan raidplan.Plan
	var mirrors []blockio.Place
	planner := raidplan.Planner{Array: t.Array, Choose: func(copies []blockio.Place) blockio.Place {
		mirrors = append(mirrors, copies[1:]...)
		return copies[0]
	}}
	for _, c := range commands {
		if !c.Transfers() {
			continue
		}
		plan.Reset()
		mirrors = mirrors[:0]
		if c.Op == blockio.Read {
			planner.Read(&plan, c.Sector, c.Sectors)
		} else {
			planner.Write(&plan, c.Sector, c.Sectors)
		}
		plan.Join()
		c.Opaque = len(plan.Reads)+len(plan.Writes)+len(mirrors) > 1
		c.Mirrored = len(plan.Reads) == 1 && len(plan.Writes) == 0 && len(mirrors) > 0
		for _, extents := range [][]raidplan.Extent{plan.Reads, plan.Writes} {
			for _, e := range extents {
				c.Sector, c.Sectors = e.Sector, e.Sectors
				members[e.Disk] = append(members[e.Disk], c)
			}
		}
		for _, other := range mirrors {
			c.Sector, c.Mirrored = other.Sector, false
			members[other.Disk] = append(members[other.Disk], c)
		}
	}
	return members
}

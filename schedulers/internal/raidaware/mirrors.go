package raidaware

import (
	"blksim/blockio"
	"blksim/schedulers/internal/adaptive"
	"blksim/schedulers/internal/host"
	"blksim/schedulers/internal/queues"
)

// mirrorHalf lets each member of a mirrored pair read its own half of the
// sectors, which halves the distance between one read and the next.
//
// The controller chooses the copy, so the scheduler has to steer it. It counts
// on the usual rule: the less busy member, and in a tie the nearer.
type mirrorHalf struct {
	// twin is the other lane of the pair, or nil.
	twin *lane
	// middle divides the halves. It is kept by the lane of the first copy.
	middle adaptive.MovingMean[blockio.Sector]
	// owed says that the twin has had a read, and this lane is due the next.
	owed bool
}

// pairMirrors finds the members that hold the same sectors as exactly one other.
func (s *Scheduler) pairMirrors(env host.Env) {
	split := env.Tunables.Bool("split_mirrors", true, "steer each half of a mirrored pair's reads to one member")
	if !split || s.topology == nil || !env.Device.Rotational {
		return
	}
	twins := make([]*lane, len(s.lanes))
	for chunk := range blockio.Sector(s.topology.Disks()) {
		places := s.topology.Copies(nil, chunk*s.chunk)
		if len(places) != 2 {
			continue
		}
		for i, place := range places {
			other := places[1-i]
			if twin := twins[place.Disk]; place.Sector != other.Sector || twin != nil && twin != &s.lanes[other.Disk] {
				return
			}
			twins[place.Disk] = &s.lanes[other.Disk]
		}
	}
	for i, twin := range twins {
		s.lanes[i].twin = twin
	}
}

// halfFor returns the lane for a new command whose first copy is on l's member.
func (l *lane) halfFor(c *queues.Command) *lane {
	if l.twin == nil || c.Op != blockio.Read {
		return l
	}
	l.middle.Add(c.Sector)
	if c.Sector > l.middle.Mean {
		return l.twin
	}
	return l
}

// outOfTurn reports whether a read from l would be likely to reach the wrong member.
//
// A read that does go astray frees a place on the wrong member in turn, and so
// the error would never die out. Refilling a pair two reads at a time lets the
// members tie, and then the controller's choice of the nearer puts it right.
func (l *lane) outOfTurn() bool {
	// A member with this little in flight cannot afford to wait.
	const nearlyIdle = 2
	if l.twin == nil || l.twin.Len() == 0 {
		return false
	}
	return l.load > l.twin.load || l.load > nearlyIdle && !l.owed && (l.load+l.twin.load)%2 == 1
}

// expectedServer returns the lane of the member that should get a read sent now from l.
func (l *lane) expectedServer() *lane {
	if l.twin == nil {
		return l
	}
	if l.twin.load < l.load {
		l = l.twin
	}
	l.owed, l.twin.owed = false, l.twin.load == l.load
	return l
}

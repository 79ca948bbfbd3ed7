package raidaware

import (
	"blksim/blockio"
	"blksim/schedulers/internal/queues"
)

// Shares of the recent commands, out of wholeShare.
const (
	wholeShare = 1 << 20
	joinShare  = wholeShare / 25
	partShare  = wholeShare / 100
)

// furthestLook bounds the search along the shared sweep.
const furthestLook = 32

// sharedLane is one sweep across all the members.
//
// Members that sweep on their own drift apart, and then a command that needs
// two of them drags one far from its work. So while more than a few commands
// are like that, every command waits here, and the members keep in step.
type sharedLane struct {
	lane
	// reserve is how many of its commands may be in flight before they compete with the members' own.
	reserve int
	// spread is the recent share of commands that may need a member other than their first.
	spread   int
	together bool
	// early is the command that Next picked from further on in the sweep.
	early   *queues.Command
	members []*lane
}

func (s *Scheduler) isShared(c *queues.Command) bool { return laneOf(c) == &s.shared.lane }

// inStep notes a new command, for which laneAt has just returned l, and reports whether all commands are to be shared.
func (s *Scheduler) inStep(c *queues.Command, l *lane) bool {
	const memory = 512
	shared := &s.shared
	shared.spread -= shared.spread / memory
	if l == &shared.lane || len(s.places) > 1 && l.twin == nil || s.redundant && c.Op != blockio.Read {
		shared.spread += wholeShare / memory
	}
	shared.together = shared.spread > joinShare || shared.together && shared.spread > partShare
	return shared.together
}

// members returns the lanes of the members that a command may keep busy. It is valid until the next call.
func (s *Scheduler) members(c *queues.Command) []*lane {
	members := s.shared.members[:0]
	switch l := laneOf(c); {
	case s.isShared(c):
		members = s.appendHolders(members, c.Sector, c.End())
	case l.twin != nil && c.Op != blockio.Read:
		members = append(members, l, l.twin)
	default:
		members = append(members, l)
	}
	s.shared.members = members
	return members
}

// appendHolders adds the members that hold each chunk of a range, up to about one for each member of the array.
func (s *Scheduler) appendHolders(members []*lane, sector, end blockio.Sector) []*lane {
	for sector < end && len(members) < len(s.lanes) {
		s.places = s.topology.Copies(s.places[:0], sector)
		for _, place := range s.places {
			members = append(members, &s.lanes[place.Disk])
		}
		if len(s.places) == 0 {
			for i := range s.lanes {
				members = append(members, &s.lanes[i])
			}
		}
		if s.chunk == 0 {
			break
		}
		sector += s.chunk - sector%s.chunk
	}
	return members
}

// nextShared looks a little way along the sweep for the command whose members
// have the least backlog. It returns nil if all of those are kept for streams.
func (s *Scheduler) nextShared() (best *queues.Command, least blockio.Time) {
	shared := &s.shared
	first := shared.Choose(shared.load)
	dir := shared.SideOf(&first.Request)
	shared.early, least = nil, blockio.Never
	if shared.Overdue(dir) {
		return first, s.sharedBacklog(first)
	}
	for c, seen := first, 0; c != nil && seen < furthestLook; c, seen = shared.Sides[dir].BySector.After(c), seen+1 {
		// Looking further would lengthen the seeks by more than it evens the load.
		if least == backlogIdle || best != nil && seen >= len(s.lanes)/2 {
			break
		}
		if backlog := s.sharedBacklog(c); backlog < least {
			best, least = c, backlog
		}
	}
	if best != first {
		shared.early = best
	}
	return best, least
}

// sharedBacklog is the mean backlog of a command's members, or Never if the only one is kept for a stream.
func (s *Scheduler) sharedBacklog(c *queues.Command) (total blockio.Time) {
	members := s.members(c)
	for _, l := range members {
		if l.holder != nil && len(members) == 1 {
			return blockio.Never
		}
		total += s.backlog(l)
	}
	return total / blockio.Time(max(len(members), 1))
}

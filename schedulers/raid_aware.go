package schedulers

import "blksim/blockio"

func init() {
	Register(Definition{
		Name:    "raid-aware",
		Summary: "sorts and anticipates for each member of an array, and keeps them all busy (thesis section 6.6)",
		New:     newRAIDAware,
	})
}

// raidAware keeps a lane of commands for each member, and gives each free place
// in the device's queue to the member that will need it soonest.
type raidAware struct {
	rules    adaptiveRules
	topology blockio.Topology // nil for a single disk
	chunk    blockio.Sector
	places   []blockio.Place
	// lanes ends with one for the commands that keep several members busy.
	lanes []raidLane
	// room is the queue depth less the commands that are waiting or in flight.
	room int
	// service is the time between one member's completions.
	service movingMean[blockio.Time]

	streamTracking
}

// raidLane is one member's commands. A Command's State is its lane.
type raidLane struct {
	sweeper
	// load is the member operations in flight, and members how many members share them.
	load, members int
	// busySince is when the member began its current operation.
	busySince blockio.Time
	mirrorHalf
	memberHold
}

func newRAIDAware(env Env) Scheduler {
	s := &raidAware{rules: newAdaptiveRules(env), topology: env.Device.Topology, room: env.QueueDepth}
	disks := 1
	if s.topology != nil {
		disks, s.chunk = s.topology.Disks(), s.topology.Chunk()
	}
	s.lanes = make([]raidLane, disks+1)
	for i := range s.lanes {
		s.lanes[i].rules, s.lanes[i].members = &s.rules, 1
	}
	s.shared().members = disks
	s.pairMirrors(env)
	s.trackStreams(env)
	return s
}

func (s *raidAware) shared() *raidLane { return &s.lanes[len(s.lanes)-1] }

// laneAt returns the lane of the first member that holds an extent.
func (s *raidAware) laneAt(sector, sectors blockio.Sector) *raidLane {
	if s.topology == nil {
		return &s.lanes[0]
	}
	if s.chunk > 0 && sectors > s.chunk {
		return s.shared()
	}
	// A sector with no copy is computed from all the other members.
	if s.places = s.topology.Copies(s.places[:0], sector); len(s.places) == 0 {
		return s.shared()
	}
	return &s.lanes[s.places[0].Disk]
}

func raidLaneOf(c *Command) *raidLane { return c.State.(*raidLane) }

func (s *raidAware) Add(c *Command) {
	l := s.laneAt(c.Sector, c.Sectors).halfFor(c)
	c.State = l
	l.queueOf(&c.Request).add(c, s.rules.clock.Now())
	s.room--
	s.streamArrived(c)
}

func (s *raidAware) Next() *Command {
	var best *raidLane
	var bestBacklog blockio.Time
	for i := range s.lanes {
		l := &s.lanes[i]
		if l.awaited != nil {
			return l.awaited
		}
		if l.len() == 0 || l.holder != nil || s.room < 0 && l.outOfTurn() {
			continue
		}
		if backlog := s.backlog(l); best == nil || backlog < bestBacklog || backlog == bestBacklog && l.firstArrival() < best.firstArrival() {
			best, bestBacklog = l, backlog
		}
	}
	if best == nil {
		return nil
	}
	return best.next(best.load / best.members)
}

// backlog estimates how long a lane's work in flight will last. A drive chooses
// its next operation as it finishes one, so a command is of most use to the
// member that has been longest on its current one.
func (s *raidAware) backlog(l *raidLane) blockio.Time {
	switch {
	case l.load <= l.members:
		// It is idle, or about to be.
		return blockio.Time(min(l.load, 1)) - 3
	case l.owed:
		return -1
	}
	service := max(s.service.mean, 1)
	spent := min(s.rules.clock.Now()-l.busySince, 2*service)
	return max(blockio.Time(l.load)*service/blockio.Time(l.members)-spent, 0)
}

func (l *raidLane) firstArrival() blockio.Time {
	arrival := blockio.Never
	for dir := range l.queues {
		if c := l.queues[dir].byAge.oldest; c != nil {
			arrival = min(arrival, c.expires)
		}
	}
	return arrival
}

func (s *raidAware) Dispatch(c *Command) {
	l := raidLaneOf(c)
	if c == l.awaited {
		// It takes no part in the sweep, nor in the mean latency.
		l.remove(c)
		c.expires = blockio.Never
	} else {
		l.dispatch(c)
		s.streamDispatched(c)
	}
	if c.Op == blockio.Read {
		c.State = l.expectedServer()
	}
	s.charge(c, 1)
}

func (s *raidAware) Complete(c *Command) {
	l, now := raidLaneOf(c), s.rules.clock.Now()
	if c.expires != blockio.Never {
		l.completed(c)
	}
	if l != s.shared() {
		s.service.add(now - l.busySince)
	}
	l.busySince = now
	s.charge(c, -1)
	s.room++
	s.streamCompleted(c)
}

// charge adds a command's member operations to the load, or with a sign of -1 takes them off.
func (s *raidAware) charge(c *Command, sign int) {
	l := raidLaneOf(c)
	if l.load == 0 {
		l.busySince = s.rules.clock.Now()
	}
	reached := l.members
	if s.chunk > 0 && c.Sectors > s.chunk {
		reached = int(min((c.Sectors-1)/s.chunk+1, blockio.Sector(l.members)))
	}
	l.load += sign * reached
	if l.twin != nil && c.Op != blockio.Read {
		l.twin.load += sign
	}
}

func (l *raidLane) remove(c *Command) {
	if l.awaited == c {
		l.awaited = nil
	}
	l.queueOf(&c.Request).remove(c)
}

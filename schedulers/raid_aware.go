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
// in the device's queue to the member that will need it soonest. Commands that
// need several members wait in a shared lane.
type raidAware struct {
	rules    adaptiveRules
	topology blockio.Topology // nil for a single disk
	chunk    blockio.Sector
	// redundant says that a write reaches more than one member.
	redundant bool
	places    []blockio.Place
	lanes     []raidLane
	shared    sharedLane
	// room is the queue depth less the commands that are waiting or in flight.
	room int
	// service is the time between one member's completions.
	service movingMean[blockio.Time]

	streamTracking
}

// raidLane is one member's commands. A Command's State is its lane.
type raidLane struct {
	sweeper
	// load is the commands in flight, and busySince when the member began the current one.
	load      int
	busySince blockio.Time
	mirrorHalf
	memberHold
}

func newRAIDAware(env Env) Scheduler {
	s := &raidAware{rules: newAdaptiveRules(env), topology: env.Device.Topology, room: env.QueueDepth}
	s.rules.syncAsReads = true
	disks := 1
	if s.topology != nil {
		disks, s.chunk = s.topology.Disks(), s.topology.Chunk()
		s.redundant = s.topology.Stripe() < s.chunk*blockio.Sector(disks) || len(s.topology.Copies(nil, 0)) > 1
	}
	s.lanes = make([]raidLane, disks)
	for i := range s.lanes {
		s.lanes[i].rules = &s.rules
	}
	s.shared.rules, s.shared.reserve = &s.rules, max(env.QueueDepth/8, 1)
	s.pairMirrors(env)
	s.trackStreams(env)
	return s
}

// laneAt returns the lane of the first member that holds all of an extent, or else the shared lane.
func (s *raidAware) laneAt(sector, sectors blockio.Sector) *raidLane {
	if s.topology == nil {
		return &s.lanes[0]
	}
	if s.chunk > 0 && sector%s.chunk+sectors > s.chunk {
		return &s.shared.raidLane
	}
	// A sector with no copy is computed from all the other members.
	if s.places = s.topology.Copies(s.places[:0], sector); len(s.places) == 0 {
		return &s.shared.raidLane
	}
	return &s.lanes[s.places[0].Disk]
}

func raidLaneOf(c *Command) *raidLane { return c.State.(*raidLane) }

func (s *raidAware) Add(c *Command) {
	l := s.laneAt(c.Sector, c.Sectors)
	inStep := s.inStep(c, l)
	if l = l.halfFor(c); !s.streamArrived(c, l) && inStep {
		l = &s.shared.raidLane
	}
	c.State = l
	l.queueOf(&c.Request).add(c, s.rules.clock.Now())
	s.room--
}

func (s *raidAware) Next() *Command {
	l, backlog := s.neediest()
	if l != nil && l.awaited != nil {
		return l.awaited
	}
	// While the members are in step, their own lanes hold only leftovers, which go first.
	if s.shared.len() > 0 && (l == nil || !s.shared.together) {
		if c, sharedBacklog := s.nextShared(); c != nil && (sharedBacklog < backlog || s.shared.load < s.shared.reserve) {
			return c
		}
	}
	if l == nil {
		return nil
	}
	return l.next(l.load)
}

// neediest returns the member's lane to serve next, if any, and its backlog.
func (s *raidAware) neediest() (best *raidLane, least blockio.Time) {
	least = blockio.Never
	for i := range s.lanes {
		l := &s.lanes[i]
		if l.awaited != nil {
			return l, 0
		}
		if l.len() == 0 || l.holder != nil || s.room < 0 && l.outOfTurn() {
			continue
		}
		if backlog := s.backlog(l); backlog < least || backlog == least && l.firstArrival() < best.firstArrival() {
			best, least = l, backlog
		}
	}
	return best, least
}

// Backlogs that come before any estimate.
const (
	backlogIdle blockio.Time = iota - 3
	backlogLastCommand
	backlogOwed
)

// backlog estimates how long a member's work in flight will last. A drive chooses
// its next operation as it finishes one, so a command is of most use to the
// member that has been longest on its current one.
func (s *raidAware) backlog(l *raidLane) blockio.Time {
	switch {
	case l.load == 0:
		return backlogIdle
	case l.load == 1:
		return backlogLastCommand
	case l.owed && !s.shared.together:
		return backlogOwed
	}
	service := max(s.service.mean, 1)
	return blockio.Time(l.load)*service - min(s.rules.clock.Now()-l.busySince, 2*service)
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
	switch l := raidLaneOf(c); c {
	case l.awaited:
		// It takes no part in the sweep, nor in the mean latency.
		l.remove(c)
		c.expires = blockio.Never
	case s.shared.early:
		l.pass(c)
		s.streamDispatched(c)
	default:
		l.dispatch(c)
		s.streamDispatched(c)
	}
	s.shared.early = nil
	if c.Op == blockio.Read {
		c.State = raidLaneOf(c).expectedServer()
	}
	if s.isShared(c) {
		s.shared.load++
	}
	for _, l := range s.members(c) {
		if l.load++; l.load == 1 {
			l.busySince = s.rules.clock.Now()
		}
	}
}

func (s *raidAware) Complete(c *Command) {
	if c.expires != blockio.Never {
		raidLaneOf(c).completed(c)
	}
	if s.isShared(c) {
		s.shared.load--
	}
	now := s.rules.clock.Now()
	for _, l := range s.members(c) {
		s.service.add(now - l.busySince)
		l.load, l.busySince = l.load-1, now
	}
	s.room++
	s.streamCompleted(c)
}

func (l *raidLane) remove(c *Command) {
	if l.awaited == c {
		l.awaited = nil
	}
	l.queueOf(&c.Request).remove(c)
}

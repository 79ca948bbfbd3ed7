// Package raidaware schedules for each member of an array.
package raidaware

import (
	"blksim/blockio"
	"blksim/schedulers/internal/adaptive"
	"blksim/schedulers/internal/host"
	"blksim/schedulers/internal/queues"
)

// Scheduler keeps a lane of commands for each member, and gives each free place
// in the device's queue to the member that will need it soonest. Commands that
// need several members wait in a shared lane.
type Scheduler struct {
	rules    adaptive.Rules
	topology blockio.Topology // nil for a single disk
	chunk    blockio.Sector
	// redundant says that a write reaches more than one member.
	redundant bool
	places    []blockio.Place
	lanes     []lane
	shared    sharedLane
	// room is the queue depth less the commands that are waiting or in flight.
	room int
	// service is the time between one member's completions.
	service adaptive.MovingMean[blockio.Time]

	streamTracking
}

// lane is one member's commands. A Command's State is its lane.
type lane struct {
	adaptive.Sweeper
	// load is the commands in flight, and busySince when the member began the current one.
	load      int
	busySince blockio.Time
	mirrorHalf
	memberHold
}

// New reads the tunables and builds the scheduler.
func New(env host.Env) *Scheduler {
	s := &Scheduler{rules: adaptive.NewRules(env), topology: env.Device.Topology, room: env.QueueDepth}
	s.rules.SyncAsReads = true
	disks := 1
	if s.topology != nil {
		disks, s.chunk = s.topology.Disks(), s.topology.Chunk()
		s.redundant = s.topology.Stripe() < s.chunk*blockio.Sector(disks) || len(s.topology.Copies(nil, 0)) > 1
	}
	s.lanes = make([]lane, disks)
	for i := range s.lanes {
		s.lanes[i].Rules = &s.rules
	}
	s.shared.Rules, s.shared.reserve = &s.rules, max(env.QueueDepth/8, 1)
	s.pairMirrors(env)
	s.trackStreams(env)
	return s
}

// laneAt returns the lane of the first member that holds all of an extent, or else the shared lane.
func (s *Scheduler) laneAt(sector, sectors blockio.Sector) *lane {
	if s.topology == nil {
		return &s.lanes[0]
	}
	if s.chunk > 0 && sector%s.chunk+sectors > s.chunk {
		return &s.shared.lane
	}
	// A sector with no copy is computed from all the other members.
	if s.places = s.topology.Copies(s.places[:0], sector); len(s.places) == 0 {
		return &s.shared.lane
	}
	return &s.lanes[s.places[0].Disk]
}

func laneOf(c *queues.Command) *lane { return c.State.(*lane) }

func (s *Scheduler) Add(c *queues.Command) {
	l := s.laneAt(c.Sector, c.Sectors)
	inStep := s.inStep(c, l)
	if l = l.halfFor(c); !s.streamArrived(c, l) && inStep {
		l = &s.shared.lane
	}
	c.State = l
	l.QueueOf(&c.Request).Add(c, s.rules.Clock.Now())
	s.room--
}

func (s *Scheduler) Next() *queues.Command {
	l, backlog := s.neediest()
	if l != nil && l.awaited != nil {
		return l.awaited
	}
	// While the members are in step, their own lanes hold only leftovers, which go first.
	if s.shared.Len() > 0 && (l == nil || !s.shared.together) {
		if c, sharedBacklog := s.nextShared(); c != nil && (sharedBacklog < backlog || s.shared.load < s.shared.reserve) {
			return c
		}
	}
	if l == nil {
		return nil
	}
	return l.Choose(l.load)
}

// neediest returns the member's lane to serve next, if any, and its backlog.
func (s *Scheduler) neediest() (best *lane, least blockio.Time) {
	least = blockio.Never
	for i := range s.lanes {
		l := &s.lanes[i]
		if l.awaited != nil {
			return l, 0
		}
		if l.Len() == 0 || l.holder != nil || s.room < 0 && l.outOfTurn() {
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
func (s *Scheduler) backlog(l *lane) blockio.Time {
	switch {
	case l.load == 0:
		return backlogIdle
	case l.load == 1:
		return backlogLastCommand
	case l.owed && !s.shared.together:
		return backlogOwed
	}
	service := max(s.service.Mean, 1)
	return blockio.Time(l.load)*service - min(s.rules.Clock.Now()-l.busySince, 2*service)
}

func (l *lane) firstArrival() blockio.Time {
	arrival := blockio.Never
	for dir := range l.Sides {
		if c := l.Sides[dir].ByAge.Oldest; c != nil {
			arrival = min(arrival, queues.Expiry(c))
		}
	}
	return arrival
}

func (s *Scheduler) Dispatch(c *queues.Command) {
	switch l := laneOf(c); c {
	case l.awaited:
		// It takes no part in the sweep, nor in the mean latency.
		l.remove(c)
		queues.SetExpiry(c, blockio.Never)
	case s.shared.early:
		l.Pass(c)
		s.streamDispatched(c)
	default:
		l.Serve(c)
		s.streamDispatched(c)
	}
	s.shared.early = nil
	if c.Op == blockio.Read {
		c.State = laneOf(c).expectedServer()
	}
	if s.isShared(c) {
		s.shared.load++
	}
	for _, l := range s.members(c) {
		if l.load++; l.load == 1 {
			l.busySince = s.rules.Clock.Now()
		}
	}
}

func (s *Scheduler) Complete(c *queues.Command) {
	if queues.Expiry(c) != blockio.Never {
		laneOf(c).Completed(c)
	}
	if s.isShared(c) {
		s.shared.load--
	}
	now := s.rules.Clock.Now()
	for _, l := range s.members(c) {
		s.service.Add(now - l.busySince)
		l.load, l.busySince = l.load-1, now
	}
	s.room++
	s.streamCompleted(c)
}

func (l *lane) remove(c *queues.Command) {
	if l.awaited == c {
		l.awaited = nil
	}
	l.QueueOf(&c.Request).Remove(c)
}

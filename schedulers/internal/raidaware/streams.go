package raidaware

import (
	"blksim/blockio"
	"blksim/schedulers/internal/adaptive"
	"blksim/schedulers/internal/host"
	"blksim/schedulers/internal/queues"
)

// A process is a stream while most of its recent reads have followed on promptly from the one before.
const streamShare = wholeShare * 55 / 100

// cacheHit is less time than a read that moves the heads takes.
const cacheHit = blockio.Millisecond

// streamTracking lets a sequential reader keep the one member that it is reading,
// while the rest of the array works for others.
type streamTracking struct {
	// wait is the longest that a member is kept idle, and slice the longest that a stream passes the queues.
	wait, slice blockio.Time
	readers     host.ProcessTable[readHistory]
	// These are the shares of streams' reads that were slow, with and without a member kept for them.
	slowAided, slowUnaided adaptive.MovingMean[int64]
}

// readHistory is what is known of one process's reads.
type readHistory struct {
	// Its last read was dispatched at sent and completed at done, and ended at next.
	sent, done blockio.Time
	next       blockio.Sector
	// sequential is the recent share of its reads that followed on promptly.
	sequential int
	// tally is where to count the outcome of its current read, or nil.
	tally *adaptive.MovingMean[int64]
	// held is the lane that is kept for it, until sliceEnd at the latest.
	held     *lane
	sliceEnd blockio.Time
}

// memberHold keeps a lane for one reader.
type memberHold struct {
	holder *readHistory
	// awaited is the holder's next read, once that has arrived.
	awaited *queues.Command
	timer   blockio.Timer
}

func (s *Scheduler) trackStreams(env host.Env) {
	t := env.Tunables
	s.wait = t.Duration("antic_expire", 2*blockio.Millisecond, blockio.Millisecond, "how long a member waits for a sequential reader's next read; 0 is never")
	s.slice = t.Duration("antic_slice", 100*blockio.Millisecond, blockio.Millisecond, "how long a sequential reader may keep passing other commands")
	if !env.Device.Rotational {
		s.wait = 0
	}
	s.readers = host.NewProcessTable(env.Clock, func(r *readHistory) bool { return r.held != nil })
	for i := range s.lanes {
		l := &s.lanes[i]
		l.timer.Fire = func() {
			s.release(l)
			env.Kick()
		}
	}
}

// readerOf returns the history of the process that reads with c, or nil if c is not anticipated.
func (s *Scheduler) readerOf(c *queues.Command) *readHistory {
	if s.wait == 0 || c.Op != blockio.Read || c.PID == blockio.Unknown {
		return nil
	}
	r, _ := s.readers.Visit(c.PID)
	return r
}

// streamArrived reports whether c, a new command for lane l, was awaited.
func (s *Scheduler) streamArrived(c *queues.Command, l *lane) bool {
	r := s.readerOf(c)
	if r == nil {
		return false
	}
	now := s.rules.Clock.Now()
	followsOn := c.Sector == r.next && now-r.done <= s.wait
	if r.sequential -= r.sequential / 4; followsOn {
		r.sequential += wholeShare / 4
	}
	r.tally = nil
	if r.held == nil {
		// The drive may have read ahead during a slice that has just ended.
		if followsOn && r.sequential >= streamShare && r.sent >= r.sliceEnd {
			r.tally = &s.slowUnaided
		}
		return false
	}
	// The hold moves with the stream, from member to member.
	previous := r.held
	s.release(previous)
	if !followsOn || !s.take(l, r) {
		return false
	}
	l.awaited = c
	// A member that is still finishing others' commands shows nothing yet.
	if l != previous || l.load == 0 {
		r.tally, r.sent = &s.slowAided, now
	}
	return true
}

func (s *Scheduler) streamDispatched(c *queues.Command) {
	r := s.readerOf(c)
	if r == nil {
		return
	}
	r.sent = s.rules.Clock.Now()
	if r.sequential < streamShare || r.held != nil {
		return
	}
	l := laneOf(c)
	if s.isShared(c) {
		l = s.laneAt(c.Sector, c.Sectors)
	}
	if s.take(l, r) {
		r.sliceEnd = r.sent + s.slice
	}
}

func (s *Scheduler) streamCompleted(c *queues.Command) {
	// Forgetting that holding failed lets it be tried again now and then.
	const patience = 4096
	r := s.readerOf(c)
	if r == nil {
		return
	}
	r.next, r.done = c.End(), s.rules.Clock.Now()
	if r.tally != nil {
		var slow int64
		if r.done-r.sent >= cacheHit {
			slow = wholeShare
		}
		r.tally.Add(slow)
		s.slowAided.Mean -= s.slowAided.Mean / patience
	}
	switch {
	case r.held == nil:
	case r.done+s.wait < r.sliceEnd:
		s.rules.Clock.Set(&r.held.timer, r.done+s.wait)
	default:
		// The sweep moves on now, or the stream's next read would be first in its path.
		s.release(r.held)
	}
}

// holdingPays reports whether streams are slow unless a member is kept for them,
// and fast if one is. A controller that reads ahead fails the first test, and a
// chunk no larger than the reads fails the second.
func (s *Scheduler) holdingPays() bool {
	const enoughSamples = 8
	mostly := func(m adaptive.MovingMean[int64]) bool { return m.Samples >= enoughSamples && m.Mean > wholeShare*2/3 }
	return mostly(s.slowUnaided) && !mostly(s.slowAided)
}

// take keeps a lane for a reader, unless another has it or a command is overdue.
func (s *Scheduler) take(l *lane, r *readHistory) bool {
	if l.holder != nil || l == &s.shared.lane || !s.holdingPays() || l.anyOverdue() || s.shared.anyOverdue() {
		return false
	}
	l.holder, r.held = r, l
	// However long the read takes, the lane is given back.
	s.rules.Clock.Set(&l.timer, s.rules.Clock.Now()+s.slice)
	return true
}

func (s *Scheduler) release(l *lane) {
	s.rules.Clock.Cancel(&l.timer)
	l.holder.held, l.holder, l.awaited = nil, nil, nil
}

func (l *lane) anyOverdue() bool { return l.Overdue(queues.Reads) || l.Overdue(queues.Writes) }

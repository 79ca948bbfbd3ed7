package schedulers

import "blksim/blockio"

// A process is a stream while most of its recent reads have followed on promptly from the one before.
const (
	certain      = 256
	likelyStream = 140
)

// streamTracking lets a sequential reader keep the one member that it is reading,
// while the rest of the array works for others.
type streamTracking struct {
	// wait is the longest that a member is kept idle, and slice the longest that a stream passes the queues.
	wait, slice blockio.Time
	readers     processTable[readHistory]
}

// readHistory is what is known of one process's reads.
type readHistory struct {
	// next is where its last read ended, and done is when.
	next blockio.Sector
	done blockio.Time
	// score is the recent share of its reads that were worth waiting for, out of certain.
	score int
	// held is the lane that is kept for it, until sliceEnd at the latest.
	held     *raidLane
	sliceEnd blockio.Time
}

// memberHold keeps a lane for one reader.
type memberHold struct {
	holder *readHistory
	// awaited is the holder's next read, once that has arrived.
	awaited *Command
	timer   blockio.Timer
}

func (s *raidAware) trackStreams(env Env) {
	t := env.Tunables
	s.wait = t.Duration("antic_expire", 2*blockio.Millisecond, blockio.Millisecond, "how long a member waits for a sequential reader's next read; 0 is never")
	s.slice = t.Duration("antic_slice", 100*blockio.Millisecond, blockio.Millisecond, "how long a sequential reader may keep passing other commands")
	if !env.Device.Rotational {
		s.wait = 0
	}
	s.readers = newProcessTable(env.Clock, func(r *readHistory) bool { return r.held != nil })
	for i := range s.lanes {
		l := &s.lanes[i]
		l.timer.Fire = func() {
			s.release(l)
			env.Kick()
		}
	}
}

// readerOf returns the state of the process that reads with c, or nil if c is not anticipated.
func (s *raidAware) readerOf(c *Command) *readHistory {
	if s.wait == 0 || c.Op != blockio.Read || c.PID == blockio.Unknown {
		return nil
	}
	r, _ := s.readers.visit(c.PID)
	return r
}

func (s *raidAware) streamArrived(c *Command) {
	r := s.readerOf(c)
	if r == nil {
		return
	}
	now := s.rules.clock.Now()
	followsOn := c.Sector == r.next && now-r.done <= s.wait
	if r.score -= r.score / 4; followsOn {
		r.score += certain / 4
	}
	if r.held == nil {
		return
	}
	// The hold moves with the stream, from member to member.
	s.release(r.held)
	if l := raidLaneOf(c); followsOn && now < r.sliceEnd && s.take(l, r) {
		l.awaited = c
	}
}

func (s *raidAware) streamDispatched(c *Command) {
	if r := s.readerOf(c); r != nil && r.score >= likelyStream && r.held == nil && s.take(raidLaneOf(c), r) {
		r.sliceEnd = s.rules.clock.Now() + s.slice
	}
}

func (s *raidAware) streamCompleted(c *Command) {
	if r := s.readerOf(c); r != nil {
		r.next, r.done = c.End(), s.rules.clock.Now()
		if r.held != nil {
			s.rules.clock.Set(&r.held.timer, r.done+s.wait)
		}
	}
}

// take keeps a lane for a reader, unless another has it or one of its commands is overdue.
func (s *raidAware) take(l *raidLane, r *readHistory) bool {
	if l.holder != nil || l == s.shared() || l.overdue(reads) || l.overdue(writes) {
		return false
	}
	l.holder, r.held = r, l
	// Should the reader's completion never be seen, the lane is still given back.
	s.rules.clock.Set(&l.timer, s.rules.clock.Now()+s.slice)
	return true
}

func (s *raidAware) release(l *raidLane) {
	s.rules.clock.Cancel(&l.timer)
	l.holder.held, l.holder, l.awaited = nil, nil, nil
}

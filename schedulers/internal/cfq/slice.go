package cfq

import (
	"math"

	"blksim/blockio"
	"blksim/schedulers/internal/queues"
)

// idleClassGrace is how long the other classes must have left the disk alone before the idle class may use it.
const idleClassGrace = 100 * blockio.Millisecond

// slice is one queue's turn at the disk.
type slice struct {
	// queue is nil between slices.
	queue *queue
	// ends is Never until the slice's first completion, from which it is timed.
	ends blockio.Time
	// started says that a command has been taken. Only the first may be chosen for its age.
	started bool
	// idling says that the queue ran dry and has been waited for.
	idling bool
}

// sliceLength adds a fifth of the base for each level above the default.
func (s *Scheduler) sliceLength(kind queues.Urgency, level int) blockio.Time {
	base := s.baseSlice[kind]
	fifth := base / 5 / s.ticks.Length * s.ticks.Length
	return base + fifth*blockio.Time(4-level)
}

func (s *Scheduler) sliceOver() bool { return s.ticks.Now() >= s.slice.ends }

// activeQueue returns the queue to take commands from, changing slice if it is time. It returns nil to leave the disk idle.
func (s *Scheduler) activeQueue() *queue {
	if q := s.slice.queue; q != nil {
		if !s.sliceOver() {
			if !q.Empty() {
				return q
			}
			if s.idleTimer.Armed() || q.out > 0 && q.mayIdle {
				return nil
			}
		}
		s.endSlice(false)
	}
	q := s.line.first()
	if q == nil {
		return nil
	}
	if graceEnds := s.lastBusy + s.ticks.Whole(idleClassGrace); q.idleClass() && s.ticks.Now() < graceEnds {
		s.ticks.Set(&s.graceTimer, graceEnds)
		return nil
	}
	s.startSlice(q)
	return q
}

func (s *Scheduler) startSlice(q *queue) {
	s.ticks.Clock.Cancel(&s.graceTimer)
	s.slice = slice{queue: q, ends: blockio.Never}
}

// endSlice sends the active queue back into line. With carry, what is left of the slice moves its place.
func (s *Scheduler) endSlice(carry bool) {
	q := s.slice.queue
	if carry && s.slice.ends != blockio.Never {
		q.residue = s.slice.ends - s.ticks.Now()
	}
	if q.inLine() {
		s.takePlace(q)
	}
	s.ticks.Clock.Cancel(&s.idleTimer)
	s.slice = slice{}
}

// takePlace puts q in line. The shorter its slice and the longer the line, the further back it goes.
func (s *Scheduler) takePlace(q *queue) {
	others := s.line.len
	if q.inLine() {
		others--
	}
	handicap := s.sliceLength(queues.Synchronous, 0) - s.sliceLength(q.urgency(), q.level())
	// Slices of months would overflow.
	limit := math.MaxInt64 / 4 / blockio.Time(others+1)
	s.line.put(q, s.ticks.Now()+blockio.Time(others)*min(max(handicap, -limit), limit)+q.residue)
	q.residue = 0
}

// preempts reports whether c, just added to q, ends the active queue's slice.
func (s *Scheduler) preempts(q *queue, c *queues.Command) bool {
	active := s.slice.queue
	switch {
	case active == nil:
		return false
	case s.sliceOver():
		return true
	case q.idleClass():
		return false
	case active.idleClass(), c.IsSync() && active.owner == nil, queues.IsMeta(c) && active.meta == 0:
		return true
	}
	// c is as near as the awaited process's next request is likely to be.
	return s.slice.idling && active.owner.Settled() && c.Sector.Distance(s.head) <= active.owner.SeekMean()
}

// frontOfLine is the turn of a queue that has preempted another.
const frontOfLine = math.MinInt64

// serviceLine holds the queues that have commands waiting: by class, then turn, then arrival.
type serviceLine struct {
	byRank [3]queues.Pages[queue]
	len    int
	serial int64
}

func (q *queue) inLine() bool { return q.place != queues.SortKey{} }

func (l *serviceLine) first() *queue {
	for rank := range l.byRank {
		if q := l.byRank[rank].Ceiling(queues.LowestKey).Value; q != nil {
			return q
		}
	}
	return nil
}

// put adds or moves q. A queue whose turn has not changed keeps its place among its equals.
func (l *serviceLine) put(q *queue, turn blockio.Time) {
	if q.inLine() {
		if q.place.Position == int64(turn) {
			return
		}
		l.remove(q)
	}
	l.len++
	l.serial++
	q.place = queues.SortKey{Position: int64(turn), Serial: l.serial}
	l.byRank[q.priority.Class().Rank()].Insert(queues.SortEntry[queue]{SortKey: q.place, Value: q})
}

func (l *serviceLine) remove(q *queue) {
	l.len--
	l.byRank[q.priority.Class().Rank()].Remove(q.place)
	q.place = queues.SortKey{}
}

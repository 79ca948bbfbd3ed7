package cfq

import (
	"cmp"
	"slices"

	"blksim/schedulers/internal/queues"
)

// fillReady takes rounds of commands until the scheduler must wait. Without
// idling, that may be a round from every queue.
func (s *Scheduler) fillReady() {
	for q := s.activeQueue(); q != nil && s.mayStartRound(q); q = s.activeQueue() {
		s.takeRound(q)
	}
	s.publishRounds()
}

func (s *Scheduler) roundSize(q *queue) int {
	if q.idleClass() {
		return 1
	}
	return s.quantum
}

func (s *Scheduler) mayStartRound(q *queue) bool {
	depth := s.roundSize(q)
	if s.line.len == 1 {
		depth *= 4
	}
	return q.out < depth && (q.owner != nil || s.syncOut == 0)
}

func (s *Scheduler) takeRound(q *queue) {
	taken := 0
	for ; taken < s.roundSize(q) && !q.Empty(); taken++ {
		if oldest := q.ByAge.Oldest; !s.slice.started && s.ticks.Now() >= queues.Expiry(oldest) {
			s.take(oldest)
		} else {
			s.take(q.candidate)
		}
	}
	quotaSpent := q.owner == nil && taken >= 2*s.asyncQuota*(8-q.level())
	if s.line.len > 1 && (quotaSpent || q.idleClass()) {
		s.endSlice(false)
	}
}

// take moves a command of the active queue into the round.
func (s *Scheduler) take(c *queues.Command) {
	s.slice.started, s.slice.idling = true, false
	s.commit(c)
}

func (s *Scheduler) commit(c *queues.Command) {
	q := queueOf(c)
	q.Remove(c)
	s.left(q, c)
	s.countOut(q, 1)
	queues.SetCommitted(c, true)
	s.round = append(s.round, c)
}

// publishRounds makes the taken commands ready. Each run of reads or of writes
// goes in one upward sweep from the head.
func (s *Scheduler) publishRounds() {
	fromHead := func(a, b *queues.Command) int { return cmp.Compare(uint64(a.Sector-s.head), uint64(b.Sector-s.head)) }
	for rest := s.round; len(rest) > 0; {
		run := 1
		for run < len(rest) && queues.DirectionOf(&rest[run].Request) == queues.DirectionOf(&rest[0].Request) {
			run++
		}
		slices.SortStableFunc(rest[:run], fromHead)
		for _, c := range rest[:run] {
			s.ready.Push(c)
		}
		rest = rest[run:]
	}
	s.round = s.round[:0]
}

// follow makes c ready because the real kernel sent it, in validation. The
// model's own choices go back to their queues, and c's queue gets the slice.
func (s *Scheduler) follow(c *queues.Command) {
	for back := s.ready.Newest; back != nil; back = s.ready.Newest {
		q := queueOf(back)
		s.ready.Remove(back)
		queues.SetCommitted(back, false)
		q.BySector.Insert(back)
		q.ByAge.InsertAfter(nil, back)
		s.countOut(q, -1)
		s.joined(q, back)
	}
	if q := queueOf(c); q != s.slice.queue {
		if s.slice.queue != nil {
			s.endSlice(false)
		}
		s.startSlice(q)
	}
	s.take(c)
	s.publishRounds()
}

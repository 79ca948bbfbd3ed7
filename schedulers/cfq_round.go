package schedulers

import (
	"cmp"
	"slices"
)

// fillReady takes rounds of commands until the scheduler must wait. Without
// idling, that may be a round from every queue.
func (s *cfq) fillReady() {
	for q := s.activeQueue(); q != nil && s.mayStartRound(q); q = s.activeQueue() {
		s.takeRound(q)
	}
	s.publishRounds()
}

func (s *cfq) roundSize(q *cfqQueue) int {
	if q.idleClass() {
		return 1
	}
	return s.quantum
}

func (s *cfq) mayStartRound(q *cfqQueue) bool {
	depth := s.roundSize(q)
	if s.line.len == 1 {
		depth *= 4
	}
	return q.out < depth && (q.owner != nil || s.syncOut == 0)
}

func (s *cfq) takeRound(q *cfqQueue) {
	taken := 0
	for ; taken < s.roundSize(q) && !q.empty(); taken++ {
		if oldest := q.byAge.oldest; !s.slice.started && s.ticks.now() >= oldest.expires {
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
func (s *cfq) take(c *Command) {
	s.slice.started, s.slice.idling = true, false
	s.commit(c)
}

func (s *cfq) commit(c *Command) {
	q := cfqQueueOf(c)
	q.remove(c)
	s.left(q, c)
	s.countOut(q, 1)
	c.committed = true
	s.round = append(s.round, c)
}

// publishRounds makes the taken commands ready. Each run of reads or of writes
// goes in one upward sweep from the head.
func (s *cfq) publishRounds() {
	fromHead := func(a, b *Command) int { return cmp.Compare(uint64(a.Sector-s.head), uint64(b.Sector-s.head)) }
	for rest := s.round; len(rest) > 0; {
		run := 1
		for run < len(rest) && directionOf(&rest[run].Request) == directionOf(&rest[0].Request) {
			run++
		}
		slices.SortStableFunc(rest[:run], fromHead)
		for _, c := range rest[:run] {
			s.ready.push(c)
		}
		rest = rest[run:]
	}
	s.round = s.round[:0]
}

// follow makes c ready because the real kernel sent it, in validation. The
// model's own choices go back to their queues, and c's queue gets the slice.
func (s *cfq) follow(c *Command) {
	for back := s.ready.newest; back != nil; back = s.ready.newest {
		q := cfqQueueOf(back)
		s.ready.remove(back)
		back.committed = false
		q.bySector.insert(back)
		q.byAge.insertAfter(nil, back)
		s.countOut(q, -1)
		s.joined(q, back)
	}
	if q := cfqQueueOf(c); q != s.slice.queue {
		if s.slice.queue != nil {
			s.endSlice(false)
		}
		s.startSlice(q)
	}
	s.take(c)
	s.publishRounds()
}

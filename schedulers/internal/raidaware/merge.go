package raidaware

import (
	"blksim/blockio"
	"blksim/schedulers/internal/queues"
)

func (s *Scheduler) AllowMerge(*queues.Command, *blockio.Request) bool { return true }

func (s *Scheduler) FrontCandidate(r *blockio.Request) *queues.Command {
	own := s.laneAt(r.End(), 1)
	for _, l := range [...]*lane{own, own.twin, &s.shared.lane} {
		if l != nil {
			if c := l.QueueOf(r).BySector.At(r.End()); c != nil {
				return c
			}
		}
	}
	return nil
}

func (s *Scheduler) Neighbour(c *queues.Command, front bool) *queues.Command {
	if !front {
		return s.FrontCandidate(&c.Request)
	}
	own := s.laneAt(max(c.Sector-1, 0), 1)
	for _, l := range [...]*lane{own, own.twin, &s.shared.lane} {
		if l == nil {
			continue
		}
		if before := l.QueueOf(&c.Request).BySector.AtOrBelow(c.Sector - 1); before != nil && before.End() == c.Sector {
			return before
		}
	}
	return nil
}

func (s *Scheduler) Merged(c *queues.Command, front bool) {
	from, to := laneOf(c), s.laneAt(c.Sector, c.Sectors)
	if from == to || from == to.twin || s.isShared(c) {
		from.QueueOf(&c.Request).Merged(c, front)
		return
	}
	// It joins the back of its new lane, but keeps its age.
	s.inStep(c, to)
	from.remove(c)
	c.State = to
	to.QueueOf(&c.Request).Add(c, queues.Expiry(c))
}

func (s *Scheduler) Coalesced(kept, absorbed *queues.Command) {
	if l := laneOf(absorbed); l == laneOf(kept) && l.awaited != absorbed {
		l.QueueOf(&kept.Request).Coalesce(kept, absorbed)
	} else {
		queues.SetExpiry(kept, min(queues.Expiry(kept), queues.Expiry(absorbed)))
		l.remove(absorbed)
	}
	s.room++
	s.Merged(kept, false)
}

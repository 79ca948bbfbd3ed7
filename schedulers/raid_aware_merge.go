package schedulers

import "blksim/blockio"

func (s *raidAware) AllowMerge(*Command, *blockio.Request) bool { return true }

func (s *raidAware) FrontCandidate(r *blockio.Request) *Command {
	own := s.laneAt(r.End(), 1)
	for _, l := range [...]*raidLane{own, own.twin, &s.shared.raidLane} {
		if l != nil {
			if c := l.queueOf(r).bySector.at(r.End()); c != nil {
				return c
			}
		}
	}
	return nil
}

func (s *raidAware) Neighbour(c *Command, front bool) *Command {
	if !front {
		return s.FrontCandidate(&c.Request)
	}
	own := s.laneAt(max(c.Sector-1, 0), 1)
	for _, l := range [...]*raidLane{own, own.twin, &s.shared.raidLane} {
		if l == nil {
			continue
		}
		if before := l.queueOf(&c.Request).bySector.atOrBelow(c.Sector - 1); before != nil && before.End() == c.Sector {
			return before
		}
	}
	return nil
}

func (s *raidAware) Merged(c *Command, front bool) {
	from, to := raidLaneOf(c), s.laneAt(c.Sector, c.Sectors)
	if from == to || from == to.twin || s.isShared(c) {
		from.queueOf(&c.Request).merged(c, front)
		return
	}
	// It joins the back of its new lane, but keeps its age.
	s.inStep(c, to)
	from.remove(c)
	c.State = to
	to.queueOf(&c.Request).add(c, c.expires)
}

func (s *raidAware) Coalesced(kept, absorbed *Command) {
	if l := raidLaneOf(absorbed); l == raidLaneOf(kept) && l.awaited != absorbed {
		l.queueOf(&kept.Request).coalesce(kept, absorbed)
	} else {
		kept.expires = min(kept.expires, absorbed.expires)
		l.remove(absorbed)
	}
	s.room++
	s.Merged(kept, false)
}

package schedulers

import "blksim/blockio"

// seekRule prefers the command nearest ahead of the head, but allows a short seek backwards.
type seekRule struct {
	backLimit, backPenalty blockio.Sector
	// metaFirst puts file system metadata before any other command.
	metaFirst bool
}

// better returns the one of two commands to serve first. Either may be nil.
func (s *seekRule) better(head blockio.Sector, a, b *Command) *Command {
	switch {
	case a == nil:
		return b
	case b == nil:
		return a
	case s.metaFirst && isMeta(a) != isMeta(b):
		return pick(isMeta(a), a, b)
	}
	costA, reachA := s.cost(head, a)
	costB, reachB := s.cost(head, b)
	switch {
	case reachA != reachB:
		return pick(reachA, a, b)
	case !reachA:
		return pick(a.Sector <= b.Sector, a, b)
	case costA == costB:
		return pick(a.Sector >= b.Sector, a, b)
	}
	return pick(costA < costB, a, b)
}

// cost returns the weighted distance to c, and whether this sweep can still reach it.
func (s *seekRule) cost(head blockio.Sector, c *Command) (float64, bool) {
	if c.Sector >= head {
		return float64(c.Sector - head), true
	}
	back := head - c.Sector
	return float64(back) * float64(s.backPenalty), back <= s.backLimit
}

// following returns the better of c's neighbours, wrapping round at the top. c has left the tree.
func (s *seekRule) following(head blockio.Sector, tree *sorted, c *Command) *Command {
	above := tree.after(c)
	if above == nil {
		above = tree.first()
	}
	return s.better(head, above, tree.before(c))
}

func isMeta(c *Command) bool { return c.Flags&blockio.Meta != 0 }

func pick(first bool, a, b *Command) *Command {
	if first {
		return a
	}
	return b
}

package queues

import "blksim/blockio"

// SeekRule prefers the command nearest ahead of the head, but allows a short seek backwards.
type SeekRule struct {
	BackLimit, BackPenalty blockio.Sector
	// MetaFirst puts file system metadata before any other command.
	MetaFirst bool
}

// Better returns the one of two commands to serve first. Either may be nil.
func (s *SeekRule) Better(head blockio.Sector, a, b *Command) *Command {
	switch {
	case a == nil:
		return b
	case b == nil:
		return a
	case s.MetaFirst && IsMeta(a) != IsMeta(b):
		return pick(IsMeta(a), a, b)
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
func (s *SeekRule) cost(head blockio.Sector, c *Command) (float64, bool) {
	if c.Sector >= head {
		return float64(c.Sector - head), true
	}
	back := head - c.Sector
	return float64(back) * float64(s.BackPenalty), back <= s.BackLimit
}

// Following returns the better of c's neighbours, wrapping round at the top. c has left the tree.
func (s *SeekRule) Following(head blockio.Sector, tree *Sorted, c *Command) *Command {
	above := tree.After(c)
	if above == nil {
		above = tree.First()
	}
	return s.Better(head, above, tree.Before(c))
}

func IsMeta(c *Command) bool { return c.Flags&blockio.Meta != 0 }

func pick(first bool, a, b *Command) *Command {
	if first {
		return a
	}
	return b
}

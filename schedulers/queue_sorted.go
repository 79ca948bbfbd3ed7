package schedulers

import (
	"math"

	"github.com/google/btree"

	"blksim/blockio"
)

// sortKey orders commands by start sector, and those with the same start by arrival.
type sortKey struct {
	sector blockio.Sector
	serial int64
}

type sortEntry struct {
	sortKey
	command *Command
}

func entryLess(a, b sortEntry) bool {
	return a.sector < b.sector || a.sector == b.sector && a.serial < b.serial
}

// sorted holds commands by start sector. A command is in at most one. The zero
// value is empty, and lookups return nil when there is no such command.
type sorted struct {
	tree   *btree.BTreeG[sortEntry]
	serial int64
}

const sortedDegree = 16

func (s *sorted) len() int {
	if s.tree == nil {
		return 0
	}
	return s.tree.Len()
}

func (s *sorted) insert(c *Command) {
	if s.tree == nil {
		s.tree = btree.NewG(sortedDegree, entryLess)
	}
	s.serial++
	c.filed = sortKey{c.Sector, s.serial}
	s.tree.ReplaceOrInsert(sortEntry{c.filed, c})
}

func (s *sorted) remove(c *Command) { s.tree.Delete(sortEntry{sortKey: c.filed}) }

// refile moves c after a front merge has changed its start.
func (s *sorted) refile(c *Command) {
	s.remove(c)
	s.insert(c)
}

func (s *sorted) first() *Command { return s.atOrAbove(math.MinInt64) }

func (s *sorted) last() *Command { return s.atOrBelow(math.MaxInt64) }

// at returns the oldest command that starts exactly at sector.
func (s *sorted) at(sector blockio.Sector) *Command {
	if c := s.atOrAbove(sector); c != nil && c.Sector == sector {
		return c
	}
	return nil
}

func (s *sorted) atOrAbove(sector blockio.Sector) *Command { return s.ceiling(sortKey{sector, 0}) }

func (s *sorted) atOrBelow(sector blockio.Sector) *Command {
	return s.floor(sortKey{sector, math.MaxInt64})
}

// after and before return c's neighbours. They also work once c has been removed.
func (s *sorted) after(c *Command) *Command {
	return s.ceiling(sortKey{c.filed.sector, c.filed.serial + 1})
}

func (s *sorted) before(c *Command) *Command {
	return s.floor(sortKey{c.filed.sector, c.filed.serial - 1})
}

// neighbour answers Merger.Neighbour.
func (s *sorted) neighbour(c *Command, front bool) *Command {
	if front {
		return s.before(c)
	}
	return s.after(c)
}

func (s *sorted) ceiling(key sortKey) (found *Command) {
	if s.len() > 0 {
		s.tree.AscendGreaterOrEqual(sortEntry{sortKey: key}, func(e sortEntry) bool {
			found = e.command
			return false
		})
	}
	return found
}

func (s *sorted) floor(key sortKey) (found *Command) {
	if s.len() > 0 {
		s.tree.DescendLessOrEqual(sortEntry{sortKey: key}, func(e sortEntry) bool {
			found = e.command
			return false
		})
	}
	return found
}

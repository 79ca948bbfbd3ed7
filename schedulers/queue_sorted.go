package schedulers

import (
	"math"

	"blksim/blockio"
)

// sortKey orders commands by start sector, and those with the same start by arrival.
type sortKey struct {
	sector blockio.Sector
	serial int64
}

func (a sortKey) less(b sortKey) bool {
	return a.sector < b.sector || a.sector == b.sector && a.serial < b.serial
}

type sortEntry struct {
	sortKey
	command *Command
}

// sorted holds commands by start sector. A command is in at most one. The zero
// value is empty, and lookups return nil when there is no such command.
type sorted struct {
	pages  pages
	count  int
	serial int64
}

func (s *sorted) len() int { return s.count }

func (s *sorted) insert(c *Command) {
	s.count++
	s.serial++
	c.filed = sortKey{c.Sector, s.serial}
	s.pages.insert(sortEntry{c.filed, c})
}

func (s *sorted) remove(c *Command) {
	s.count--
	s.pages.remove(c.filed)
}

// refile moves c after a front merge has changed its start.
func (s *sorted) refile(c *Command) {
	s.remove(c)
	s.insert(c)
}

func (s *sorted) first() *Command { return s.atOrAbove(math.MinInt64) }

// at returns the oldest command that starts exactly at sector.
func (s *sorted) at(sector blockio.Sector) *Command {
	if e := s.pages.ceiling(sortKey{sector, 0}); e.sector == sector {
		return e.command
	}
	return nil
}

func (s *sorted) atOrAbove(sector blockio.Sector) *Command {
	return s.pages.ceiling(sortKey{sector, 0}).command
}

func (s *sorted) atOrBelow(sector blockio.Sector) *Command {
	return s.pages.below(sortKey{sector, math.MaxInt64}).command
}

// after and before return c's neighbours. They also work once c has been removed.
func (s *sorted) after(c *Command) *Command {
	return s.pages.ceiling(sortKey{c.filed.sector, c.filed.serial + 1}).command
}

func (s *sorted) before(c *Command) *Command { return s.pages.below(c.filed).command }

// neighbour answers Merger.Neighbour.
func (s *sorted) neighbour(c *Command, front bool) *Command {
	if front {
		return s.before(c)
	}
	return s.after(c)
}

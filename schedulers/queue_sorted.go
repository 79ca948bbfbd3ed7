package schedulers

import (
	"math"

	"blksim/blockio"
)

// sorted holds commands by start sector. A command is in at most one. The zero
// value is empty, and lookups return nil when there is no such command.
type sorted struct {
	pages  pages[Command]
	count  int
	serial int64
}

func (s *sorted) len() int { return s.count }

func (s *sorted) insert(c *Command) {
	s.count++
	s.serial++
	c.filed = sortKey{int64(c.Sector), s.serial}
	s.pages.insert(sortEntry[Command]{c.filed, c})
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
	if e := s.pages.ceiling(sortKey{int64(sector), 0}); e.position == int64(sector) {
		return e.value
	}
	return nil
}

func (s *sorted) atOrAbove(sector blockio.Sector) *Command {
	return s.pages.ceiling(sortKey{int64(sector), 0}).value
}

func (s *sorted) atOrBelow(sector blockio.Sector) *Command {
	return s.pages.below(sortKey{int64(sector), math.MaxInt64}).value
}

// after and before return c's neighbours. They also work once c has been removed.
func (s *sorted) after(c *Command) *Command {
	return s.pages.ceiling(sortKey{c.filed.position, c.filed.serial + 1}).value
}

func (s *sorted) before(c *Command) *Command { return s.pages.below(c.filed).value }

// neighbour answers Merger.Neighbour.
func (s *sorted) neighbour(c *Command, front bool) *Command {
	if front {
		return s.before(c)
	}
	return s.after(c)
}

package queues

import (
	"math"

	"blksim/blockio"
)

// Sorted holds commands by start sector. A command is in at most one. The zero
// value is empty, and lookups return nil when there is no such command.
type Sorted struct {
	pages  Pages[Command]
	count  int
	serial int64
}

func (s *Sorted) Len() int { return s.count }

func (s *Sorted) Insert(c *Command) {
	s.count++
	s.serial++
	c.filed = SortKey{int64(c.Sector), s.serial}
	s.pages.Insert(SortEntry[Command]{c.filed, c})
}

func (s *Sorted) Remove(c *Command) {
	s.count--
	s.pages.Remove(c.filed)
}

// Refile moves c after a front merge has changed its start.
func (s *Sorted) Refile(c *Command) {
	s.Remove(c)
	s.Insert(c)
}

func (s *Sorted) First() *Command { return s.AtOrAbove(math.MinInt64) }

// At returns the oldest command that starts exactly at sector.
func (s *Sorted) At(sector blockio.Sector) *Command {
	if e := s.pages.Ceiling(SortKey{int64(sector), 0}); e.Position == int64(sector) {
		return e.Value
	}
	return nil
}

func (s *Sorted) AtOrAbove(sector blockio.Sector) *Command {
	return s.pages.Ceiling(SortKey{int64(sector), 0}).Value
}

func (s *Sorted) AtOrBelow(sector blockio.Sector) *Command {
	return s.pages.below(SortKey{int64(sector), math.MaxInt64}).Value
}

// After and before return c's neighbours. They also work once c has been removed.
func (s *Sorted) After(c *Command) *Command {
	return s.pages.Ceiling(SortKey{c.filed.Position, c.filed.Serial + 1}).Value
}

func (s *Sorted) Before(c *Command) *Command { return s.pages.below(c.filed).Value }

// Neighbour answers Merger.Neighbour.
func (s *Sorted) Neighbour(c *Command, front bool) *Command {
	if front {
		return s.Before(c)
	}
	return s.After(c)
}

package schedulers

import (
	"math"

	"blksim/blockio"
	"blksim/schedulers/internal/queues"
)

func init() {
	Register(Definition{
		Name:    "satf",
		Summary: "shortest access time first: sees the disk model, as no real host can; for --queue-depth 1",
		New:     newSATF,
	})
}

// satf shows what a host could gain if it knew the heads' position and the platter's angle.
type satf struct {
	oneTree
	byAge queues.FIFO
	clock *blockio.Clock
	// accessTime is nil if the device has no position, which leaves arrival order.
	accessTime func(*blockio.Request) blockio.Time
	maxWait    blockio.Time
	window     int
	// head is where the last dispatch ended.
	head blockio.Sector
}

func newSATF(env Env) Scheduler {
	t := env.Tunables
	return &satf{
		clock: env.Clock, accessTime: env.Device.AccessTime,
		maxWait: t.Duration("max_wait", 0, blockio.Millisecond, "how long until a command goes first wherever it is; 0 is never"),
		window:  t.Int("window", 64, 1, math.MaxInt32, "how many commands on each side of the heads are priced"),
	}
}

func (s *satf) Add(c *Command) {
	s.byAge.Push(c)
	s.oneTree.Add(c)
}

func (s *satf) Next() *Command {
	oldest := s.byAge.Oldest
	if s.byAge.Len <= 1 || s.accessTime == nil || s.maxWait > 0 && s.clock.Now()-oldest.Queued >= s.maxWait {
		return oldest
	}
	best, least := oldest, s.accessTime(&oldest.Request)
	price := func(c *Command) {
		if t := s.accessTime(&c.Request); t < least {
			best, least = c, t
		}
	}
	if s.byAge.Len/2 <= s.window {
		for c := queues.Newer(oldest); c != nil; c = queues.Newer(c) {
			price(c)
		}
		return best
	}
	// In a long queue, one of the nearest commands is all but sure to be the soonest reached.
	for c, n := s.tree.AtOrAbove(s.head), 0; c != nil && n < s.window; c, n = s.tree.After(c), n+1 {
		price(c)
	}
	for c, n := s.tree.AtOrBelow(s.head-1), 0; c != nil && n < s.window; c, n = s.tree.Before(c), n+1 {
		price(c)
	}
	return best
}

func (s *satf) Dispatch(c *Command) {
	s.byAge.Remove(c)
	s.tree.Remove(c)
	s.head = c.End()
}

func (s *satf) Coalesced(kept, absorbed *Command) {
	s.byAge.Remove(absorbed)
	s.oneTree.Coalesced(kept, absorbed)
}

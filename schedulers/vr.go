package schedulers

import (
	"math"

	"blksim/blockio"
	"blksim/schedulers/internal/host"
	"blksim/schedulers/internal/queues"
)

func init() {
	Register(Definition{
		Name:    "vr",
		Summary: "V(R): the nearest command, with a penalty for turning round, and deadlines (thesis section 3.2)",
		New:     newVR,
	})
	Register(Definition{
		Name:    "sstf",
		Summary: "shortest seek first: the nearest command, with no deadlines",
		New:     func(Env) Scheduler { return &seeker{penalty: 1} },
	})
	Register(Definition{
		Name:    "scan",
		Summary: "sweeps up and down, with no deadlines",
		New:     func(Env) Scheduler { return &seeker{penalty: neverTurn} },
	})
	Register(Definition{
		Name:    "cscan",
		Summary: "sweeps upwards and starts again from the lowest sector, with no deadlines",
		New:     func(Env) Scheduler { return &circular{} },
	})
}

// oneTree keeps reads and writes together, by sector, and merges at both ends.
type oneTree struct{ tree queues.Sorted }

func (o *oneTree) Add(c *Command)                             { o.tree.Insert(c) }
func (o *oneTree) Complete(*Command)                          {}
func (o *oneTree) AllowMerge(*Command, *blockio.Request) bool { return true }
func (o *oneTree) FrontCandidate(r *blockio.Request) *Command { return o.tree.At(r.End()) }
func (o *oneTree) Neighbour(c *Command, front bool) *Command  { return o.tree.Neighbour(c, front) }
func (o *oneTree) Coalesced(_, absorbed *Command)             { o.tree.Remove(absorbed) }

func (o *oneTree) Merged(c *Command, front bool) {
	if front {
		o.tree.Refile(c)
	}
}

// circular is C-SCAN.
type circular struct {
	oneTree
	// head is where the last dispatch ended, so rereading one sector cannot hold up the sweep.
	head blockio.Sector
}

func (s *circular) Next() *Command {
	if c := s.tree.AtOrAbove(s.head); c != nil {
		return c
	}
	return s.tree.First()
}

func (s *circular) Dispatch(c *Command) {
	s.tree.Remove(c)
	s.head = c.End()
}

// neverTurn is the penalty that turns round only when nothing lies ahead.
const neverTurn = 0

// seeker is V(R) without deadlines.
type seeker struct {
	oneTree
	penalty blockio.Sector
	// head is where the last dispatch started.
	head       blockio.Sector
	descending bool
}

func (s *seeker) Next() *Command {
	above, below := s.tree.AtOrAbove(s.head), s.tree.AtOrBelow(s.head-1)
	switch {
	case above == nil:
		return below
	case below == nil || above.Sector == s.head:
		return above
	}
	up, down := above.Sector-s.head, s.head-below.Sector
	if s.descending {
		down = s.discounted(down)
	} else {
		up = s.discounted(up)
	}
	if up <= down {
		return above
	}
	return below
}

// discounted returns the cost of a seek in the current direction.
func (s *seeker) discounted(distance blockio.Sector) blockio.Sector {
	if s.penalty == neverTurn {
		return 0
	}
	return distance / s.penalty
}

func (s *seeker) Dispatch(c *Command) {
	s.tree.Remove(c)
	if c.Sector != s.head {
		s.head, s.descending = c.Sector, c.Sector < s.head
	}
}

// vr adds deadlines to a seeker. It checks them only between batches, so that
// overload does not reduce it to arrival order.
type vr struct {
	seeker
	ticks     host.Ticker
	expiry    [2]blockio.Time // by urgency; 0 is no deadline
	fifoBatch int

	byAge [2]queues.FIFO
	// sent counts the commands of the current batch.
	sent int
}

func newVR(env Env) Scheduler {
	t := env.Tunables
	syncExpire := t.Duration("sync_expire", 500*blockio.Millisecond, blockio.Millisecond, "how long until a synchronous command is overdue; 0 is never")
	asyncExpire := t.Duration("async_expire", 5*blockio.Second, blockio.Millisecond, "how long until an asynchronous command is overdue; 0 is never")
	v := &vr{fifoBatch: t.Int("fifo_batch", 16, 0, math.MaxInt32, "commands between checks of the deadlines")}
	v.penalty = blockio.Sector(t.Int("rev_penalty", 10, 0, math.MaxInt32, "how many times more a seek costs if it turns round; 1 is SSTF and 0 is SCAN"))
	v.ticks = host.NewTicker(env.host(), host.SingleQueueHZ)
	v.expiry[queues.Synchronous], v.expiry[queues.Asynchronous] = v.ticks.Whole(syncExpire), v.ticks.Whole(asyncExpire)
	return v
}

func (v *vr) Add(c *Command) {
	kind := queues.UrgencyOf(&c.Request)
	queues.SetExpiry(c, blockio.Never)
	if v.expiry[kind] > 0 {
		queues.SetExpiry(c, v.ticks.Now()+v.expiry[kind])
	}
	v.byAge[kind].Push(c)
	v.seeker.Add(c)
}

func (v *vr) Next() *Command {
	if v.sent >= v.fifoBatch {
		if c := v.mostOverdue(); c != nil {
			return c
		}
	}
	return v.seeker.Next()
}

func (v *vr) mostOverdue() (found *Command) {
	earliest := v.ticks.Now()
	for kind := range v.byAge {
		if c := v.byAge[kind].Oldest; c != nil && queues.Expiry(c) < earliest {
			found, earliest = c, queues.Expiry(c)
		}
	}
	return found
}

func (v *vr) Dispatch(c *Command) {
	if v.sent >= v.fifoBatch {
		v.sent = 0
	}
	v.sent++
	v.byAge[queues.UrgencyOf(&c.Request)].Remove(c)
	v.seeker.Dispatch(c)
}

func (v *vr) Coalesced(kept, absorbed *Command) {
	if kind := queues.UrgencyOf(&absorbed.Request); kind == queues.UrgencyOf(&kept.Request) {
		v.byAge[kind].Coalesce(kept, absorbed)
	} else {
		v.byAge[kind].Remove(absorbed)
	}
	v.seeker.Coalesced(kept, absorbed)
}

package adaptive

import (
	"math"

	"blksim/blockio"
	"blksim/schedulers/internal/deadline"
	"blksim/schedulers/internal/host"
	"blksim/schedulers/internal/queues"
)

// Rules are the tunables that deadline-adaptive and raid-aware share.
type Rules struct {
	Clock         *blockio.Clock
	expirePercent blockio.Time
	leastExpiry   [2]blockio.Time
	// batches has the tunables of deadline that still apply.
	batches deadline.Rules
	// SyncAsReads puts synchronous writes into the sweep of the reads.
	SyncAsReads bool
}

func NewRules(env host.Env) Rules {
	t := env.Tunables
	return Rules{
		Clock:         env.Clock,
		expirePercent: blockio.Time(t.Int("expire_percent", 300, 100, 10_000, "how long until a command is overdue, as a percentage of the mean latency")),
		leastExpiry: [2]blockio.Time{
			t.Duration("min_read_expire", 50*blockio.Millisecond, blockio.Millisecond, "the shortest time until a read is overdue"),
			t.Duration("min_write_expire", 500*blockio.Millisecond, blockio.Millisecond, "the shortest time until a write is overdue"),
		},
		batches: deadline.Rules{
			FifoBatch:     t.Int("fifo_batch", 16, 0, math.MaxInt32, "most commands in a batch"),
			WritesStarved: t.Int("writes_starved", 2, 0, math.MaxInt32, "read batches that may pass waiting writes"),
		},
	}
}

// MovingMean is the mean of its first samples, and from then on forgets old ones gradually.
type MovingMean[T ~int64] struct{ Mean, Samples T }

func (m *MovingMean[T]) Add(sample T) {
	const memory = 128
	m.Samples = min(m.Samples+1, memory)
	m.Mean += (sample - m.Mean) / m.Samples
}

// Sweeper serves reads and writes in batches, each direction in its own upward sweep.
//
// A command is overdue once it has waited a multiple of its direction's mean
// latency. A fixed expiry reduces an overloaded deadline scheduler to arrival
// order, because everything is overdue; only a minority can be far above the mean.
// Since the expiry moves, a command's expires holds its arrival.
type Sweeper struct {
	Rules   *Rules
	Sides   [2]queues.Timed
	latency [2]MovingMean[blockio.Time]
	batch   deadline.Batch
	// heads is how far each sweep has got, and lookBack how far behind that it may still reach.
	heads    [2]blockio.Sector
	lookBack blockio.Sector
}

func (s *Sweeper) SideOf(r *blockio.Request) queues.Direction {
	if s.Rules.SyncAsReads && r.IsSync() {
		return queues.Reads
	}
	return queues.DirectionOf(r)
}

func (s *Sweeper) QueueOf(r *blockio.Request) *queues.Timed { return &s.Sides[s.SideOf(r)] }

func (s *Sweeper) Len() int {
	return s.Sides[queues.Reads].ByAge.Len + s.Sides[queues.Writes].ByAge.Len
}

func (s *Sweeper) expiry(dir queues.Direction) blockio.Time {
	return max(s.latency[dir].Mean/100*s.Rules.expirePercent, s.Rules.leastExpiry[dir])
}

func (s *Sweeper) age(c *queues.Command) blockio.Time { return s.Rules.Clock.Now() - queues.Expiry(c) }

func (s *Sweeper) Overdue(dir queues.Direction) bool {
	oldest := s.Sides[dir].ByAge.Oldest
	return oldest != nil && s.age(oldest) > s.expiry(dir)
}

func (s *Sweeper) batchContinues() bool {
	return s.batch.Count > 0 && s.batch.Count < s.Rules.batches.FifoBatch && !s.Sides[s.batch.Direction].Empty()
}

// Choose returns the command to send, given how many are in flight.
func (s *Sweeper) Choose(inFlight int) *queues.Command {
	dir := s.batch.Direction
	if !s.batchContinues() {
		dir = s.Rules.batches.NextDirection(s.batch, &s.Sides)
		if s.Sides[dir].Empty() || s.Overdue(dir) {
			s.lookBack = 0
			return s.Sides[dir].ByAge.Oldest
		}
	}
	tree := &s.Sides[dir].BySector
	first := tree.First()
	s.lookBack = lookBack(tree.AtOrBelow(math.MaxInt64).Sector-first.Sector, tree.Len(), inFlight)
	if c := tree.AtOrAbove(s.heads[dir] - s.lookBack); c != nil {
		return c
	}
	return first
}

// lookBack estimates the span of the commands in flight. The disk is still
// working among them, so an arrival there costs no more than one ahead.
func lookBack(span blockio.Sector, waiting, inFlight int) blockio.Sector {
	return min(span/blockio.Sector(waiting)*blockio.Sector(inFlight)*3/4, span/3)
}

func (s *Sweeper) Serve(c *queues.Command) {
	s.Pass(c)
	dir := s.SideOf(&c.Request)
	if head := s.heads[dir]; c.End() > head || c.Sector < head-s.lookBack {
		s.heads[dir] = c.End()
	}
}

// Pass dispatches c as part of the batch, but leaves the sweep where it is.
func (s *Sweeper) Pass(c *queues.Command) {
	dir := s.SideOf(&c.Request)
	if dir != s.batch.Direction || !s.batchContinues() {
		s.batch.Restart(dir, &s.Sides)
	}
	s.batch.Count++
	s.Sides[dir].Remove(c)
}

func (s *Sweeper) Completed(c *queues.Command) { s.latency[s.SideOf(&c.Request)].Add(s.age(c)) }

package schedulers

import (
	"math"

	"blksim/blockio"
)

// adaptiveRules are the tunables that deadline-adaptive and raid-aware share.
type adaptiveRules struct {
	clock         *blockio.Clock
	expirePercent blockio.Time
	leastExpiry   [2]blockio.Time
	// batches has the tunables of deadline that still apply.
	batches deadlineRules
	// syncAsReads puts synchronous writes into the sweep of the reads.
	syncAsReads bool
}

func newAdaptiveRules(env Env) adaptiveRules {
	t := env.Tunables
	return adaptiveRules{
		clock:         env.Clock,
		expirePercent: blockio.Time(t.Int("expire_percent", 300, 100, 10_000, "how long until a command is overdue, as a percentage of the mean latency")),
		leastExpiry: [2]blockio.Time{
			t.Duration("min_read_expire", 50*blockio.Millisecond, blockio.Millisecond, "the shortest time until a read is overdue"),
			t.Duration("min_write_expire", 500*blockio.Millisecond, blockio.Millisecond, "the shortest time until a write is overdue"),
		},
		batches: deadlineRules{
			fifoBatch:     t.Int("fifo_batch", 16, 0, math.MaxInt32, "most commands in a batch"),
			writesStarved: t.Int("writes_starved", 2, 0, math.MaxInt32, "read batches that may pass waiting writes"),
		},
	}
}

// movingMean is the mean of its first samples, and from then on forgets old ones gradually.
type movingMean[T ~int64] struct{ mean, samples T }

func (m *movingMean[T]) add(sample T) {
	const memory = 128
	m.samples = min(m.samples+1, memory)
	m.mean += (sample - m.mean) / m.samples
}

// sweeper serves reads and writes in batches, each direction in its own upward sweep.
//
// A command is overdue once it has waited a multiple of its direction's mean
// latency. A fixed expiry reduces an overloaded deadline scheduler to arrival
// order, because everything is overdue; only a minority can be far above the mean.
// Since the expiry moves, a command's expires holds its arrival.
type sweeper struct {
	rules   *adaptiveRules
	queues  [2]timed
	latency [2]movingMean[blockio.Time]
	batch   batch
	// heads is how far each sweep has got, and lookBack how far behind that it may still reach.
	heads    [2]blockio.Sector
	lookBack blockio.Sector
}

func (s *sweeper) sideOf(r *blockio.Request) direction {
	if s.rules.syncAsReads && r.IsSync() {
		return reads
	}
	return directionOf(r)
}

func (s *sweeper) queueOf(r *blockio.Request) *timed { return &s.queues[s.sideOf(r)] }

func (s *sweeper) len() int { return s.queues[reads].byAge.len + s.queues[writes].byAge.len }

func (s *sweeper) expiry(dir direction) blockio.Time {
	return max(s.latency[dir].mean/100*s.rules.expirePercent, s.rules.leastExpiry[dir])
}

func (s *sweeper) age(c *Command) blockio.Time { return s.rules.clock.Now() - c.expires }

func (s *sweeper) overdue(dir direction) bool {
	oldest := s.queues[dir].byAge.oldest
	return oldest != nil && s.age(oldest) > s.expiry(dir)
}

func (s *sweeper) batchContinues() bool {
	return s.batch.count > 0 && s.batch.count < s.rules.batches.fifoBatch && !s.queues[s.batch.direction].empty()
}

// next returns the command to send, given how many are in flight.
func (s *sweeper) next(inFlight int) *Command {
	dir := s.batch.direction
	if !s.batchContinues() {
		dir = s.rules.batches.nextDirection(s.batch, &s.queues)
		if s.queues[dir].empty() || s.overdue(dir) {
			s.lookBack = 0
			return s.queues[dir].byAge.oldest
		}
	}
	tree := &s.queues[dir].bySector
	first := tree.first()
	s.lookBack = lookBack(tree.atOrBelow(math.MaxInt64).Sector-first.Sector, tree.len(), inFlight)
	if c := tree.atOrAbove(s.heads[dir] - s.lookBack); c != nil {
		return c
	}
	return first
}

// lookBack estimates the span of the commands in flight. The disk is still
// working among them, so an arrival there costs no more than one ahead.
func lookBack(span blockio.Sector, waiting, inFlight int) blockio.Sector {
	return min(span/blockio.Sector(waiting)*blockio.Sector(inFlight)*3/4, span/3)
}

func (s *sweeper) dispatch(c *Command) {
	s.pass(c)
	dir := s.sideOf(&c.Request)
	if head := s.heads[dir]; c.End() > head || c.Sector < head-s.lookBack {
		s.heads[dir] = c.End()
	}
}

// pass dispatches c as part of the batch, but leaves the sweep where it is.
func (s *sweeper) pass(c *Command) {
	dir := s.sideOf(&c.Request)
	if dir != s.batch.direction || !s.batchContinues() {
		s.batch.restart(dir, &s.queues)
	}
	s.batch.count++
	s.queues[dir].remove(c)
}

func (s *sweeper) completed(c *Command) { s.latency[s.sideOf(&c.Request)].add(s.age(c)) }

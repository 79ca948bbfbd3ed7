package schedulers

import "blksim/blockio"

func init() {
	Register(Definition{
		Name:    "deadline-adaptive",
		Summary: "deadline with expiry times that follow the mean latency (thesis section 6.4)",
		New: func(env Env) Scheduler {
			rules := newAdaptiveRules(env)
			return &deadlineAdaptive{sweeper: sweeper{rules: &rules}, depth: env.QueueDepth}
		},
	})
}

// recordMemory is about how many reads it takes to forget a slow one.
const recordMemory = 1 << 11

// deadlineAdaptive is one sweeper for the whole device. It also watches the reads
// in flight, since a drive that reorders can starve one for as long as it is fed.
type deadlineAdaptive struct {
	sweeper
	depth, inFlight int
	// sent holds the reads in flight, and record is the worst recent latency of one.
	sent   fifo
	record blockio.Time
}

func (d *deadlineAdaptive) Add(c *Command) { d.queueOf(&c.Request).add(c, d.rules.clock.Now()) }

func (d *deadlineAdaptive) Next() *Command {
	if d.starving() {
		return nil
	}
	// Looking back delays whatever is ahead, so this takes only a little of it.
	return d.next(d.inFlight / 6)
}

// starving reports whether an overloaded device should be left to finish an
// overdue read. That costs throughput, so it is kept for one that sets a record.
func (d *deadlineAdaptive) starving() bool {
	c := d.sent.oldest
	return c != nil && d.inFlight+d.len() > d.depth && d.age(c) > max(d.expiry(reads), d.record)
}

func (d *deadlineAdaptive) Dispatch(c *Command) {
	d.dispatch(c)
	d.inFlight++
	if c.Op == blockio.Read {
		d.sent.push(c)
	}
}

func (d *deadlineAdaptive) Complete(c *Command) {
	d.completed(c)
	d.inFlight--
	if c.Op == blockio.Read {
		d.sent.remove(c)
		d.record = max(d.record-d.record/recordMemory, d.age(c))
	}
}

func (d *deadlineAdaptive) AllowMerge(*Command, *blockio.Request) bool { return true }

func (d *deadlineAdaptive) FrontCandidate(r *blockio.Request) *Command {
	return d.queueOf(r).bySector.at(r.End())
}

func (d *deadlineAdaptive) Neighbour(c *Command, front bool) *Command {
	return d.queueOf(&c.Request).bySector.neighbour(c, front)
}

func (d *deadlineAdaptive) Merged(c *Command, front bool) { d.queueOf(&c.Request).merged(c, front) }

func (d *deadlineAdaptive) Coalesced(kept, absorbed *Command) {
	d.queueOf(&kept.Request).coalesce(kept, absorbed)
}

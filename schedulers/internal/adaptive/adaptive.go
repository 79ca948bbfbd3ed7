// Package adaptive is a deadline scheduler whose expiry times follow the mean latency.
package adaptive

import (
	"blksim/blockio"
	"blksim/schedulers/internal/host"
	"blksim/schedulers/internal/queues"
)

// recordMemory is about how many reads it takes to forget a slow one.
const recordMemory = 1 << 11

// Scheduler is one Sweeper for the whole device. It also watches the reads
// in flight, since a drive that reorders can starve one for as long as it is fed.
type Scheduler struct {
	Sweeper
	depth, inFlight int
	// sent holds the reads in flight, and record is the worst recent latency of one.
	sent   queues.FIFO
	record blockio.Time
}

// New reads the tunables and builds the scheduler.
func New(env host.Env) *Scheduler {
	rules := NewRules(env)
	return &Scheduler{Sweeper: Sweeper{Rules: &rules}, depth: env.QueueDepth}
}

func (d *Scheduler) Add(c *queues.Command) { d.QueueOf(&c.Request).Add(c, d.Rules.Clock.Now()) }

func (d *Scheduler) Next() *queues.Command {
	if d.starving() {
		return nil
	}
	// Looking back delays whatever is ahead, so this takes only a little of it.
	return d.Choose(d.inFlight / 6)
}

// starving reports whether an overloaded device should be left to finish an
// overdue read. That costs throughput, so it is kept for one that sets a record.
func (d *Scheduler) starving() bool {
	c := d.sent.Oldest
	return c != nil && d.inFlight+d.Len() > d.depth && d.age(c) > max(d.expiry(queues.Reads), d.record)
}

func (d *Scheduler) Dispatch(c *queues.Command) {
	d.Serve(c)
	d.inFlight++
	if c.Op == blockio.Read {
		d.sent.Push(c)
	}
}

func (d *Scheduler) Complete(c *queues.Command) {
	d.Completed(c)
	d.inFlight--
	if c.Op == blockio.Read {
		d.sent.Remove(c)
		d.record = max(d.record-d.record/recordMemory, d.age(c))
	}
}

func (d *Scheduler) AllowMerge(*queues.Command, *blockio.Request) bool { return true }

func (d *Scheduler) FrontCandidate(r *blockio.Request) *queues.Command {
	return d.QueueOf(r).BySector.At(r.End())
}

func (d *Scheduler) Neighbour(c *queues.Command, front bool) *queues.Command {
	return d.QueueOf(&c.Request).BySector.Neighbour(c, front)
}

func (d *Scheduler) Merged(c *queues.Command, front bool) { d.QueueOf(&c.Request).Merged(c, front) }

func (d *Scheduler) Coalesced(kept, absorbed *queues.Command) {
	d.QueueOf(&kept.Request).Coalesce(kept, absorbed)
}

// Package kyber is the Kyber scheduler of Linux 6.12.
package kyber

import (
	"blksim/blockio"
	"blksim/schedulers/internal/host"
	"blksim/schedulers/internal/queues"
)

// mergeWindow is how many of a domain's newest commands may be merged into.
const mergeWindow = 8

// Scheduler serves a domain for each operation in turn, and limits how many of each are in flight.
type Scheduler struct {
	ticks host.Ticker
	// domains is indexed by operation. Flushes bypass the scheduler, so the last stays empty.
	domains [blockio.Flush + 1]domain
	// current has sent the commands of the batch so far.
	current blockio.Op
	sent    int
	waiting int
	review  blockio.Timer
}

type domain struct {
	queue queues.FIFO
	// collected counts the oldest commands, which the dispatcher has taken from the submitters.
	collected int
	batchSize int
	inFlight  int
	throttle
}

// New reads the tunables and builds the scheduler.
func New(env host.Env) *Scheduler {
	readTarget := env.Tunables.Duration("read_lat_nsec", 2*blockio.Millisecond, blockio.Nanosecond, "target latency of reads")
	writeTarget := env.Tunables.Duration("write_lat_nsec", 10*blockio.Millisecond, blockio.Nanosecond, "target latency of writes")
	k := &Scheduler{ticks: host.NewTicker(env, host.MultiQueueHZ)}
	k.domains[blockio.Read] = domain{batchSize: 16, throttle: newThrottle(256, readTarget)}
	k.domains[blockio.Write] = domain{batchSize: 8, throttle: newThrottle(128, writeTarget)}
	k.domains[blockio.Discard] = domain{batchSize: 1, throttle: newThrottle(64, 5*blockio.Second)}
	k.domains[blockio.Flush] = domain{batchSize: 1, throttle: newThrottle(16, 0)}
	k.review.Fire = func() {
		if k.adjustDepths() {
			env.Kick()
		}
	}
	return k
}

func (k *Scheduler) Add(c *queues.Command) {
	k.domains[c.Op].queue.Push(c)
	k.waiting++
}

func (k *Scheduler) Next() *queues.Command {
	if k.waiting == 0 {
		return nil
	}
	if d := &k.domains[k.current]; k.sent < d.batchSize && d.next() != nil {
		return d.next()
	}
	for step := range k.domains {
		if c := k.domains[(int(k.current)+1+step)%len(k.domains)].next(); c != nil {
			return c
		}
	}
	k.sent = 0
	return nil
}

func (d *domain) next() *queues.Command {
	if d.inFlight >= d.depth {
		return nil
	}
	return d.queue.Oldest
}

func (k *Scheduler) Dispatch(c *queues.Command) {
	d := &k.domains[c.Op]
	if c.Op != k.current || k.sent >= d.batchSize {
		k.current, k.sent = c.Op, 0
	}
	// When the commands collected earlier run out, the kernel collects all the rest, which then stop merging.
	if d.collected == 0 {
		d.collected = d.queue.Len
	}
	d.collected--
	d.queue.Remove(c)
	d.inFlight++
	k.sent++
	k.waiting--
}

func (k *Scheduler) Complete(c *queues.Command) {
	d, now := &k.domains[c.Op], k.ticks.Clock.Now()
	d.inFlight--
	if c.Op == blockio.Flush {
		return
	}
	d.record(now-c.Queued, now-c.Dispatched)
	if !k.review.Armed() {
		k.ticks.Set(&k.review, k.ticks.Now()+k.ticks.Whole(reviewDelay))
	}
}

// SlotLimit keeps a quarter of the slots for synchronous requests.
func (k *Scheduler) SlotLimit(r *blockio.Request, limit int) int {
	if r.IsSync() || r.Flags&(blockio.FUA|blockio.Preflush) != 0 {
		return limit
	}
	return max(limit*3/4, 1)
}

// recent returns the newest command within the merge window that matches, or nil.
func (d *domain) recent(matches func(*queues.Command) bool) *queues.Command {
	c := d.queue.Newest
	for range min(mergeWindow, d.queue.Len-d.collected) {
		if matches(c) {
			return c
		}
		c = queues.Older(c)
	}
	return nil
}

func (k *Scheduler) AllowMerge(c *queues.Command, _ *blockio.Request) bool {
	return k.domains[c.Op].recent(func(other *queues.Command) bool { return other == c }) != nil
}

func (k *Scheduler) FrontCandidate(r *blockio.Request) *queues.Command {
	return k.domains[r.Op].recent(func(c *queues.Command) bool { return c.Sector == r.End() })
}

func (k *Scheduler) Neighbour(*queues.Command, bool) *queues.Command { return nil }
func (k *Scheduler) Merged(*queues.Command, bool)                    {}

func (k *Scheduler) Coalesced(_, absorbed *queues.Command) {
	k.domains[absorbed.Op].queue.Remove(absorbed)
	k.waiting--
}

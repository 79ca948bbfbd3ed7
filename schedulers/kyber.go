package schedulers

import "blksim/blockio"

func init() {
	Register(Definition{
		Name:    "kyber",
		Summary: "unsorted queues for reads and writes, whose depths adapt to latency targets (Linux 6.12)",
		Layer:   MultiQueue,
		New:     newKyber,
	})
}

// kyberMergeWindow is how many of a domain's newest commands may be merged into.
const kyberMergeWindow = 8

// kyber serves a domain for each operation in turn, and limits how many of each are in flight.
type kyber struct {
	ticks ticker
	// domains is indexed by operation. Flushes bypass the scheduler, so the last stays empty.
	domains [blockio.Flush + 1]kyberDomain
	// current has sent the commands of the batch so far.
	current blockio.Op
	sent    int
	waiting int
	review  blockio.Timer
}

type kyberDomain struct {
	queue fifo
	// collected counts the oldest commands, which the dispatcher has taken from the submitters.
	collected int
	batchSize int
	inFlight  int
	throttle
}

func newKyber(env Env) Scheduler {
	readTarget := env.Tunables.Duration("read_lat_nsec", 2*blockio.Millisecond, blockio.Nanosecond, "target latency of reads")
	writeTarget := env.Tunables.Duration("write_lat_nsec", 10*blockio.Millisecond, blockio.Nanosecond, "target latency of writes")
	k := &kyber{ticks: newTicker(env, multiQueueHZ)}
	k.domains[blockio.Read] = kyberDomain{batchSize: 16, throttle: newThrottle(256, readTarget)}
	k.domains[blockio.Write] = kyberDomain{batchSize: 8, throttle: newThrottle(128, writeTarget)}
	k.domains[blockio.Discard] = kyberDomain{batchSize: 1, throttle: newThrottle(64, 5*blockio.Second)}
	k.domains[blockio.Flush] = kyberDomain{batchSize: 1, throttle: newThrottle(16, 0)}
	k.review.Fire = func() {
		if k.adjustDepths() {
			env.Kick()
		}
	}
	return k
}

func (k *kyber) Add(c *Command) {
	k.domains[c.Op].queue.push(c)
	k.waiting++
}

func (k *kyber) Next() *Command {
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

func (d *kyberDomain) next() *Command {
	if d.inFlight >= d.depth {
		return nil
	}
	return d.queue.oldest
}

func (k *kyber) Dispatch(c *Command) {
	d := &k.domains[c.Op]
	if c.Op != k.current || k.sent >= d.batchSize {
		k.current, k.sent = c.Op, 0
	}
	// When the commands collected earlier run out, the kernel collects all the rest, which then stop merging.
	if d.collected == 0 {
		d.collected = d.queue.len
	}
	d.collected--
	d.queue.remove(c)
	d.inFlight++
	k.sent++
	k.waiting--
}

func (k *kyber) Complete(c *Command) {
	d, now := &k.domains[c.Op], k.ticks.clock.Now()
	d.inFlight--
	if c.Op == blockio.Flush {
		return
	}
	d.record(now-c.Queued, now-c.Dispatched)
	if !k.review.Armed() {
		k.ticks.set(&k.review, k.ticks.now()+k.ticks.whole(kyberReviewDelay))
	}
}

// SlotLimit keeps a quarter of the slots for synchronous requests.
func (k *kyber) SlotLimit(r *blockio.Request, limit int) int {
	if r.IsSync() || r.Flags&(blockio.FUA|blockio.Preflush) != 0 {
		return limit
	}
	return max(limit*3/4, 1)
}

// recent returns the newest command within the merge window that matches, or nil.
func (d *kyberDomain) recent(matches func(*Command) bool) *Command {
	c := d.queue.newest
	for range min(kyberMergeWindow, d.queue.len-d.collected) {
		if matches(c) {
			return c
		}
		c = c.older
	}
	return nil
}

func (k *kyber) AllowMerge(c *Command, _ *blockio.Request) bool {
	return k.domains[c.Op].recent(func(other *Command) bool { return other == c }) != nil
}

func (k *kyber) FrontCandidate(r *blockio.Request) *Command {
	return k.domains[r.Op].recent(func(c *Command) bool { return c.Sector == r.End() })
}

func (k *kyber) Neighbour(*Command, bool) *Command { return nil }
func (k *kyber) Merged(*Command, bool)             {}

func (k *kyber) Coalesced(_, absorbed *Command) {
	k.domains[absorbed.Op].queue.remove(absorbed)
	k.waiting--
}

package deadline

import (
	"math"

	"blksim/blockio"
	"blksim/schedulers/internal/host"
	"blksim/schedulers/internal/queues"
)

// MQScheduler runs a deadline scheduler for each priority class. They share one batch.
type MQScheduler struct {
	Rules
	ageing     blockio.Time
	asyncDepth int
	// fixedSuccessor settles at each dispatch which command follows it, as 6.1 does.
	fixedSuccessor bool

	classes [3]deadlineClass // by rank
	batch   Batch
	// offered is what Next last returned, and offeredBatch the batch that it would leave.
	offered      *queues.Command
	offeredBatch Batch
}

type deadlineClass struct {
	sides [2]queues.Timed
	// position is where each direction's last dispatch started.
	position [2]blockio.Sector
	// successor is the command that was then next above it.
	successor [2]*queues.Command
	// unfinished counts commands waiting or in flight.
	unfinished int
}

// NewMQ reads the tunables and builds the scheduler.
func NewMQ(env host.Env) *MQScheduler {
	d := &MQScheduler{Rules: newRules(env, host.MultiQueueHZ)}
	d.batch.Direction = queues.Writes
	d.ageing = d.ticks.Whole(env.Tunables.Duration("prio_aging_expire", 10*blockio.Second, blockio.Millisecond,
		"how long until a command may pass a higher class"))
	d.asyncDepth = env.Tunables.Int("async_depth", 0, 0, math.MaxInt32, "request slots open to anything but reads; 0 is all of nr_requests")
	d.fixedSuccessor = env.Tunables.Choice("kernel", []string{"6.12", "6.1"}, "the release to follow") == "6.1"
	return d
}

func (d *MQScheduler) classOf(r *blockio.Request) *deadlineClass {
	return &d.classes[r.Priority.Class().Rank()]
}

func (d *MQScheduler) queueOf(r *blockio.Request) *queues.Timed {
	return &d.classOf(r).sides[queues.DirectionOf(r)]
}

func (d *MQScheduler) Add(c *queues.Command) {
	d.classOf(&c.Request).unfinished++
	d.queueOf(&c.Request).Add(c, d.ticks.Now()+d.expiry[queues.DirectionOf(&c.Request)])
}

func (d *MQScheduler) Next() *queues.Command {
	d.offeredBatch = d.batch
	if d.offered = d.aged(&d.offeredBatch); d.offered == nil {
		d.offered = d.mostUrgent(&d.offeredBatch)
	}
	if d.offered == nil {
		d.batch = d.offeredBatch
	}
	return d.offered
}

// aged returns a lower class's ordinary choice if it has waited long enough.
// As in the kernel, merely asking can restart the shared batch.
func (d *MQScheduler) aged(b *Batch) *queues.Command {
	busy := 0
	for rank := range d.classes {
		busy += min(d.classes[rank].unfinished, 1)
	}
	for rank := 1; busy > 1 && rank < len(d.classes); rank++ {
		c := d.choose(&d.classes[rank], b)
		if c != nil && d.ticks.Now()-(queues.Expiry(c)-d.expiry[b.Direction]) >= d.ageing {
			return c
		}
	}
	return nil
}

// mostUrgent serves the highest class that has anything waiting or in flight.
func (d *MQScheduler) mostUrgent(b *Batch) *queues.Command {
	for rank := range d.classes {
		if class := &d.classes[rank]; class.unfinished > 0 {
			return d.choose(class, b)
		}
	}
	return nil
}

// choose returns a class's next command, restarting b if that begins a batch.
func (d *MQScheduler) choose(class *deadlineClass, b *Batch) *queues.Command {
	if b.Count < d.FifoBatch {
		if c := d.ahead(class, b.Direction); c != nil {
			return c
		}
	}
	dir := d.NextDirection(*b, &class.sides)
	oldest := class.sides[dir].ByAge.Oldest
	if oldest == nil {
		return nil
	}
	b.Restart(dir, &class.sides)
	if d.ticks.Now() < queues.Expiry(oldest) {
		if c := d.ahead(class, dir); c != nil {
			return c
		}
	}
	return oldest
}

// ahead returns the command that continues a direction's sweep, or nil.
func (d *MQScheduler) ahead(class *deadlineClass, dir queues.Direction) *queues.Command {
	if d.fixedSuccessor {
		return class.successor[dir]
	}
	return class.sides[dir].BySector.AtOrAbove(class.position[dir])
}

func (d *MQScheduler) Dispatch(c *queues.Command) {
	class, dir := d.classOf(&c.Request), queues.DirectionOf(&c.Request)
	if c == d.offered {
		d.batch = d.offeredBatch
	} else if dir != d.batch.Direction || d.batch.Count >= d.FifoBatch || c != d.ahead(class, dir) {
		d.batch.Restart(dir, &class.sides)
	}
	d.offered = nil
	d.batch.Count++
	class.position[dir] = c.Sector
	class.sides[dir].Remove(c)
	if d.fixedSuccessor {
		class.successor[dir] = class.sides[dir].BySector.After(c)
	}
}

// Bypassed follows a write that went out as part of a flush sequence. Linux 6.12 resumes the sweep from there.
func (d *MQScheduler) Bypassed(r *blockio.Request) {
	d.classOf(r).position[queues.DirectionOf(r)] = r.Sector
}

func (d *MQScheduler) Complete(c *queues.Command) { d.classOf(&c.Request).unfinished-- }

func (d *MQScheduler) SlotLimit(r *blockio.Request, limit int) int {
	if r.Op == blockio.Read || d.asyncDepth == 0 {
		return limit
	}
	return min(limit, d.asyncDepth)
}

func (d *MQScheduler) AllowMerge(*queues.Command, *blockio.Request) bool { return true }

func (d *MQScheduler) FrontCandidate(r *blockio.Request) *queues.Command {
	if !d.frontMerges {
		return nil
	}
	return d.queueOf(r).BySector.At(r.End())
}

func (d *MQScheduler) Neighbour(c *queues.Command, front bool) *queues.Command {
	return d.queueOf(&c.Request).BySector.Neighbour(c, front)
}

func (d *MQScheduler) Merged(c *queues.Command, front bool) { d.queueOf(&c.Request).Merged(c, front) }

func (d *MQScheduler) Coalesced(kept, absorbed *queues.Command) {
	class, dir := d.classOf(&absorbed.Request), queues.DirectionOf(&absorbed.Request)
	class.unfinished--
	class.sides[dir].Coalesce(kept, absorbed)
	if class.successor[dir] == absorbed {
		class.successor[dir] = class.sides[dir].BySector.After(absorbed)
	}
}

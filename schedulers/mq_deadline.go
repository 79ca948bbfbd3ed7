package schedulers

import (
	"math"

	"blksim/blockio"
)

func init() {
	Register(Definition{
		Name:    "mq-deadline",
		Summary: "deadline with strict priority classes and ageing (Linux 6.12)",
		Layer:   MultiQueue,
		New:     newMQDeadline,
	})
}

// mqDeadline runs a deadline scheduler for each priority class. They share one batch.
type mqDeadline struct {
	deadlineRules
	ageing     blockio.Time
	asyncDepth int
	// fixedSuccessor settles at each dispatch which command follows it, as 6.1 does.
	fixedSuccessor bool

	classes [3]deadlineClass // by rank
	batch   batch
	// offered is what Next last returned, and offeredBatch the batch that it would leave.
	offered      *Command
	offeredBatch batch
}

type deadlineClass struct {
	queues [2]timed
	// position is where each direction's last dispatch started.
	position [2]blockio.Sector
	// successor is the command that was then next above it.
	successor [2]*Command
	// unfinished counts commands waiting or in flight.
	unfinished int
}

func newMQDeadline(env Env) Scheduler {
	d := &mqDeadline{deadlineRules: newDeadlineRules(env, multiQueueHZ)}
	d.batch.direction = writes
	d.ageing = d.ticks.whole(env.Tunables.Duration("prio_aging_expire", 10*blockio.Second, blockio.Millisecond,
		"how long until a command may pass a higher class"))
	d.asyncDepth = env.Tunables.Int("async_depth", 0, 0, math.MaxInt32, "request slots open to anything but reads; 0 is all of nr_requests")
	d.fixedSuccessor = env.Tunables.Choice("kernel", []string{"6.12", "6.1"}, "the release to follow") == "6.1"
	return d
}

func (d *mqDeadline) classOf(r *blockio.Request) *deadlineClass {
	return &d.classes[r.Priority.Class().Rank()]
}

func (d *mqDeadline) queueOf(r *blockio.Request) *timed { return &d.classOf(r).queues[directionOf(r)] }

func (d *mqDeadline) Add(c *Command) {
	d.classOf(&c.Request).unfinished++
	d.queueOf(&c.Request).add(c, d.ticks.now()+d.expiry[directionOf(&c.Request)])
}

func (d *mqDeadline) Next() *Command {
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
func (d *mqDeadline) aged(b *batch) *Command {
	busy := 0
	for rank := range d.classes {
		busy += min(d.classes[rank].unfinished, 1)
	}
	for rank := 1; busy > 1 && rank < len(d.classes); rank++ {
		c := d.choose(&d.classes[rank], b)
		if c != nil && d.ticks.now()-(c.expires-d.expiry[b.direction]) >= d.ageing {
			return c
		}
	}
	return nil
}

// mostUrgent serves the highest class that has anything waiting or in flight.
func (d *mqDeadline) mostUrgent(b *batch) *Command {
	for rank := range d.classes {
		if class := &d.classes[rank]; class.unfinished > 0 {
			return d.choose(class, b)
		}
	}
	return nil
}

// choose returns a class's next command, restarting b if that begins a batch.
func (d *mqDeadline) choose(class *deadlineClass, b *batch) *Command {
	if b.count < d.fifoBatch {
		if c := d.ahead(class, b.direction); c != nil {
			return c
		}
	}
	dir := d.nextDirection(*b, &class.queues)
	oldest := class.queues[dir].byAge.oldest
	if oldest == nil {
		return nil
	}
	b.restart(dir, &class.queues)
	if d.ticks.now() < oldest.expires {
		if c := d.ahead(class, dir); c != nil {
			return c
		}
	}
	return oldest
}

// ahead returns the command that continues a direction's sweep, or nil.
func (d *mqDeadline) ahead(class *deadlineClass, dir direction) *Command {
	if d.fixedSuccessor {
		return class.successor[dir]
	}
	return class.queues[dir].bySector.atOrAbove(class.position[dir])
}

func (d *mqDeadline) Dispatch(c *Command) {
	class, dir := d.classOf(&c.Request), directionOf(&c.Request)
	if c == d.offered {
		d.batch = d.offeredBatch
	} else if dir != d.batch.direction || d.batch.count >= d.fifoBatch || c != d.ahead(class, dir) {
		d.batch.restart(dir, &class.queues)
	}
	d.offered = nil
	d.batch.count++
	class.position[dir] = c.Sector
	class.queues[dir].remove(c)
	if d.fixedSuccessor {
		class.successor[dir] = class.queues[dir].bySector.after(c)
	}
}

func (d *mqDeadline) Complete(c *Command) { d.classOf(&c.Request).unfinished-- }

func (d *mqDeadline) SlotLimit(r *blockio.Request, limit int) int {
	if r.Op == blockio.Read || d.asyncDepth == 0 {
		return limit
	}
	return min(limit, d.asyncDepth)
}

func (d *mqDeadline) AllowMerge(*Command, *blockio.Request) bool { return true }

func (d *mqDeadline) FrontCandidate(r *blockio.Request) *Command {
	if !d.frontMerges {
		return nil
	}
	return d.queueOf(r).bySector.at(r.End())
}

func (d *mqDeadline) Neighbour(c *Command, front bool) *Command {
	return d.queueOf(&c.Request).bySector.neighbour(c, front)
}

func (d *mqDeadline) Merged(c *Command, front bool) { d.queueOf(&c.Request).merged(c, front) }

func (d *mqDeadline) Coalesced(kept, absorbed *Command) {
	class, dir := d.classOf(&absorbed.Request), directionOf(&absorbed.Request)
	class.unfinished--
	class.queues[dir].coalesce(kept, absorbed)
	if class.successor[dir] == absorbed {
		class.successor[dir] = class.queues[dir].bySector.after(absorbed)
	}
}

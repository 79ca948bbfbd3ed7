// Package deadline is Linux's deadline scheduler, in its single-queue and multi-queue forms.
package deadline

import (
	"blksim/blockio"
	"blksim/schedulers/internal/host"
	"blksim/schedulers/internal/queues"
)

// Scheduler sweeps upwards through one direction's commands, and looks at
// deadlines and the other direction only between batches.
type Scheduler struct {
	Rules
	// contiguous ends a batch at the first gap, as kernels before 2.6.28 do.
	contiguous bool
	// The two bugs of thesis section 3.4.
	batchCountBug, startSectorBug bool

	sides [2]queues.Timed
	batch Batch
	// successor is fixed at each dispatch, so a later arrival just ahead of the head is passed over.
	successor *queues.Command
	head      blockio.Sector
	// evicted go first. The kernel's tree holds one command per start sector, so a newcomer pushes the older out.
	evicted queues.FIFO
}

// New reads the tunables and builds the scheduler.
func New(env host.Env) *Scheduler {
	d := &Scheduler{Rules: newRules(env, host.SingleQueueHZ)}
	kernel := env.Tunables.Choice("kernel", []string{"2.6.24", "2.6.23", "2.6.28"}, "the release to follow")
	d.contiguous = kernel != "2.6.28"
	d.batchCountBug = env.Tunables.Bool("batch_count_bug", kernel == "2.6.23",
		"keep the count when a new batch continues the sweep (on in 2.6.23)")
	d.startSectorBug = env.Tunables.Bool("start_sector_bug", kernel == "2.6.23",
		"start each sweep at the lowest sector (on in 2.6.23)")
	return d
}

func (d *Scheduler) queueOf(r *blockio.Request) *queues.Timed { return &d.sides[queues.DirectionOf(r)] }

func (d *Scheduler) Add(c *queues.Command) {
	dir := queues.DirectionOf(&c.Request)
	if older := d.sides[dir].BySector.At(c.Sector); older != nil {
		d.leave(older)
		queues.SetCommitted(older, true)
		d.evicted.Push(older)
	}
	queues.SetCommitted(c, false)
	d.sides[dir].Add(c, d.ticks.Now()+d.expiry[dir])
}

func (d *Scheduler) Next() *queues.Command {
	if d.evicted.Len > 0 {
		return d.evicted.Oldest
	}
	if d.batchContinues() {
		return d.successor
	}
	dir := d.NextDirection(d.batch, &d.sides)
	queue := &d.sides[dir]
	switch {
	case queue.Empty():
		return nil
	case d.sweepContinues(dir):
		return d.successor
	case d.startSectorBug && !d.overdue(dir):
		return queue.BySector.First()
	}
	return queue.ByAge.Oldest
}

func (d *Scheduler) batchContinues() bool {
	return d.successor != nil && d.batch.Count < d.FifoBatch && (!d.contiguous || d.successor.Sector == d.head)
}

// sweepContinues reports whether a new batch in dir starts where the last one stopped.
func (d *Scheduler) sweepContinues(dir queues.Direction) bool {
	return d.successor != nil && dir == d.batch.Direction && !d.overdue(dir)
}

func (d *Scheduler) overdue(dir queues.Direction) bool {
	return d.ticks.Now() > queues.Expiry(d.sides[dir].ByAge.Oldest)
}

func (d *Scheduler) Dispatch(c *queues.Command) {
	if queues.Committed(c) {
		d.evicted.Remove(c)
		return
	}
	dir := queues.DirectionOf(&c.Request)
	if c != d.successor || !d.batchContinues() {
		staleCount := d.batchCountBug && d.sweepContinues(dir)
		d.batch.Restart(dir, &d.sides)
		if staleCount {
			d.batch.Count = d.FifoBatch
		}
	}
	d.batch.Count++
	d.leave(c)
}

// leave moves the sweep on to c, and takes it out of its queue.
func (d *Scheduler) leave(c *queues.Command) {
	dir := queues.DirectionOf(&c.Request)
	d.sides[dir].Remove(c)
	d.successor, d.head, d.batch.Direction = d.sides[dir].BySector.After(c), c.End(), dir
}

func (d *Scheduler) Complete(*queues.Command) {}

func (d *Scheduler) AllowMerge(c *queues.Command, _ *blockio.Request) bool {
	return !queues.Committed(c)
}

func (d *Scheduler) FrontCandidate(r *blockio.Request) *queues.Command {
	if !d.frontMerges {
		return nil
	}
	return d.queueOf(r).BySector.At(r.End())
}

func (d *Scheduler) Neighbour(c *queues.Command, front bool) *queues.Command {
	return d.queueOf(&c.Request).BySector.Neighbour(c, front)
}

func (d *Scheduler) Merged(c *queues.Command, front bool) { d.queueOf(&c.Request).Merged(c, front) }

func (d *Scheduler) Coalesced(kept, absorbed *queues.Command) {
	queue := d.queueOf(&kept.Request)
	queue.Coalesce(kept, absorbed)
	if d.successor == absorbed {
		d.successor = queue.BySector.After(absorbed)
	}
}

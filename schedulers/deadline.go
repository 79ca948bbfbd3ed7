package schedulers

import "blksim/blockio"

func init() {
	Register(Definition{
		Name:    "deadline",
		Summary: "one-way sweeps in batches, with deadlines and a preference for reads (Linux 2.6.24)",
		New:     func(env Env) Scheduler { return newDeadline(env) },
	})
}

// deadline sweeps upwards through one direction's commands, and looks at
// deadlines and the other direction only between batches.
type deadline struct {
	deadlineRules
	// contiguous ends a batch at the first gap, as kernels before 2.6.28 do.
	contiguous bool
	// The two bugs of thesis section 3.4.
	batchCountBug, startSectorBug bool

	queues [2]timed
	batch  batch
	// successor is fixed at each dispatch, so a later arrival just ahead of the head is passed over.
	successor *Command
	head      blockio.Sector
	// evicted go first. The kernel's tree holds one command per start sector, so a newcomer pushes the older out.
	evicted fifo
}

func newDeadline(env Env) *deadline {
	d := &deadline{deadlineRules: newDeadlineRules(env, singleQueueHZ)}
	kernel := env.Tunables.Choice("kernel", []string{"2.6.24", "2.6.23", "2.6.28"}, "the release to follow")
	d.contiguous = kernel != "2.6.28"
	d.batchCountBug = env.Tunables.Bool("batch_count_bug", kernel == "2.6.23",
		"keep the count when a new batch continues the sweep (on in 2.6.23)")
	d.startSectorBug = env.Tunables.Bool("start_sector_bug", kernel == "2.6.23",
		"start each sweep at the lowest sector (on in 2.6.23)")
	return d
}

func (d *deadline) queueOf(r *blockio.Request) *timed { return &d.queues[directionOf(r)] }

func (d *deadline) Add(c *Command) {
	dir := directionOf(&c.Request)
	if older := d.queues[dir].bySector.at(c.Sector); older != nil {
		d.leave(older)
		older.committed = true
		d.evicted.push(older)
	}
	c.committed = false
	d.queues[dir].add(c, d.ticks.now()+d.expiry[dir])
}

func (d *deadline) Next() *Command {
	if d.evicted.len > 0 {
		return d.evicted.oldest
	}
	if d.batchContinues() {
		return d.successor
	}
	dir := d.nextDirection(d.batch, &d.queues)
	queue := &d.queues[dir]
	switch {
	case queue.empty():
		return nil
	case d.sweepContinues(dir):
		return d.successor
	case d.startSectorBug && !d.overdue(dir):
		return queue.bySector.first()
	}
	return queue.byAge.oldest
}

func (d *deadline) batchContinues() bool {
	return d.successor != nil && d.batch.count < d.fifoBatch && (!d.contiguous || d.successor.Sector == d.head)
}

// sweepContinues reports whether a new batch in dir starts where the last one stopped.
func (d *deadline) sweepContinues(dir direction) bool {
	return d.successor != nil && dir == d.batch.direction && !d.overdue(dir)
}

func (d *deadline) overdue(dir direction) bool {
	return d.ticks.now() > d.queues[dir].byAge.oldest.expires
}

func (d *deadline) Dispatch(c *Command) {
	if c.committed {
		d.evicted.remove(c)
		return
	}
	dir := directionOf(&c.Request)
	if c != d.successor || !d.batchContinues() {
		staleCount := d.batchCountBug && d.sweepContinues(dir)
		d.batch.restart(dir, &d.queues)
		if staleCount {
			d.batch.count = d.fifoBatch
		}
	}
	d.batch.count++
	d.leave(c)
}

// leave moves the sweep on to c, and takes it out of its queue.
func (d *deadline) leave(c *Command) {
	dir := directionOf(&c.Request)
	d.queues[dir].remove(c)
	d.successor, d.head, d.batch.direction = d.queues[dir].bySector.after(c), c.End(), dir
}

func (d *deadline) Complete(*Command) {}

func (d *deadline) AllowMerge(c *Command, _ *blockio.Request) bool { return !c.committed }

func (d *deadline) FrontCandidate(r *blockio.Request) *Command {
	if !d.frontMerges {
		return nil
	}
	return d.queueOf(r).bySector.at(r.End())
}

func (d *deadline) Neighbour(c *Command, front bool) *Command {
	return d.queueOf(&c.Request).bySector.neighbour(c, front)
}

func (d *deadline) Merged(c *Command, front bool) { d.queueOf(&c.Request).merged(c, front) }

func (d *deadline) Coalesced(kept, absorbed *Command) {
	queue := d.queueOf(&kept.Request)
	queue.coalesce(kept, absorbed)
	if d.successor == absorbed {
		d.successor = queue.bySector.after(absorbed)
	}
}

package bfq

import "blksim/blockio"

// lineage is a program's processes of one priority in one group.
type lineage struct {
	program  string
	priority blockio.Priority
	home     *group
}

// kin is what a process that is older than the run has in place of an elder. Its queue may have been merged and split many times since.
type kin struct {
	// eldest is the first of its lineage, or 0.
	eldest identity
	since  blockio.Time
}

// Predates gives a process the queue that it would have had by now: its boost is over, and it was born in no burst.
func (b *Scheduler) Predates(first *blockio.Request, together bool) {
	b.readClock()
	p := b.admit(first)
	if p.queue != nil {
		return
	}
	q := b.newQueue(first, true)
	p.queue, q.owner = q, p
	q.fresh, q.deadline, q.pace.lastCompletion = false, b.tick, b.now
	family := lineage{first.Process, first.Priority, q.home}
	if eldest, known := b.eldestVeterans[family]; known {
		p.kin = kin{eldest, b.tick}
	} else if together && len(b.eldestVeterans) < remembered {
		b.eldestVeterans[family] = p.identity
	}
}

// isDue reports whether p has now been seen for long enough to tell if it would have joined its kin.
func (b *Scheduler) isDue(p *process) bool {
	return p.kin.eldest != 0 && (b.device.parallelFlash() || b.tick-p.kin.since > probation)
}

func (b *Scheduler) joinKin(p *process) {
	if eldest := b.roster.processes[p.kin.eldest]; eldest != nil && eldest.queue != nil && !b.waitingPays(p.queue) {
		b.adopt(p, eldest.queue)
	}
	p.kin = kin{}
}

package bfq

import "blksim/blockio"

// lineage is a program's processes of one priority in one group.
type lineage struct {
	program  string
	priority blockio.Priority
	home     *group
}

// Predates gives a process the queue that it would have had by now: its boost is over, and it was born in no burst.
// The processes of one program were most likely started together, and those of different programs apart.
func (b *Scheduler) Predates(first *blockio.Request) {
	b.readClock()
	p := b.admit(first)
	if p.queue != nil {
		return
	}
	q := b.newQueue(first, true)
	p.queue, q.owner, q.deadline = q, p, b.tick
	family := lineage{first.Process, first.Priority, q.home}
	if eldest := b.eldestVeterans[family].get(); eldest != nil {
		b.meetElder(p, eldest)
	} else if len(b.eldestVeterans) < remembered {
		b.eldestVeterans[family] = q.ref()
	}
}

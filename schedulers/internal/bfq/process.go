package bfq

import (
	"blksim/blockio"
	"blksim/internal/pool"
)

// remembered is how many processes are remembered, and one more for each
// waiting command. Not every source reports exits, so those that have long been
// silent are taken to have gone.
const remembered = 4096

// identity tells processes apart. One that changes its priority or its group starts afresh.
type identity uint64

func (r *roster) identityOf(request *blockio.Request) identity {
	priority := identity(request.Priority.Class())<<3 | identity(request.Priority.Level())
	return identity(r.groups.of(request.Cgroup).number)<<40 | identity(uint32(request.PID))<<8 | priority
}

type process struct {
	identity identity
	// queue takes the synchronous commands. It is nil until there is one.
	queue      *queue
	unfinished int32
	// seen says that the process has submitted since it was last looked at for forgetting.
	seen bool
	// overdrawn says that its next command must take the overdraft slot.
	overdrawn bool
	// sibling says that it shares a queue for being started with the others, and so never leaves.
	sibling bool
	// elder is the queue created just before its own, which it may later join.
	elder queueRef
	kin   kin
	// saved is its queue's character from before sharing.
	saved character
}

// roster holds the processes and their queues.
type roster struct {
	processes map[identity]*process
	// The last lookup is kept, as the layer asks several things about each request.
	sought identity
	found  *process
	byAge  pool.Queue[*process]
	groups groups

	queues pool.Pool[queue]
	spare  pool.Pool[process]
}

func (r *roster) find(request *blockio.Request) *process {
	if identity := r.identityOf(request); identity != r.sought {
		r.sought, r.found = identity, r.processes[identity]
	}
	return r.found
}

// queueFor returns the queue that request would join, or nil if there is none yet.
func (r *roster) queueFor(request *blockio.Request) *queue {
	if !request.IsSync() {
		return *r.groups.of(request.Cgroup).asyncPlace(request.Priority)
	}
	if p := r.find(request); p != nil {
		return p.queue
	}
	return nil
}

// admit returns r's process, which may be new.
func (b *Scheduler) admit(r *blockio.Request) *process {
	roster := &b.roster
	if p := roster.find(r); p != nil {
		p.seen = true
		return p
	}
	b.forgetSilent()
	p := roster.spare.Get()
	*p = process{identity: roster.identityOf(r)}
	roster.processes[p.identity], roster.found = p, p
	roster.byAge.Push(p)
	return p
}

// forgetSilent makes room for a new process. It looks at only a few of the
// oldest, and sends those still active to the back.
func (b *Scheduler) forgetSilent() {
	roster := &b.roster
	for looked := 0; looked < 4 && len(roster.processes) >= remembered+b.waiting; looked++ {
		p := roster.byAge.Pop()
		if p.seen || p.unfinished > 0 {
			p.seen = false
			roster.byAge.Push(p)
			continue
		}
		b.quit(p)
		delete(roster.processes, p.identity)
		roster.spare.Put(p)
	}
}

// Exited ends the turn of a process that has gone, since there is then nothing to wait for.
func (b *Scheduler) Exited(last *blockio.Request) {
	p := b.roster.find(last)
	if p == nil || p.queue == nil || p.unfinished > 0 {
		return
	}
	b.readClock()
	if p.queue == b.turn.queue {
		b.release(timedOut)
		b.summonWorker()
	}
	b.quit(p)
	p.elder, p.kin, p.sibling = queueRef{}, kin{}, false
}

// route returns the queue for r, creating or splitting queues as need be.
func (b *Scheduler) route(p *process, r *blockio.Request) *queue {
	if !r.IsSync() {
		place := b.roster.groups.of(r.Cgroup).asyncPlace(r.Priority)
		if *place == nil {
			*place = b.newQueue(r, false)
		}
		return *place
	}
	switch {
	case p.queue == nil:
		p.queue = b.newQueue(r, true)
		p.queue.owner = p
		b.noteBirth(p)
		if p.queue.fresh {
			b.joinBurst(p.queue)
		}
	case p.queue.scattered && !p.sibling:
		b.splitOff(p, r)
	}
	if q := p.queue; q.members == 1 && q.heir == nil {
		q.owner = p
	}
	return p.queue
}

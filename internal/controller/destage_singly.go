package controller

import (
	"blksim/blockio"
	"blksim/internal/pool"
)

// singlesPerMember is how many buffered writes are under way at once: enough to keep every member busy.
const singlesPerMember = 4

// singles are the contents of a buffer that destages each write as it came.
type singles struct {
	copies table[blockio.Request]
	// The writes wait in queue, by arrival, or if they are sorted in sweep.
	queue   pool.Queue[*blockio.Request]
	sweep   sweep
	started int
	onDone  func(*blockio.Request)
}

func (b *writeBuffer) storeSingly(r *blockio.Request) {
	if b.sort && b.singles.sweep.covers(r) {
		return
	}
	write, tag := b.singles.copies.get()
	*write = backgroundRequest(blockio.Write, tag, b.singles.onDone)
	write.Sector, write.Sectors, write.PID, write.Process = r.Sector, r.Sectors, r.PID, r.Process
	b.used += r.Sectors
	if b.sort {
		b.singles.sweep.add(write)
	} else {
		b.singles.queue.Push(write)
	}
}

func (b *writeBuffer) destageSingly() {
	for s := &b.singles; s.queue.Len()+len(s.sweep.waiting) > 0 && s.started < singlesPerMember*len(b.engine.members); s.started++ {
		if b.sort {
			b.engine.Submit(s.sweep.next())
		} else {
			b.engine.Submit(s.queue.Pop())
		}
	}
}

func (b *writeBuffer) destagedSingly(write *blockio.Request) {
	b.used -= write.Sectors
	b.singles.started--
	b.singles.copies.put(write.Tag)
	b.admit()
}

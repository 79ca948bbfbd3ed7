package controller

import (
	"blksim/blockio"
	"blksim/internal/pool"
)

// singlesPerMember is how many buffered writes are under way at once: enough to keep every member busy.
const singlesPerMember = 4

// singles are the contents of a buffer that destages each write as it came, in order of arrival.
type singles struct {
	copies  table[blockio.Request]
	queue   pool.Queue[*blockio.Request]
	started int
	onDone  func(*blockio.Request)
}

func (b *writeBuffer) storeSingly(r *blockio.Request) {
	write, tag := b.singles.copies.get()
	*write = backgroundRequest(blockio.Write, tag, b.singles.onDone)
	write.Sector, write.Sectors, write.PID, write.Process = r.Sector, r.Sectors, r.PID, r.Process
	b.used += r.Sectors
	b.singles.queue.Push(write)
}

func (b *writeBuffer) destageSingly() {
	for s := &b.singles; s.queue.Len() > 0 && s.started < singlesPerMember*len(b.engine.members); s.started++ {
		b.engine.Submit(s.queue.Pop())
	}
}

func (b *writeBuffer) destagedSingly(write *blockio.Request) {
	b.used -= write.Sectors
	b.singles.started--
	b.singles.copies.put(write.Tag)
	b.admit()
}

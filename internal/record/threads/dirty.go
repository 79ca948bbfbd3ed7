package threads

import (
	"blksim/blockio"
	"blksim/internal/pool"
	"blksim/internal/waits"
)

// marksPerBacklog is how finely the progress of writeback is remembered.
const marksPerBacklog = 16

// writeback keeps a program that dirties pages from running further ahead of their writing than the kernel
// would let it. A recording shows that wait only if it happened, and on a slower device it begins to.
type writeback struct {
	// backlog is how much may be waiting to be written before the kernel holds a program back; 0 if unknown.
	backlog         blockio.Sector
	queued, written blockio.Sector
	// latest is the most recent background write to have ended.
	latest link
	marks  pool.Queue[mark]
	marked blockio.Sector
}

type mark struct {
	written blockio.Sector
	link    link
}

func (w *writeback) finish(f *flight, l link) {
	l.dirtyLimit = true
	w.latest = l
	if w.written += f.writtenBack; w.backlog > 0 && w.written-w.marked > w.backlog/marksPerBacklog {
		if w.marked = w.written; w.marks.Len() > 2*marksPerBacklog {
			w.marks.Pop()
		}
		w.marks.Push(mark{w.written, l})
	}
}

// start notes a worker's request, and returns how many sectors of it are writeback. The threads that set the worker going dirtied them.
func (w *writeback) start(r *blockio.Request, causes []link) blockio.Sector {
	if r.Op != blockio.Write || r.IsSync() || r.Completed == blockio.Unknown {
		return 0
	}
	w.queued += r.Sectors
	for _, cause := range causes {
		if cause.counter != waits.Reached || cause.thread.kernel || cause.thread.dead {
			continue
		}
		for w.marks.Len() > 0 && w.marks.Front().written <= w.queued-w.backlog {
			cause.thread.owed.add(w.marks.Pop().link)
		}
	}
	return r.Sectors
}

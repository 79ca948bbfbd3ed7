package waits

import "blksim/blockio"

// recentWrites is how many synchronous writes are remembered. A shared log's tail is among the latest few.
const recentWrites = 8

// writes holds the latest synchronous writes, each with the flush that its process sent next.
type writes struct {
	ring [recentWrites]write
	next int
}

type write struct {
	process     *process
	sector, end blockio.Sector
	// data and flush are request IDs. open says that the process has queued nothing since the data.
	data, flush int64
	open        bool
}

func (g *Graph) noteWrite(e *entry) {
	w, r := &g.writes, &e.Request
	if e.after == writeClass {
		for i := range w.ring {
			if old := &w.ring[i]; old.open && old.process == e.process {
				if old.open = false; e.class == flushClass {
					old.flush = r.ID
				}
			}
		}
	}
	if e.class == writeClass && r.Op == blockio.Write && r.Flags&blockio.Sync != 0 {
		w.ring[w.next] = write{e.process, r.Sector, r.End(), r.ID, blockio.Unknown, true}
		w.next = (w.next + 1) % recentWrites
	}
}

// followRewrite makes a write wait for another process's write to the same sectors, and for that writer's flush.
// This is how a shared log shows its lock, even where the lock happened to be free.
func (g *Graph) followRewrite(e *entry) {
	if e.class != writeClass {
		return
	}
	w, r := &g.writes, &e.Request
	for back := 1; back <= recentWrites; back++ {
		old := &w.ring[(w.next+recentWrites-back)%recentWrites]
		if old.sector >= r.End() || r.Sector >= old.end {
			continue
		}
		before := g.before(e, farthestCause)
		for i := len(before) - 1; i >= 0 && old.process != e.process; i-- {
			if c := &before[i]; c.request == old.flush || c.request == old.data {
				g.addEdge(e, c, Sure)
				e.lockFree = c.at
				break
			}
		}
		return
	}
}

package waits

import "blksim/blockio"

// recentWrites is how many synchronous writes are remembered. A shared log's tail is among the latest few.
const recentWrites = 8

// writes holds the latest synchronous writes, each with the flush that its process sent next.
type writes struct {
	ring [recentWrites]write
	next uint
}

type write struct {
	process     *process
	sector, end blockio.Sector
	// data and flush are request IDs.
	data, flush int64
}

func (g *Graph) noteWrite(e *entry) {
	w, r := &g.writes, &e.Request
	if e.after == writeClass && e.class == flushClass {
		for i := range w.ring {
			if old := &w.ring[i]; old.process == e.process && old.data == e.process.previousID {
				old.flush = r.ID
			}
		}
	}
	e.process.previousID = r.ID
	if e.class == writeClass && r.Op == blockio.Write && r.Flags&blockio.Sync != 0 {
		latest := &w.ring[w.next]
		latest.process, latest.sector, latest.end, latest.data, latest.flush = e.process, r.Sector, r.End(), r.ID, blockio.Unknown
		w.next = (w.next + 1) % recentWrites
	}
}

// followRewrite makes a write wait for another process's write to the same sectors, and for that writer's flush.
// This is how a shared log shows its lock, even where the lock happened to be free.
// It returns when that write was over, or 0.
func (g *Graph) followRewrite(e *entry) blockio.Time {
	if e.class != writeClass {
		return 0
	}
	w, r := &g.writes, &e.Request
	for back := uint(1); back <= recentWrites; back++ {
		old := &w.ring[(w.next+recentWrites-back)%recentWrites]
		// One comparison, since either half of the usual two would be a coin toss.
		if uint64(old.end-r.Sector-1) >= uint64(old.end-old.sector+r.Sectors-1) || old.process == nil {
			continue
		}
		before := g.before(e, farthestCause)
		for i := len(before) - 1; i >= 0 && old.process != e.process; i-- {
			if c := &before[i]; c.request == old.flush || c.request == old.data {
				g.addEdge(e, c, Sure)
				return c.at
			}
		}
		break
	}
	return 0
}

package schedulers

import (
	"github.com/google/btree"

	"blksim/blockio"
)

// bfqPositions holds sociable queues by the sector of their next command, one for each sector.
type bfqPositions struct{ tree *btree.BTreeG[bfqPosition] }

type bfqPosition struct {
	sector blockio.Sector
	queue  *bfqQueue
}

func newBFQPositions() bfqPositions {
	return bfqPositions{btree.NewG(sortedDegree, func(a, b bfqPosition) bool { return a.sector < b.sector })}
}

// index brings q's position up to date.
func (b *bfq) index(q *bfqQueue) {
	tree := b.positions.tree
	if q.indexed {
		tree.Delete(bfqPosition{sector: q.position})
	}
	q.indexed = q.backlog.next != nil && !b.device.parallelFlash() && b.sociable(q)
	if !q.indexed {
		return
	}
	q.position = q.backlog.next.Sector
	if earlier, taken := tree.ReplaceOrInsert(bfqPosition{q.position, q}); taken {
		tree.ReplaceOrInsert(earlier)
		q.indexed = false
	}
}

// near returns the queue nearest to sector, or nil if none is nearby.
func (p *bfqPositions) near(sector blockio.Sector) (found *bfqQueue) {
	reach := bfqNearby
	visit := func(at bfqPosition) bool {
		if at.sector.Distance(sector) <= reach {
			found, reach = at.queue, at.sector.Distance(sector)
		}
		return false
	}
	// Usually nothing is in range, which one lookup shows.
	p.tree.AscendGreaterOrEqual(bfqPosition{sector: sector - bfqNearby}, visit)
	if found != nil && found.position < sector {
		p.tree.DescendLessOrEqual(bfqPosition{sector: sector}, visit)
		p.tree.AscendGreaterOrEqual(bfqPosition{sector: sector}, visit)
	}
	return found
}

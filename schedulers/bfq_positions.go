package schedulers

import "blksim/blockio"

// bfqNearby is how close two processes must work to count as cooperating.
const bfqNearby = 4 * blockio.MiB

// bfqPositions finds queues by the sector of their next command. Each zone of
// the disk hashes to a tree, so that a search visits few queues however many wait.
type bfqPositions struct {
	trees []bfqTree // its length is a power of two
	count int
}

// treeAt makes zones so wide that all that is nearby lies in two of them.
func (p *bfqPositions) treeAt(sector blockio.Sector) *bfqTree {
	return &p.trees[uint64(sector)/uint64(2*bfqNearby)&uint64(len(p.trees)-1)]
}

func (p *bfqPositions) add(q *bfqQueue, sector blockio.Sector) {
	if p.count++; 4*p.count > len(p.trees) {
		old := p.trees
		p.trees = make([]bfqTree, max(64, 2*len(old)))
		for i := range old {
			p.rehash(old[i].root)
		}
	}
	p.treeAt(sector).insert(&q.position, q, bfqVirtual(sector), 0)
}

func (p *bfqPositions) rehash(n *bfqNode) {
	if n == nil {
		return
	}
	children := n.child
	p.rehash(children[bfqLow])
	p.treeAt(blockio.Sector(n.key)).insert(n, n.queue, n.key, 0)
	p.rehash(children[bfqHigh])
}

func (p *bfqPositions) remove(q *bfqQueue) {
	p.count--
	p.treeAt(blockio.Sector(q.position.key)).remove(&q.position)
}

// near returns the queue nearest to sector, or nil if none is nearby.
func (p *bfqPositions) near(sector blockio.Sector) (found *bfqQueue) {
	if p.count == 0 {
		return nil
	}
	reach := bfqNearby
	for _, edge := range [...]blockio.Sector{sector - bfqNearby, sector + bfqNearby} {
		if n := p.treeAt(edge).nearest(bfqVirtual(sector)); n != nil && sector.Distance(blockio.Sector(n.key)) <= reach {
			found, reach = n.queue, sector.Distance(blockio.Sector(n.key))
		}
	}
	return found
}

// index brings q's position up to date.
func (b *bfq) index(q *bfqQueue) {
	if q.indexed {
		b.positions.remove(q)
	}
	if q.indexed = q.backlog.next != nil && !b.device.parallelFlash() && b.sociable(q); q.indexed {
		b.positions.add(q, q.backlog.next.Sector)
	}
}

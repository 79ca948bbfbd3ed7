package bfq

import "blksim/blockio"

// nearby is how close two processes must work to count as cooperating.
const nearby = 4 * blockio.MiB

// positions finds queues by the sector of their next command. Each zone of
// the disk hashes to a tree, so that a search visits few queues however many wait.
type positions struct {
	trees []tree // its length is a power of two
	count int
}

// treeAt makes zones so wide that all that is nearby lies in two of them.
func (p *positions) treeAt(sector blockio.Sector) *tree {
	return &p.trees[uint64(sector)/uint64(2*nearby)&uint64(len(p.trees)-1)]
}

func (p *positions) add(q *queue, sector blockio.Sector) {
	if p.count++; 4*p.count > len(p.trees) {
		old := p.trees
		p.trees = make([]tree, max(64, 2*len(old)))
		for i := range old {
			p.rehash(old[i].root)
		}
	}
	p.treeAt(sector).insert(&q.position, &q.booking, virtualTime(sector), 0)
}

func (p *positions) rehash(n *node) {
	if n == nil {
		return
	}
	children := n.child
	p.rehash(children[lowSide])
	p.treeAt(blockio.Sector(n.key)).insert(n, n.holder, n.key, 0)
	p.rehash(children[highSide])
}

func (p *positions) remove(q *queue) {
	p.count--
	p.treeAt(blockio.Sector(q.position.key)).remove(&q.position)
}

// near returns the queue nearest to sector, or nil if none is nearby.
func (p *positions) near(sector blockio.Sector) (found *queue) {
	if p.count == 0 {
		return nil
	}
	reach := nearby
	for _, edge := range [...]blockio.Sector{sector - nearby, sector + nearby} {
		if n := p.treeAt(edge).nearest(virtualTime(sector)); n != nil && sector.Distance(blockio.Sector(n.key)) <= reach {
			found, reach = n.holder.queue, sector.Distance(blockio.Sector(n.key))
		}
	}
	return found
}

// index brings q's position up to date.
func (b *Scheduler) index(q *queue) {
	if q.indexed {
		q.home.positions.remove(q)
	}
	if q.indexed = q.backlog.next != nil && !b.device.parallelFlash() && b.sociable(q); q.indexed {
		q.home.positions.add(q, q.backlog.next.Sector)
	}
}

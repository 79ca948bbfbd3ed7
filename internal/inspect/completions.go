package inspect

import "blksim/blockio"

// completions is a min-heap of the times at which outstanding requests complete.
type completions []blockio.Time

func (c *completions) push(t blockio.Time) {
	*c = append(*c, t)
	c.raise(len(*c)-1, t)
}

// raise puts t in a hole, or as far above it as t belongs.
func (c completions) raise(hole int, t blockio.Time) {
	for ; hole > 0 && t < c[(hole-1)/2]; hole = (hole - 1) / 2 {
		c[hole] = c[(hole-1)/2]
	}
	c[hole] = t
}

// advance drops the completions up to now, and returns the last of them or Unknown.
func (c *completions) advance(now blockio.Time) blockio.Time {
	heap, latest := *c, blockio.Time(blockio.Unknown)
	for len(heap) > 0 && heap[0] <= now {
		// The hole sinks to a leaf by arithmetic, since a branch here would be a coin toss.
		last, hole := len(heap)-1, 0
		latest = heap[0]
		for child := 1; child < last; child = 2*hole + 1 {
			child += int(uint64(heap[child+1]-heap[child]) >> 63)
			heap[hole], hole = heap[child], child
		}
		if hole < last {
			heap.raise(hole, heap[last])
		}
		heap = heap[:last]
	}
	*c = heap
	return latest
}

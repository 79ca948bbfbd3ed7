package inspect

import "blksim/blockio"

// completions is a min-heap of the times at which outstanding requests complete.
type completions []blockio.Time

func (c *completions) push(t blockio.Time) {
	heap := append(*c, t)
	for i := len(heap) - 1; i > 0 && heap[i] < heap[(i-1)/2]; i = (i - 1) / 2 {
		heap[i], heap[(i-1)/2] = heap[(i-1)/2], heap[i]
	}
	*c = heap
}

// advance drops the completions up to now, and returns the last of them or Unknown.
func (c *completions) advance(now blockio.Time) blockio.Time {
	heap, latest := *c, blockio.Time(blockio.Unknown)
	for len(heap) > 0 && heap[0] <= now {
		last := len(heap) - 1
		latest, heap[0], heap = heap[0], heap[last], heap[:last]
		for i, child := 0, 1; child < last; i, child = child, 2*child+1 {
			if child+1 < last && heap[child+1] < heap[child] {
				child++
			}
			if heap[i] <= heap[child] {
				break
			}
			heap[i], heap[child] = heap[child], heap[i]
		}
	}
	*c = heap
	return latest
}

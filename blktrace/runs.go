package blktrace

import (
	"blksim/blockio"
	"blksim/internal/pool"
)

// run is some events in time order.
type run struct {
	events []Event
	// rank decides between runs whose next events are simultaneous.
	rank  int64
	chunk *chunk
}

// chunk is the storage behind runs.
type chunk struct {
	events []Event
	source Source
	runs   int
}

// place is a run in the heap. It has a copy of the next event's time, so that ordering seldom looks further.
type place struct {
	next blockio.Time
	*run
}

// runHeap keeps the run with the earliest event first.
type runHeap struct {
	runs  []place
	spare pool.Pool[run]
	// byStage orders simultaneous events as a request's life would, whichever CPU logged them.
	byStage bool
}

// stages ranks the actions that must not overtake each other.
var stages = [256]int8{processName: -2, Remap: -1, Queue: -1, Issue: 1, Requeue: 2, Complete: 2}

func (h *runHeap) before(a, b place) bool {
	if a.next != b.next {
		return a.next < b.next
	}
	return h.winsTie(a.run, b.run)
}

func (h *runHeap) winsTie(a, b *run) bool {
	if x, y := stages[a.events[0].Action], stages[b.events[0].Action]; h.byStage && x != y {
		return x < y
	}
	return a.rank < b.rank
}

func (h *runHeap) push(r run) {
	p := place{r.events[0].Time, h.spare.Get()}
	*p.run, h.runs = r, append(h.runs, p)
	h.raise(len(h.runs)-1, p)
}

// raise puts p in a hole, or as far above it as p belongs.
func (h *runHeap) raise(hole int, p place) {
	for ; hole > 0 && h.before(p, h.runs[(hole-1)/2]); hole = (hole - 1) / 2 {
		h.runs[hole] = h.runs[(hole-1)/2]
	}
	h.runs[hole] = p
}

// settle restores the order after the first run has advanced, and drops it if it is empty.
func (h *runHeap) settle() {
	p := h.runs[0]
	if last := len(h.runs) - 1; len(p.events) == 0 {
		h.spare.Put(p.run)
		if p, h.runs = h.runs[last], h.runs[:last]; last == 0 {
			return
		}
	}
	p.next = p.events[0].Time
	// The hole sinks to a leaf by arithmetic, since a branch here would be a coin toss.
	runs, hole := h.runs, 0
	for child := 1; child < len(runs); child = 2*hole + 1 {
		if child+1 < len(runs) {
			left, right := runs[child], runs[child+1]
			toRight := 0
			if right.next < left.next {
				toRight = 1
			}
			if right.next == left.next && h.winsTie(right.run, left.run) {
				toRight = 1
			}
			child += toRight
		}
		runs[hole], hole = runs[child], child
	}
	h.raise(hole, p)
}

// take moves events from the first run until another run's turn comes. Call settle next.
func (h *runHeap) take(events []Event) int {
	first, limit := h.runs[0].run, blockio.Never
	for _, rival := range h.runs[1:min(3, len(h.runs))] {
		limit = min(limit, rival.next)
	}
	// A turn is seldom more than a few events, for which a call of copy would cost more than the copying.
	from, n := first.events[:min(len(events), len(first.events))], 0
	for ; n < len(from) && (n == 0 || from[n].Time < limit); n++ {
		events[n] = from[n]
	}
	first.events = first.events[n:]
	return n
}

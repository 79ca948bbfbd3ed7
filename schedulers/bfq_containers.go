package schedulers

// bfqList is a list whose links live in its items, newest first.
type bfqList[T any] struct{ newest, oldest *bfqLink[T] }

type bfqLink[T any] struct {
	newer, older *bfqLink[T]
	item         *T
}

func (l *bfqList[T]) push(link *bfqLink[T], item *T) {
	*link = bfqLink[T]{older: l.newest, item: item}
	if l.newest == nil {
		l.oldest = link
	} else {
		l.newest.newer = link
	}
	l.newest = link
}

func (l *bfqList[T]) remove(link *bfqLink[T]) {
	if link.newer == nil {
		l.newest = link.older
	} else {
		link.newer.older = link.older
	}
	if link.older == nil {
		l.oldest = link.newer
	} else {
		link.older.newer = link.newer
	}
}

// bfqHeap is a min-heap of queues, any of which can be removed. Keys are kept
// beside the entries, so that sifting reads no queue.
type bfqHeap struct{ entries []bfqHeapEntry }

type bfqHeapEntry struct {
	first, second bfqVirtual
	// serial makes ties go to the earlier entry.
	serial int64
	seat   *bfqSeat
}

// bfqSeat is a queue's place in a heap.
type bfqSeat struct {
	queue *bfqQueue
	index int
}

const bfqHeapArity = 4

func (e *bfqHeapEntry) before(other *bfqHeapEntry) bool {
	if e.first != other.first {
		return other.first.after(e.first)
	}
	if e.second != other.second {
		return other.second.after(e.second)
	}
	return e.serial < other.serial
}

func (h *bfqHeap) empty() bool { return len(h.entries) == 0 }

func (h *bfqHeap) top() *bfqHeapEntry { return &h.entries[0] }

func (h *bfqHeap) push(e bfqHeapEntry) {
	h.entries = append(h.entries, e)
	h.settle(len(h.entries)-1, e)
}

func (h *bfqHeap) remove(seat *bfqSeat) {
	last := len(h.entries) - 1
	moved := h.entries[last]
	h.entries = h.entries[:last]
	if seat.index != last {
		h.settle(seat.index, moved)
	}
}

// settle puts e into the heap, starting from a hole anywhere in it.
func (h *bfqHeap) settle(hole int, e bfqHeapEntry) {
	for first := hole*bfqHeapArity + 1; first < len(h.entries); first = hole*bfqHeapArity + 1 {
		least := first
		for child := first + 1; child < min(first+bfqHeapArity, len(h.entries)); child++ {
			if h.entries[child].before(&h.entries[least]) {
				least = child
			}
		}
		if !h.entries[least].before(&e) {
			break
		}
		h.put(hole, h.entries[least])
		hole = least
	}
	for parent := (hole - 1) / bfqHeapArity; hole > 0 && e.before(&h.entries[parent]); parent = (hole - 1) / bfqHeapArity {
		h.put(hole, h.entries[parent])
		hole = parent
	}
	h.put(hole, e)
}

func (h *bfqHeap) put(index int, e bfqHeapEntry) {
	h.entries[index] = e
	e.seat.index = index
}

package pool

import (
	"iter"
	"slices"
)

// Heap gives back values in the order of their keys. Unlike container/heap, it does not allocate for each.
type Heap[T any] struct{ cells []keyed[T] }

type keyed[T any] struct {
	key   int64
	value T
}

// Len returns how many values are held.
func (h *Heap[T]) Len() int { return len(h.cells) }

// Least returns the least key of a heap that is not empty.
func (h *Heap[T]) Least() int64 { return h.cells[0].key }

// HasUpTo reports whether any key is at most limit.
func (h *Heap[T]) HasUpTo(limit int64) bool { return len(h.cells) > 0 && h.cells[0].key <= limit }

// Front yields up to n values from near the start, in no order.
func (h *Heap[T]) Front(n int) iter.Seq[T] {
	return func(yield func(T) bool) {
		for _, c := range h.cells[:min(n, len(h.cells))] {
			if !yield(c.value) {
				return
			}
		}
	}
}

// Delete removes the first value that matches, if any does.
func (h *Heap[T]) Delete(matches func(T) bool) {
	i := slices.IndexFunc(h.cells, func(c keyed[T]) bool { return matches(c.value) })
	if i < 0 {
		return
	}
	// Moving each cell above it down a level keeps them in order, and leaves the top for Pop to discard.
	for ; i > 0; i = (i - 1) / 2 {
		h.cells[i] = h.cells[(i-1)/2]
	}
	h.Pop()
}

// Push adds a value.
func (h *Heap[T]) Push(key int64, value T) {
	h.cells = append(h.cells, keyed[T]{})
	i := len(h.cells) - 1
	for ; i > 0 && h.cells[(i-1)/2].key > key; i = (i - 1) / 2 {
		h.cells[i] = h.cells[(i-1)/2]
	}
	h.cells[i] = keyed[T]{key, value}
}

// Pop removes and returns a value with the least key, from a heap that is not empty.
func (h *Heap[T]) Pop() (key int64, value T) {
	cells := h.cells
	n := len(cells) - 1
	first, last, hole := cells[0], cells[n], &cells[0]
	for child := 1; child < n; child = 2*child + 1 {
		// The lesser child is picked by arithmetic, since a branch here would be a coin toss.
		var right int
		if cells[child+1].key < cells[child].key {
			right = 1
		}
		child += right
		lesser := &cells[child]
		if lesser.key >= last.key {
			break
		}
		*hole, hole = *lesser, lesser
	}
	*hole, h.cells = last, cells[:n]
	return first.key, first.value
}

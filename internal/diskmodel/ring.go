package diskmodel

// ring is a first-in, first-out queue that reuses its storage.
type ring[T any] struct {
	items      []T // a power of two of them
	first, len int
}

func (r *ring[T]) push(item T) {
	if r.len == len(r.items) {
		grown := make([]T, max(2*r.len, 8))
		copy(grown[copy(grown, r.items[r.first:]):], r.items[:r.first])
		r.items, r.first = grown, 0
	}
	r.items[(r.first+r.len)&(len(r.items)-1)] = item
	r.len++
}

func (r *ring[T]) front() *T { return &r.items[r.first] }

func (r *ring[T]) pop() T {
	item := r.items[r.first]
	r.first = (r.first + 1) & (len(r.items) - 1)
	r.len--
	return item
}

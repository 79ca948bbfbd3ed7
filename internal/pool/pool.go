// Package pool has the containers that let a run reach a steady state without
// allocating. None is safe for concurrent use, and every zero value is empty.
package pool

// Pool is a free list.
type Pool[T any] struct{ spare []*T }

// Get returns a value as it was put back, or a new zero one.
func (p *Pool[T]) Get() *T {
	last := len(p.spare) - 1
	if last < 0 {
		return new(T)
	}
	value := p.spare[last]
	p.spare = p.spare[:last]
	return value
}

// Put keeps a value for reuse.
func (p *Pool[T]) Put(value *T) { p.spare = append(p.spare, value) }

// Queue is a first-in, first-out ring.
type Queue[T any] struct {
	ring         []T // its length is a power of two
	head, length int
}

// Len returns how many values are queued.
func (q *Queue[T]) Len() int { return q.length }

// Push adds a value at the back.
func (q *Queue[T]) Push(value T) {
	if q.length == len(q.ring) {
		grown := make([]T, max(4, 2*q.length))
		copy(grown[copy(grown, q.ring[q.head:]):], q.ring[:q.head])
		q.ring, q.head = grown, 0
	}
	q.ring[(q.head+q.length)&(len(q.ring)-1)] = value
	q.length++
}

// Front returns the oldest value of a queue that is not empty.
func (q *Queue[T]) Front() T { return q.ring[q.head] }

// Pop removes and returns the oldest value of a queue that is not empty.
func (q *Queue[T]) Pop() T {
	value := q.ring[q.head]
	q.head = (q.head + 1) & (len(q.ring) - 1)
	q.length--
	return value
}

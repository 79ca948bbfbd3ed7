package controller

import "blksim/blockio"

// lru is a table of recycled entries. Those not in use wait in line to be evicted.
type lru[T any] struct {
	entries map[blockio.Sector]*entry[T]
	// idle is the sentinel of a ring, whose next is the least recently used.
	idle  entry[T]
	spare []*entry[T]
}

type entry[T any] struct {
	key            blockio.Sector
	value          T
	previous, next *entry[T]
}

func (l *lru[T]) init() {
	l.entries = map[blockio.Sector]*entry[T]{}
	l.idle.previous, l.idle.next = &l.idle, &l.idle
}

// add makes an entry that is in use. Its value is as an evicted entry left it.
func (l *lru[T]) add(key blockio.Sector) (e *entry[T]) {
	if last := len(l.spare) - 1; last >= 0 {
		e, l.spare = l.spare[last], l.spare[:last]
	} else {
		e = new(entry[T])
	}
	e.key = key
	l.entries[key] = e
	return e
}

// hold keeps an entry from eviction.
func (e *entry[T]) hold() {
	if e.next != nil {
		e.previous.next, e.next.previous = e.next, e.previous
		e.previous, e.next = nil, nil
	}
}

// release puts an entry last in line for eviction.
func (l *lru[T]) release(e *entry[T]) {
	e.hold()
	e.previous, e.next = l.idle.previous, &l.idle
	e.previous.next, l.idle.previous = e, e
}

// evict removes the first entry in line and returns it, or nil if all are in use.
func (l *lru[T]) evict() *entry[T] {
	e := l.idle.next
	if e == &l.idle {
		return nil
	}
	e.hold()
	delete(l.entries, e.key)
	l.spare = append(l.spare, e)
	return e
}

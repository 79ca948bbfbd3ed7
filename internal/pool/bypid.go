package pool

import (
	"iter"
	"maps"
)

// ByPID is a map from pids that usually answers without hashing, since few processes are active at a time.
type ByPID[T any] struct {
	all    map[int32]*T
	recent [128]recentPID[T]
}

type recentPID[T any] struct {
	pid   int32
	value *T
}

// Get returns a pid's value, or nil.
func (b *ByPID[T]) Get(pid int32) *T {
	slot := &b.recent[uint32(pid)%uint32(len(b.recent))]
	if slot.pid != pid || slot.value == nil {
		slot.pid, slot.value = pid, b.all[pid]
	}
	return slot.value
}

// Put gives a value to a pid that has none.
func (b *ByPID[T]) Put(pid int32, value *T) {
	if b.all == nil {
		b.all = map[int32]*T{}
	}
	b.all[pid] = value
}

// Len returns how many pids have values.
func (b *ByPID[T]) Len() int { return len(b.all) }

// All gives the values in no particular order.
func (b *ByPID[T]) All() iter.Seq[*T] { return maps.Values(b.all) }

// DeleteFunc forgets the pids whose values are unwanted.
func (b *ByPID[T]) DeleteFunc(unwanted func(*T) bool) {
	maps.DeleteFunc(b.all, func(_ int32, value *T) bool { return unwanted(value) })
	clear(b.recent[:])
}

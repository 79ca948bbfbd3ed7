package schedulers

import (
	"maps"

	"blksim/blockio"
)

// Traces do not record exits. Once a table is crowded, it forgets the processes
// that have been silent for a while, so that memory stays bounded.
const (
	crowdedTable = 1 << 14
	presumedGone = 10 * blockio.Second
)

// processTable holds a scheduler's state for each process.
type processTable[T any] struct {
	clock *blockio.Clock
	// inUse reports whether the scheduler still refers to a process.
	inUse   func(*T) bool
	byPID   map[int32]*processEntry[T]
	sweepAt int
}

type processEntry[T any] struct {
	seen  blockio.Time
	state T
}

func newProcessTable[T any](clock *blockio.Clock, inUse func(*T) bool) processTable[T] {
	return processTable[T]{clock, inUse, map[int32]*processEntry[T]{}, crowdedTable}
}

// find returns a process's state, or nil.
func (t *processTable[T]) find(pid int32) *T {
	if entry := t.byPID[pid]; entry != nil {
		return &entry.state
	}
	return nil
}

// visit returns the state of a process that is submitting I/O, and whether it is new.
func (t *processTable[T]) visit(pid int32) (state *T, created bool) {
	entry := t.byPID[pid]
	if created = entry == nil; created {
		if len(t.byPID) >= t.sweepAt {
			t.sweep()
		}
		entry = new(processEntry[T])
		t.byPID[pid] = entry
	}
	entry.seen = t.clock.Now()
	return &entry.state, created
}

func (t *processTable[T]) sweep() {
	maps.DeleteFunc(t.byPID, func(_ int32, entry *processEntry[T]) bool {
		return t.clock.Now()-entry.seen > presumedGone && !t.inUse(&entry.state)
	})
	t.sweepAt = max(crowdedTable, 2*len(t.byPID))
}

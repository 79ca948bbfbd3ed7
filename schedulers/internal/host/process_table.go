package host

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

// ProcessTable holds a scheduler's state for each process.
type ProcessTable[T any] struct {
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

func NewProcessTable[T any](clock *blockio.Clock, inUse func(*T) bool) ProcessTable[T] {
	return ProcessTable[T]{clock, inUse, map[int32]*processEntry[T]{}, crowdedTable}
}

// Find returns a process's state, or nil.
func (t *ProcessTable[T]) Find(pid int32) *T {
	if entry := t.byPID[pid]; entry != nil {
		return &entry.state
	}
	return nil
}

// Visit returns the state of a process that is submitting I/O, and whether it is new.
func (t *ProcessTable[T]) Visit(pid int32) (state *T, created bool) {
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

func (t *ProcessTable[T]) sweep() {
	maps.DeleteFunc(t.byPID, func(_ int32, entry *processEntry[T]) bool {
		return t.clock.Now()-entry.seen > presumedGone && !t.inUse(&entry.state)
	})
	t.sweepAt = max(crowdedTable, 2*len(t.byPID))
}

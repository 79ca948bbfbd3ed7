package record

import (
	"time"

	"blksim/internal/record/machine"
)

const (
	// longestDelay bounds how stale the priorities and cgroups that are looked up can be, and what kill -9 loses.
	longestDelay = 3 * time.Second
	// leastSpare is the share of one CPU that must have been idle for the recorder's work to displace nobody's.
	leastSpare = 0.3
	// fullestBuffer leaves the rest of a buffer for a burst before the next look.
	fullestBuffer = 0.5
)

// pacer puts the recorder's work off while every CPU is busy and the kernel's buffers have room.
// A low priority would do the same, but could starve the recorder until events were dropped.
type pacer struct {
	root machine.Root
	// fullness returns the used share of the fullest buffer.
	fullness        func() float64
	idle            time.Duration
	looked, drained time.Time
}

func (p *pacer) isDue(now time.Time) bool {
	idle, known := p.root.IdleTime()
	busy := known && float64(idle-p.idle) < leastSpare*float64(now.Sub(p.looked))
	p.idle, p.looked = idle, now
	if busy && now.Sub(p.drained) < longestDelay && p.fullness() < fullestBuffer {
		return false
	}
	p.drained = now
	return true
}

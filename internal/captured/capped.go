package captured

import (
	"blksim/blockio"
	"blksim/internal/program"
)

// mostSleepers bounds the processes that capped remembers.
const mostSleepers = 1 << 12

// capped finds the programs whose depth was set by the block layer's request slots, and not by themselves.
type capped struct {
	// busyUntil is when each process's last request that slept was completed.
	busyUntil map[int32]blockio.Time
	slept     map[string]blockio.Time
}

// add takes a request that slept for a slot.
func (c *capped) add(r *blockio.Request) {
	// The depth of writeback and of read-ahead is the kernel's choice, which a replay models.
	if !r.IsSync() || r.Flags&blockio.Readahead != 0 || program.IsKernel(r.Process) {
		return
	}
	if c.slept == nil {
		c.busyUntil, c.slept = map[int32]blockio.Time{}, map[string]blockio.Time{}
	}
	if r.Queued < c.busyUntil[r.PID] {
		c.slept[program.Name(r.Process)] += r.SlotWait
	}
	if len(c.busyUntil) >= mostSleepers {
		clear(c.busyUntil)
	}
	c.busyUntil[r.PID] = r.Completed
}

package workload

import (
	"slices"

	"blksim/blockio"
	"blksim/internal/hooks"
)

// mostThrottled is the most that writeback throttling lets in on a device of the usual depth, 32.
const mostThrottled = 24

// urgency finds why the kernel is writing back, which no trace says. Throttling gives routine writeback a quarter of its depth,
// that for sync half, and all of it while a writer sleeps at the dirty limit. So the number of commands at which a write has to sleep shows which it is.
type urgency struct {
	held []heldCommand
	// deep says that the device takes more, so that the numbers mean nothing.
	deep  bool
	flags blockio.Flags
	// until is when the last of the commands ends.
	until blockio.Time
}

type heldCommand struct {
	id  int64
	end blockio.Time
}

// note takes each write from the page cache or a journal, and returns its further flags.
func (u *urgency) note(r *blockio.Request, kernel bool) blockio.Flags {
	if u.deep || r.SlotWait == blockio.Unknown || r.CommandID == blockio.Unknown || isJournal(r.Op, r.Flags) {
		return 0
	}
	if r.Queued > u.until+blockio.Second {
		u.flags = 0
	}
	u.held = slices.DeleteFunc(u.held, func(c heldCommand) bool { return c.end <= r.Queued })
	routine := kernel && r.Flags&(blockio.Sync|blockio.Meta) == 0
	if routine && r.SlotWait > 0 {
		switch held := len(u.held); {
		case held > mostThrottled/2:
			u.flags = hooks.Pressing
		case held > mostThrottled/4:
			u.flags = hooks.Requested
		default:
			u.flags = 0
		}
	}
	if !slices.ContainsFunc(u.held, func(c heldCommand) bool { return c.id == r.CommandID }) {
		u.held, u.until = append(u.held, heldCommand{r.CommandID, r.Completed}), max(u.until, r.Completed)
	}
	if u.deep = len(u.held) > 2*mostThrottled; !routine {
		return 0
	}
	return u.flags
}

package validate

import (
	"blksim/blktrace"
	"blksim/blockio"
	"blksim/internal/hooks"
)

// plugWatch gives commands the flags that say how they were plugged. The kernel logs a plug just after its first command's allocation,
// and without a scheduler it may log no end to it.
type plugWatch struct {
	// first is nil unless a plug is open.
	first, latest *record
}

func (w *plugWatch) allocated(r *record) {
	if w.latest = r; w.first != nil && w.first.arrival.PID == r.arrival.PID {
		r.arrival.Flags |= blockio.Plugged
	}
}

func (w *plugWatch) observe(e *blktrace.Event) {
	switch e.Action {
	case blktrace.Plug:
		if w.first = nil; w.latest != nil && w.latest.arrival.PID == e.PID {
			w.first = w.latest
			w.first.arrival.Flags &^= blockio.Plugged
		}
	case blktrace.TimerUnplug, blktrace.Unplug, blktrace.Issue:
		if w.first == nil || w.first.arrival.PID != e.PID {
			return
		}
		if e.Action == blktrace.TimerUnplug {
			w.first.arrival.Flags |= hooks.LeftBySleeper
		}
		w.first = nil
	}
}

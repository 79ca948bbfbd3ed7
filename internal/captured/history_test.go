package captured

import (
	"testing"

	"blksim/blockio"
)

func TestBusyAndFlushingTimesAreUnions(t *testing.T) {
	var w Witness
	w.Add([]blockio.Request{
		{Op: blockio.Read, Sectors: 8, Queued: 0, Completed: 10},
		{Op: blockio.Write, Sectors: 8, Flags: blockio.FUA, Queued: 5, Completed: 20},
		{Op: blockio.Flush, Queued: 8, Completed: 12},
		{Op: blockio.Read, Sectors: 8, Queued: 30, Completed: blockio.Unknown},
		{Op: blockio.Read, Sectors: 8, Queued: 40, Completed: 41},
	})
	if h := w.History(); h.Busy != 21 || h.Flushing != 15 || h.Requests != 5 {
		t.Errorf("busy %d, flushing %d, %d requests", h.Busy, h.Flushing, h.Requests)
	}
}

package calibrate

import (
	"slices"
	"testing"

	"blksim/blockio"
)

func TestTheFlushBeforeAWriteIsACommandOfItsOwn(t *testing.T) {
	var s Sample
	for i, r := range []blockio.Request{
		{Op: blockio.Flush, Queued: 0, Dispatched: 1, Completed: 50},
		{Op: blockio.Write, Flags: blockio.Preflush | blockio.FUA, Sectors: 8, Queued: 10, Dispatched: 80, Completed: 100},
		// Events that are joined from their issue give the flush by itself, and no wait for it.
		{Op: blockio.Write, Flags: blockio.Preflush, Sectors: 8, Queued: 200, Dispatched: 200, Completed: 210},
	} {
		r.CommandID = int64(i)
		s.Add(&r)
	}
	var flushes [][2]blockio.Time
	for _, c := range s.commands() {
		if c.Op == blockio.Flush {
			flushes = append(flushes, [2]blockio.Time{c.Dispatched, c.Completed})
		}
	}
	if want := [][2]blockio.Time{{1, 50}, {50, 80}}; !slices.Equal(flushes, want) {
		t.Errorf("the flushes are %v, want %v", flushes, want)
	}
}

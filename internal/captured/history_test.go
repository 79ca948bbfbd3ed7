package captured

import (
	"maps"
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

func TestOnlyProgramsThatOverlapAreRivals(t *testing.T) {
	var w Witness
	w.Add([]blockio.Request{
		{Process: "rsync", Queued: 0, Completed: 50},
		{Process: "db", Queued: 10, Completed: 60},
		{Process: "db", Queued: 20, Completed: 30},
		{Process: "kworker/0:1", Queued: 55, Completed: 70},
		{Process: "db", Queued: 65, Completed: 72},
		{Process: "find", Queued: 80, Completed: 90},
		{Process: "find", Queued: 81, Completed: 95},
	})
	want := map[Rivalry]blockio.Time{{"db", "rsync"}: 60, {"kworker", "db"}: 15, {"db", "kworker"}: 7}
	if got := w.History().Behind; !maps.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}

func TestOnlyWorkersThatStandInForProgramsShowALayer(t *testing.T) {
	for _, c := range []struct {
		process string
		op      blockio.Op
		flags   blockio.Flags
		layered bool
	}{
		{"kworker/u4:1", blockio.Read, 0, true},
		{"dmcrypt_write/2", blockio.Write, blockio.Sync, true},
		{"kworker/u4:1", blockio.Write, 0, false},
		{"kworker/u4:1", blockio.Write, blockio.Sync | blockio.Plugged, false},
		{"kworker/0:1H", blockio.Write, blockio.Sync | blockio.Meta, false},
		{"db", blockio.Read, 0, false},
	} {
		var w Witness
		w.Add([]blockio.Request{{Process: c.process, Op: c.op, Flags: c.flags, Sectors: 8, Completed: 10}})
		if got := w.History().IsLayered(); got != c.layered {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}

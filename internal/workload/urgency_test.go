package workload_test

import (
	"testing"

	"blksim/blockio"
	"blksim/internal/hooks"
	"blksim/internal/workload"
)

func TestTheDepthAtWhichWritebackSleptSaysWhyItRan(t *testing.T) {
	for held, want := range map[int]blockio.Flags{6: 0, 12: hooks.Requested, 24: hooks.Pressing, 64: 0} {
		var captured []blockio.Request
		// Each write sleeps until the one that is held places before it has completed.
		for i := range 200 {
			admitted := blockio.Time(i) * blockio.Millisecond
			r := blockio.Request{
				Process: "kworker/u4:1", PID: 9, Op: blockio.Write, Sector: blockio.Sector(100 * i), Sectors: 8, CommandID: int64(i),
				Queued: admitted, Dispatched: admitted, Completed: admitted + blockio.Time(held)*blockio.Millisecond,
			}
			if i >= held {
				r.SlotWait = blockio.Millisecond / 2
				r.Queued -= r.SlotWait
			}
			captured = append(captured, r)
		}
		played, _ := play(t, captured, workload.Options{Mode: workload.Open, Speed: 1}, 32)
		if got := played[len(played)-1].Flags & (hooks.Requested | hooks.Pressing); got != want {
			t.Errorf("%d held: flags %b, want %b", held, got, want)
		}
	}
}

package workload

import (
	"testing"

	"blksim/blockio"
)

func TestOnlyTheKernelsPromptWritesOnAStackedDeviceAreTakenForPlugged(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*blockio.Request)
		want   bool
	}{
		"writeback":             {func(*blockio.Request) {}, true},
		"after a sleep":         {func(r *blockio.Request) { r.Queued += blockio.Millisecond }, false},
		"another thread's":      {func(r *blockio.Request) { r.PID++ }, false},
		"a program's":           {func(r *blockio.Request) { r.Process = "postgres" }, false},
		"a commit record":       {func(r *blockio.Request) { r.Flags = blockio.Preflush | blockio.FUA }, false},
		"where plugs are shown": {func(r *blockio.Request) { r.Dispatched = r.Queued }, false},
	} {
		plugs := unseenPlugs{}
		first := blockio.Request{PID: 9, Process: "kworker/u4:1", Op: blockio.Write, Dispatched: blockio.Unknown}
		second := first
		second.Queued = 30 * blockio.Microsecond
		c.change(&second)
		plugs.restore(&first)
		plugs.restore(&second)
		if got := second.Flags&blockio.Plugged != 0; got != c.want || first.Flags != 0 {
			t.Errorf("%s: plugged is %t, and the first write has flags %b", name, got, first.Flags)
		}
	}
}

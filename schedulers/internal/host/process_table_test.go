package host

import (
	"testing"

	"blksim/blockio"
)

func TestProcessTableForgetsOnlySilentUnusedProcesses(t *testing.T) {
	var clock blockio.Clock
	table := NewProcessTable(&clock, func(busy *bool) bool { return *busy })
	busy, _ := table.Visit(-1)
	*busy = true
	for pid := range int32(10 * crowdedTable) {
		clock.AdvanceTo(clock.Now() + 10*blockio.Millisecond)
		table.Visit(pid)
		table.Visit(-2)
	}
	if len(table.byPID) > crowdedTable || table.Find(0) != nil {
		t.Errorf("%d processes are remembered", len(table.byPID))
	}
	if table.Find(-1) != busy || table.Find(-2) == nil {
		t.Error("a live process was forgotten")
	}
}

package schedulers

import (
	"math/rand/v2"
	"slices"
	"testing"

	"blksim/blockio"
)

func TestSortedAgreesWithASlice(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	var queue sorted
	var want []*Command
	get := func(i int) *Command {
		if i < 0 || i >= len(want) {
			return nil
		}
		return want[i]
	}
	from := func(sector blockio.Sector) int {
		i, _ := slices.BinarySearchFunc(want, sector, func(c *Command, s blockio.Sector) int { return int(c.Sector - s) })
		return i
	}
	for step := range 40_000 {
		// The queue fills over many pages and empties again, with many equal sectors.
		sector, filling := blockio.Sector(random.IntN(300)), step/2000%2 == 0
		if len(want) == 0 || (random.IntN(4) > 0) == filling {
			c := &Command{Request: blockio.Request{Sector: sector}}
			queue.insert(c)
			want = slices.Insert(want, from(sector+1), c)
		} else {
			i := random.IntN(len(want))
			c := want[i]
			queue.remove(c)
			want = slices.Delete(want, i, i+1)
			if queue.before(c) != get(i-1) || queue.after(c) != get(i) {
				t.Fatalf("step %d: wrong neighbours of a removed command", step)
			}
		}
		sector = blockio.Sector(random.IntN(300))
		if queue.len() != len(want) || queue.first() != get(0) ||
			queue.atOrAbove(sector) != get(from(sector)) || queue.atOrBelow(sector) != get(from(sector+1)-1) ||
			(queue.at(sector) != nil) != (from(sector) < from(sector+1)) {
			t.Fatalf("step %d: wrong answer around sector %d", step, sector)
		}
	}
}

func TestProcessTableForgetsOnlySilentUnusedProcesses(t *testing.T) {
	var clock blockio.Clock
	table := newProcessTable(&clock, func(busy *bool) bool { return *busy })
	busy, _ := table.visit(-1)
	*busy = true
	for pid := range int32(10 * crowdedTable) {
		clock.AdvanceTo(clock.Now() + 10*blockio.Millisecond)
		table.visit(pid)
		table.visit(-2)
	}
	if len(table.byPID) > crowdedTable || table.find(0) != nil {
		t.Errorf("%d processes are remembered", len(table.byPID))
	}
	if table.find(-1) != busy || table.find(-2) == nil {
		t.Error("a live process was forgotten")
	}
}

package queues

import (
	"math/rand/v2"
	"slices"
	"testing"

	"blksim/blockio"
)

func TestSortedAgreesWithASlice(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	var queue Sorted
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
			queue.Insert(c)
			want = slices.Insert(want, from(sector+1), c)
		} else {
			i := random.IntN(len(want))
			c := want[i]
			queue.Remove(c)
			want = slices.Delete(want, i, i+1)
			if queue.Before(c) != get(i-1) || queue.After(c) != get(i) {
				t.Fatalf("step %d: wrong neighbours of a removed command", step)
			}
		}
		sector = blockio.Sector(random.IntN(300))
		if queue.Len() != len(want) || queue.First() != get(0) ||
			queue.AtOrAbove(sector) != get(from(sector)) || queue.AtOrBelow(sector) != get(from(sector+1)-1) ||
			(queue.At(sector) != nil) != (from(sector) < from(sector+1)) {
			t.Fatalf("step %d: wrong answer around sector %d", step, sector)
		}
	}
}

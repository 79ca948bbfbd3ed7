package elevator

import (
	"math/rand/v2"
	"slices"
	"testing"

	"blksim/blockio"
)

func TestEndIndexFindsTheNewestAsItGrowsAndShrinks(t *testing.T) {
	random := rand.New(rand.NewPCG(5, 6))
	var index endIndex[int]
	var held []*entry[int]
	for step := range 20000 {
		if growing := step/5000%2 == 0; len(held) == 0 || growing == (random.IntN(4) > 0) {
			c := &entry[int]{sealed: random.IntN(8) == 0}
			c.Sectors = blockio.Sector(random.IntN(900))
			index.add(c)
			held = append(held, c)
		} else {
			i := random.IntN(len(held))
			index.remove(held[i])
			held = slices.Delete(held, i, i+1)
		}
		end := blockio.Sector(random.IntN(900))
		var want *entry[int]
		for _, c := range held {
			if c.End() == end && !c.sealed {
				want = c
			}
		}
		if got := index.find(end); got != want {
			t.Fatalf("step %d: found %p for sector %d, want %p", step, got, end, want)
		}
	}
}

package raidplan

import (
	"math/rand/v2"
	"testing"

	"blksim/blockio"
	"blksim/raidmap"
)

// BenchmarkPlan plans a random 16 KiB read and write.
func BenchmarkPlan(b *testing.B) {
	for _, level := range []string{"raid0", "raid5", "raid6", "raid10"} {
		b.Run(level, func(b *testing.B) {
			array, err := raidmap.Parse(level)
			if err != nil {
				b.Fatal(err)
			}
			planner, plan, random := Planner{Array: array}, &Plan{}, rand.New(rand.NewPCG(1, 2))
			for b.Loop() {
				sector := blockio.Sector(random.IntN(1<<24)) * 8
				plan.Reset()
				planner.Read(plan, sector, 16*blockio.KiB)
				planner.Write(plan, sector, 16*blockio.KiB)
				plan.Join()
			}
		})
	}
}

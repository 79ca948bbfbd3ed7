package workload_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"blksim/blockio"
	"blksim/internal/workload"
	"blksim/replay"
)

// readers captures four threads, each of which reads again as soon as its own read has ended.
func readers(sector func(thread, n int) blockio.Sector) (captured []blockio.Request) {
	latency := uneven()
	var free [4]blockio.Time
	for n := range 4000 {
		thread := slices.Index(free[:], slices.Min(free[:]))
		at := free[thread] + 20*blockio.Microsecond
		free[thread] = at + latency(n, at)
		captured = append(captured, blockio.Request{PID: int32(thread + 1), Process: "search", Sector: sector(thread, n), Sectors: 8, Queued: at, Completed: free[thread]})
	}
	return captured
}

func TestThreadsThatShareAListDoNotDriftApart(t *testing.T) {
	random := rand.New(rand.NewPCG(9, 10))
	recorded := record(t, new(sliceReader(readers(func(_, n int) blockio.Sector { return blockio.Sector(4096*n + 8*random.IntN(500)) }))))
	done, _ := run(t, recorded, "hp-dg072a4951", replay.LayerConfig{QueueDepth: 32}, workload.Options{})
	slices.SortStableFunc(done, func(a, b blockio.Request) int { return int(a.Queued - b.Queued) })
	for place := 1000; place < len(done); place++ {
		if id := int(done[place].ID); max(id-place, place-id) > 4 {
			t.Fatalf("request %d was queued in place %d", id, place)
		}
	}
	if depth := meanDepth(done); depth < 3.7 || depth > 4 {
		t.Errorf("%.1f requests are in flight in place of 4", depth)
	}
}

func TestThreadsWithPlansOfTheirOwnShareNoList(t *testing.T) {
	random := rand.New(rand.NewPCG(11, 12))
	var made [4]int
	for plan, sector := range map[string]func(thread, n int) blockio.Sector{
		"random":           func(int, int) blockio.Sector { return blockio.Sector(random.IntN(1 << 24)) },
		"regions in pairs": func(thread, _ int) blockio.Sector { return blockio.Sector(thread/2<<24 + random.IntN(1<<20)) },
		"strides": func(thread, _ int) blockio.Sector {
			made[thread]++
			return blockio.Sector(8 * (4*made[thread] + thread))
		},
	} {
		if pools := record(t, new(sliceReader(readers(sector)))).Describe().ThreadPools; pools != nil {
			t.Errorf("%s: the pools are %q", plan, pools)
		}
	}
}

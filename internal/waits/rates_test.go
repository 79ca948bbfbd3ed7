package waits_test

import (
	"math/rand/v2"
	"testing"

	"blksim/blockio"
	"blksim/internal/waits"
)

// Most reads come from the drive's cache, and the rest take several periods.
func TestARateLimitShowsByMakingUpForDelays(t *testing.T) {
	const period, quick, count = 10 * blockio.Millisecond, blockio.Millisecond / 2, 3000
	for _, limited := range []bool{true, false} {
		var timed int
		graph := waits.NewGraph(func() int { return 1 }, func(s *waits.Step) error {
			if s.Timing == waits.Timed {
				timed++
			}
			return nil
		})
		random, free := rand.New(rand.NewPCG(1, 0)), blockio.Time(0)
		for i := range int64(count) {
			r := blockio.Request{ID: i, PID: 1, Process: "backup", Sector: blockio.Sector(512 * i), Sectors: 512, Queued: free + period - quick}
			if limited {
				r.Queued = max(blockio.Time(i)*period, free+quick)
			}
			if r.Completed = r.Queued + quick; random.IntN(3) == 0 {
				r.Completed += blockio.Time(random.Int64N(int64(3 * period)))
			}
			if free = r.Completed; graph.Add(&r) != nil {
				t.Fatal("a request was refused")
			}
		}
		if graph.Close() != nil || limited != (timed > count/10) {
			t.Errorf("with a limit %v, %d requests keep their time", limited, timed)
		}
	}
}

// The platter keeps the period, and a think time is 30 µs longer whenever the process has first woken another.
func TestAThinkTimeOnASteadyDiskIsNoRateLimit(t *testing.T) {
	const period, think = 33 * blockio.Millisecond, 8 * blockio.Millisecond
	graph := waits.NewGraph(func() int { return 1 }, func(s *waits.Step) error {
		if s.Timing == waits.Timed && s.Request.ID > 0 {
			t.Fatalf("request %d keeps its time", s.Request.ID)
		}
		return nil
	})
	random := rand.New(rand.NewPCG(1, 0))
	for i := range int64(300) {
		r := blockio.Request{ID: i, PID: 1, Process: "db", Sector: blockio.Sector(64 * i), Sectors: 8, Queued: blockio.Time(i) * period}
		r.Completed = r.Queued + period - think - blockio.Time(random.IntN(2))*30*blockio.Microsecond
		if graph.Add(&r) != nil {
			t.Fatal("a request was refused")
		}
	}
	if err := graph.Close(); err != nil {
		t.Fatal(err)
	}
}

package schedulers_test

import (
	"strings"
	"testing"

	"pgregory.net/rapid"

	"blksim/blockio"
	"blksim/internal/policy"
	"blksim/internal/spec"
	"blksim/replay"
)

// drawPolicy sets some of a scheduler's tunables to extreme values.
func drawPolicy(t *rapid.T, listing spec.Listing) replay.Policy {
	policy, _ := replay.ParsePolicy(listing.Name)
	var settings []string
	for _, p := range listing.Params {
		value := rapid.SampledFrom([]string{p.Default, p.Default, "0", "0", "1", "10", "100000", "2147483647"}).Draw(t, p.Name)
		tried := append(settings[:len(settings):len(settings)], p.Name+"="+value)
		if valid, err := replay.ParsePolicy(listing.Name + ":" + strings.Join(tried, ",")); err == nil {
			policy, settings = valid, tried
		}
	}
	return policy
}

// drawRequest crowds requests into few sectors, so that many merge, coalesce or overlap.
func drawRequest(t *rapid.T) blockio.Request {
	pid := rapid.Int32Range(0, 5).Draw(t, "pid")
	return blockio.Request{
		PID:      pid,
		Priority: blockio.NewPriority(blockio.Class(max(pid-3, 0)), int(pid)),
		Op:       rapid.SampledFrom([]blockio.Op{blockio.Read, blockio.Read, blockio.Write, blockio.Write, blockio.Discard}).Draw(t, "op"),
		Flags:    rapid.SampledFrom([]blockio.Flags{0, 0, blockio.Sync, blockio.Meta}).Draw(t, "flags"),
		Sector:   blockio.Sector(8*rapid.IntRange(0, 24).Draw(t, "block") + rapid.IntRange(0, 1).Draw(t, "region")<<30),
		Sectors:  8,
	}
}

func TestEverySchedulerFinishesItsWorkAndThenRests(t *testing.T) {
	gaps := []blockio.Time{0, 0, 0, blockio.Millisecond, 7 * blockio.Millisecond, blockio.Second}
	for _, listing := range policy.List() {
		t.Run(listing.Name, rapid.MakeCheck(func(t *rapid.T) {
			var clock blockio.Clock
			device := steadyDevice{&clock, 4 * blockio.Millisecond, rapid.Bool().Draw(t, "rotational")}
			layer := replay.NewLayer(&clock, device, replay.LayerConfig{
				Policy:     drawPolicy(t, listing),
				QueueDepth: rapid.SampledFrom([]int{1, 2, 32}).Draw(t, "depth"),
				NrRequests: rapid.SampledFrom([]int{4, 128}).Draw(t, "nr_requests"),
			})
			outstanding := 0
			for range rapid.IntRange(1, 120).Draw(t, "requests") {
				clock.AdvanceTo(clock.Now() + rapid.SampledFrom(gaps).Draw(t, "gap"))
				r := drawRequest(t)
				r.Queued, r.Done = clock.Now(), func(*blockio.Request) { outstanding-- }
				outstanding++
				layer.Submit(&r)
			}
			for events := 0; clock.Step(); events++ {
				if events > 10_000 {
					t.Fatalf("timers keep running, with %d requests outstanding", outstanding)
				}
			}
			if outstanding != 0 {
				t.Fatalf("stalled with %d requests outstanding", outstanding)
			}
		}))
	}
}

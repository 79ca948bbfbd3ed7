package bfq

import (
	"math"
	"testing"

	"blksim/blockio"
	"blksim/schedulers/internal/queues"
)

func TestGroupsShareByWeightLevelByLevel(t *testing.T) {
	a, b, heavy := &blockio.Cgroup{Weight: 100}, &blockio.Cgroup{Weight: 100}, &blockio.Cgroup{Weight: 300}
	idle := blockio.NewPriority(blockio.Idle, 0)
	for name, c := range map[string]struct {
		readers []blockio.Request
		first   float64
	}{
		"by weight":               {[]blockio.Request{{Cgroup: heavy}, {Cgroup: a}}, 0.75},
		"not by their numbers":    {[]blockio.Request{{Cgroup: a}, {Cgroup: b}, {Cgroup: b}, {Cgroup: b}}, 0.5},
		"within the parent's":     {[]blockio.Request{{Cgroup: &blockio.Cgroup{Parent: a, Weight: 300}}, {Cgroup: &blockio.Cgroup{Parent: a, Weight: 100}}, {Cgroup: b}}, 0.375},
		"ionice across groups":    {[]blockio.Request{{Cgroup: a, Priority: idle}, {Cgroup: b}}, 0.5},
		"ionice within one":       {[]blockio.Request{{Cgroup: a, Priority: idle}, {Cgroup: a}}, 0},
		"beside the root's queue": {[]blockio.Request{{}, {Cgroup: a}}, 40.0 / 140},
	} {
		rig := newRig(t, "low_latency=0,max_budget=2048", true, 1)
		for i, r := range c.readers {
			r.PID, r.Sector, r.Sectors = int32(i), blockio.Sector(i)<<32, 256
			rig.Add(&queues.Command{Request: r})
			r.Sector += r.Sectors
			rig.Add(&queues.Command{Request: r})
			// Queues that start together would be merged.
			rig.clock.AdvanceTo(rig.clock.Now() + blockio.Second)
		}
		const commands = 20_000
		var first float64
		for range commands {
			served := rig.serveOne(t).Request
			if served.PID == 0 {
				first += 1.0 / commands
			}
			served.Sector += 2 * served.Sectors
			rig.Add(&queues.Command{Request: served})
		}
		if math.Abs(first-c.first) > 0.03 {
			t.Errorf("%s: the first reader has a share of %.3f, want %.3f", name, first, c.first)
		}
	}
}

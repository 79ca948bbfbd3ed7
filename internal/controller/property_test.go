package controller

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"blksim/blockio"
	"blksim/internal/raidplan"
	"blksim/internal/raidtest"
	_ "blksim/internal/seeded"
)

var controllers = []string{
	"plain", "md", "md:stripe_cache_size=17,rmw_level=2",
	"md:bitmap_chunk=4k,bitmap_delay=3ms,safe_mode_delay=2ms,metadata=1.0", "p600", "p600:write_back=false,read_percent=0",
	"p600:cache_size=128k,depth=3", "p600:cache_size=1m,destage_low_percent=0,drive_write_cache=true",
	"p600:member_depth=2", "p600-fitted:cache_size=1m,member_depth=3", "p600:cache_size=1m,join_writes=false",
}

// drawRun plays random requests, close enough to collide, to the end.
func drawRun(t *rapid.T, controller, array string) (*rig, []*blockio.Request) {
	info := blockio.DeviceInfo{Capacity: 240, Rotational: true, WriteCache: rapid.Bool().Draw(t, "write cache")}
	g := newRig(t, controller, array, info)
	random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
	g.latency = func() blockio.Time { return 1 + blockio.Time(random.Int64N(int64(memberLatency))) }
	capacity := g.device.Info().Capacity
	flags := []blockio.Flags{0, 0, blockio.Sync, blockio.FUA, blockio.Preflush}
	var requests []*blockio.Request
	var sector blockio.Sector
	for range rapid.IntRange(1, 60).Draw(t, "requests") {
		op := []blockio.Op{blockio.Read, blockio.Read, blockio.Write, blockio.Write, blockio.Write, blockio.Discard, blockio.Flush}[random.IntN(7)]
		if random.IntN(2) == 0 {
			sector = blockio.Sector(random.Int64N(int64(capacity)))
		}
		sectors := min(blockio.Sector(random.IntN(1<<random.IntN(10))), capacity-sector)
		if op == blockio.Flush {
			sectors = 0
		}
		requests = append(requests, g.submit(op, sector, sectors, flags[random.IntN(len(flags))]))
		sector += sectors
		g.clock.AdvanceTo(g.clock.Now() + blockio.Time(random.IntN(3))*blockio.Millisecond)
	}
	g.drain()
	return g, requests
}

// touched returns the member sectors that had an operation.
func (g *rig) touched(kind blockio.Op) map[blockio.Place]bool {
	places := map[blockio.Place]bool{}
	for _, op := range g.ops {
		for s := op.Sector; s < op.End() && op.Op == kind; s++ {
			places[blockio.Place{Disk: op.disk, Sector: s}] = true
		}
	}
	return places
}

func forEachController(t *testing.T, property func(*rapid.T, string)) {
	for _, controller := range controllers {
		t.Run(controller, rapid.MakeCheck(func(t *rapid.T) { property(t, controller) }))
	}
}

func TestRequestsCompleteOnceAndWritesArrive(t *testing.T) {
	forEachController(t, func(t *rapid.T, controller string) {
		array := raidtest.Spec(t)
		g, requests := drawRun(t, controller, array)
		for _, op := range g.ops {
			if op.End() > g.array.Rows() || op.PID != 7 || g.array.HasFailed(op.disk) {
				t.Fatalf("bad operation %+v", *op)
			}
		}
		for _, op := range g.metadata {
			if op.End() > g.array.Rows() || g.array.HasFailed(op.disk) {
				t.Fatalf("bad write of metadata %+v", *op)
			}
		}
		written, want := g.touched(blockio.Write), map[blockio.Place]bool{}
		for _, r := range requests {
			if r.Completed < r.Queued {
				t.Fatalf("%+v did not complete", *r)
			}
			for s := r.Sector; s < r.End() && r.Op == blockio.Write; s++ {
				l := g.array.Locate(s)
				for _, place := range slices.Concat(l.Copies, l.Parity) {
					if !g.array.HasFailed(place.Disk) {
						want[place] = true
					}
				}
			}
		}
		for place := range want {
			if !written[place] {
				t.Fatalf("%v was never written", place)
			}
		}
		// md rounds writes out to whole pages.
		if paged := strings.HasPrefix(controller, "md") && g.array.Parities() > 0; !paged && len(written) != len(want) {
			t.Fatalf("%d sectors were written, want %d", len(written), len(want))
		}
	})
}

func TestPlainConservesSectors(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		g, requests := drawRun(t, "plain", raidtest.Spec(t))
		if p := (raidplan.Planner{Array: g.array}); p.HasParity() || p.Failed() != 0 {
			return // package raidmap checks the plans of these
		}
		var balance [blockio.Flush + 1]blockio.Sector
		for _, r := range requests {
			balance[r.Op] += r.Sectors
			if r.Op != blockio.Read {
				balance[r.Op] += r.Sectors * blockio.Sector(len(g.array.Locate(0).Copies)-1)
			}
		}
		for _, op := range g.ops {
			balance[op.Op] -= op.Sectors
		}
		if slices.Max(balance[:]) != 0 || slices.Min(balance[:]) != 0 {
			t.Fatalf("sectors unaccounted for, by operation: %v", balance)
		}
	})
}

func TestParityUpdatesNeverOverlap(t *testing.T) {
	forEachController(t, func(t *rapid.T, controller string) {
		// In RAID 4 the last member holds nothing but parity.
		g, _ := drawRun(t, controller, "raid4:disks=5,chunk=8k")
		ops := slices.DeleteFunc(g.ops, func(op *recorded) bool { return op.disk != 4 || op.Op > blockio.Write })
		for i, op := range ops {
			for _, earlier := range ops[:i] {
				if op.Sector < earlier.End() && earlier.Sector < op.End() && op.Queued < earlier.Completed {
					t.Fatalf("%+v overlaps %+v", *op, *earlier)
				}
			}
			if op.Flags&blockio.Parity == 0 {
				t.Fatalf("%+v is not marked as parity", *op)
			}
		}
	})
}

func TestRebuildUnderLoadFinishes(t *testing.T) {
	forEachController(t, func(t *rapid.T, controller string) {
		array := rapid.SampledFrom([]string{"raid1:disks=2", "raid10:disks=4,layout=f2", "raid5:disks=4", "raid6:disks=5"}).Draw(t, "array")
		g, requests := drawRun(t, controller, array+",chunk=4k,failed=1,rebuild_rate=1")
		written := g.touched(blockio.Write)
		for row := range g.array.Rows() {
			if !written[blockio.Place{Sector: row}] {
				t.Fatalf("row %d was not restored", row)
			}
		}
		if slices.ContainsFunc(requests, func(r *blockio.Request) bool { return r.Completed < r.Queued }) {
			t.Fatalf("a request did not complete")
		}
	})
}

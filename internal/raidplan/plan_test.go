package raidplan

import (
	"fmt"
	"maps"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"blksim/blockio"
	"blksim/internal/raidtest"
	_ "blksim/internal/seeded"
	"blksim/raidmap"
)

func drawRange(t *rapid.T, capacity blockio.Sector) (sector, sectors blockio.Sector) {
	sector = blockio.Sector(rapid.Int64Range(0, int64(capacity)-1).Draw(t, "sector"))
	return sector, blockio.Sector(rapid.Int64Range(0, int64(capacity-sector)).Draw(t, "sectors"))
}

type places map[blockio.Place]bool

// expand lists the sectors of some extents, none of which may come twice.
func expand(t *rapid.T, extents []Extent) places {
	all := places{}
	for _, e := range extents {
		for s := e.Sector; s < e.End(); s++ {
			place := blockio.Place{Disk: e.Disk, Sector: s}
			if all[place] {
				t.Fatalf("%v comes twice in %v", place, extents)
			}
			all[place] = true
		}
	}
	return all
}

// known reports whether a sector's contents follow from what was read.
func known(a *raidmap.Array, read places, sector blockio.Sector) bool {
	copies := a.Locate(sector).Copies
	inRow := 0
	for disk := range a.Disks() {
		if read[blockio.Place{Disk: disk, Sector: copies[0].Sector}] {
			inRow++
		}
	}
	return slices.ContainsFunc(copies, func(p blockio.Place) bool { return read[p] }) || a.Parities() > 0 && inRow >= a.Columns()
}

func checkAlive(t *rapid.T, p *Planner, used places) {
	for place := range used {
		if p.missing(place.Sector + 1).Has(place.Disk) {
			t.Fatalf("%v is on a failed member", place)
		}
	}
}

func drawPlanner(t *rapid.T) (*Planner, blockio.Sector) {
	a, capacity := raidtest.Array(t)
	rebuilt := rapid.SampledFrom([]blockio.Sector{0, 48, a.Rows()}).Draw(t, "rebuilt")
	return &Planner{Array: a, Rebuilt: rebuilt, Update: Update(rapid.IntRange(0, 2).Draw(t, "update"))}, capacity
}

func TestReadsFetchWhatWasAskedFor(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p, capacity := drawPlanner(t)
		sector, sectors := drawRange(t, capacity)
		var plan Plan
		p.Read(&plan, sector, sectors)
		plan.Join()
		read := expand(t, plan.Reads)
		checkAlive(t, p, read)
		for s := sector; s < sector+sectors; s++ {
			if !known(p.Array, read, s) {
				t.Fatalf("sector %d is not in %v", s, plan)
			}
		}
		if len(plan.Writes) > 0 || p.Failed() == 0 && len(read) != int(sectors) {
			t.Fatalf("too much work: %v", plan)
		}
	})
}

func TestWritesReachEveryCopyAndParity(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p, capacity := drawPlanner(t)
		sector, sectors := drawRange(t, capacity)
		var plan Plan
		p.Write(&plan, sector, sectors)
		plan.Join()
		read, want := expand(t, plan.Reads), places{}
		checkAlive(t, p, read)
		for s := sector; s < sector+sectors; s++ {
			l := p.Locate(s)
			for _, place := range slices.Concat(l.Copies, l.Parity) {
				if !p.missing(place.Sector + 1).Has(place.Disk) {
					want[place] = true
				}
			}
			for _, parity := range l.Parity {
				if want[parity] && !parityFollows(p.Array, read, s, parity, Range{sector, sector + sectors}) {
					t.Fatalf("the parity of sector %d does not follow from %v", s, plan)
				}
			}
		}
		if !maps.Equal(expand(t, plan.Writes), want) {
			t.Fatalf("wrong writes: %v", plan.Writes)
		}
	})
}

// parityFollows reports whether enough of a sector's row was read to compute its new parity.
func parityFollows(a *raidmap.Array, read places, sector blockio.Sector, parity blockio.Place, written Range) bool {
	modify, reconstruct := read[parity], true
	first := sector - sector%a.Stripe() + sector%a.Chunk()
	for s := first; s < first+a.Stripe(); s += a.Chunk() {
		if s >= written.From && s < written.To {
			modify = modify && known(a, read, s)
		} else {
			reconstruct = reconstruct && known(a, read, s)
		}
	}
	return modify || reconstruct
}

func TestRebuildRestoresEveryUsedSector(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, capacity := raidtest.Array(t)
		p, plan := &Planner{Array: a}, Plan{}
		if p.Failed() == 0 {
			return
		}
		p.Rebuild(&plan, 0, a.Rows())
		plan.Join()
		read, want := expand(t, plan.Reads), places{}
		checkAlive(t, p, read)
		for s := range capacity {
			l := a.Locate(s)
			for _, place := range slices.Concat(l.Copies, l.Parity) {
				if a.HasFailed(place.Disk) {
					want[place] = true
					if !known(a, read, s) {
						t.Fatalf("sector %d is lost", s)
					}
				}
			}
		}
		if !maps.Equal(expand(t, plan.Writes), want) {
			t.Fatalf("wrong writes: %v", plan.Writes)
		}
	})
}

func (e Extent) String() string { return fmt.Sprintf("%d:%d+%d", e.Disk, e.Sector, e.Sectors) }

func TestPlans(t *testing.T) {
	const raid5 = "raid5:disks=6,chunk=64k"
	read, write, discard := (*Planner).Read, (*Planner).Write, (*Planner).Discard
	for _, c := range []struct {
		name, array     string
		plan            func(*Planner, *Plan, blockio.Sector, blockio.Sector)
		sector, sectors blockio.Sector
		want            string
	}{
		{"read-modify-write", raid5, write, 8, 8, "{[0:8+8 5:8+8] [0:8+8 5:8+8]}"},
		{"reconstruct-write", raid5, write, 0, 384, "{[3:0+128 4:0+128] [0:0+128 1:0+128 2:0+128 5:0+128]}"},
		{"across two chunks", raid5, write, 64, 128, "{[0:64+64 1:0+64 5:0+128] [0:64+64 1:0+64 5:0+128]}"},
		{"full stripes", "raid5:disks=3", write, 0, 2560, "{[] [0:0+1280 1:0+1280 2:0+1280]}"},
		{"lost parity", raid5 + ",failed_disks=5", write, 8, 8, "{[] [0:8+8]}"},
		{"lost data", "raid5:disks=3,failed=1", write, 8, 8, "{[1:8+8] [2:8+8]}"},
		{"recovery leaves Q alone", "raid6:disks=4,failed_disks=1", read, 0, 8, "{[2:0+8 3:0+8] []}"},
		{"striped read", "raid0:disks=2", read, 0, 2048, "{[0:0+1024 1:0+1024] []}"},
		{"end of a member", "jbod:disks=2", read, 143_374_736, 8, "{[0:143374736+2 1:0+6] []}"},
		{"partial discard", raid5, discard, 8, 640, "{[] []}"},
		{"huge discard", "raid0:disks=2", discard, 8, 1 << 50, "{[] [0:8+562949953421312 1:0+562949953421312]}"},
	} {
		var plan Plan
		c.plan(&Planner{Array: raidtest.Parse(t, c.array)}, &plan, c.sector, c.sectors)
		if plan.Join(); fmt.Sprint(plan) != c.want {
			t.Errorf("%s: got %v, want %s", c.name, plan, c.want)
		}
	}
}

package raidmap

import (
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"blksim/blockio"
	"blksim/internal/spec"
	"blksim/raidmap/raidtest"
)

func mustParse(t interface{ Fatal(...any) }, text string) *Array {
	a, err := Parse(text)
	if err != nil {
		t.Fatal(err)
	}
	return a
}

func drawArray(t *rapid.T) (*Array, blockio.Sector) {
	member := blockio.Sector(rapid.IntRange(100, 200).Draw(t, "member"))
	a := mustParse(t, raidtest.Spec(t)).Sized(member)
	return a, a.Capacity(member)
}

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

func TestMappingIsOneToOne(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, capacity := drawArray(t)
		data, parity := places{}, places{}
		for sector := range capacity {
			l := a.Locate(sector)
			var disks Set
			for i, place := range slices.Concat(l.Copies, l.Parity) {
				isData := i < len(l.Copies)
				if data[place] || isData && parity[place] || disks.Has(place.Disk) || place.Disk >= a.disks || place.Sector >= a.Rows() {
					t.Fatalf("sector %d has the bad place %v", sector, place)
				}
				data[place], parity[place], disks = isData, !isData, disks.With(place.Disk)
			}
		}
		if spare := a.Rows()*blockio.Sector(a.disks) - blockio.Sector(len(data)); spare >= max(a.chunk, 1)*blockio.Sector(a.copies) {
			t.Fatalf("%d member sectors are unused", spare)
		}
	})
}

func TestMemberSizeIsTheLeastThatFits(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, _ := drawArray(t)
		want := blockio.Sector(rapid.Int64Range(1, 1<<45).Draw(t, "capacity"))
		if size := a.MemberSize(want); a.Capacity(size) < want || a.Capacity(size-1) >= want {
			t.Fatalf("members of %d give %d", size, a.Capacity(size))
		}
	})
}

// known reports whether a sector's contents follow from what was read.
func known(a *Array, read places, sector blockio.Sector) bool {
	copies := a.Locate(sector).Copies
	inRow := 0
	for disk := range a.disks {
		if read[blockio.Place{Disk: disk, Sector: copies[0].Sector}] {
			inRow++
		}
	}
	return slices.ContainsFunc(copies, func(p blockio.Place) bool { return read[p] }) || a.HasParity() && inRow >= a.Columns()
}

func checkAlive(t *rapid.T, p *Planner, used places) {
	for place := range used {
		if p.missing(place.Sector + 1).Has(place.Disk) {
			t.Fatalf("%v is on a failed member", place)
		}
	}
}

func drawPlanner(t *rapid.T) (*Planner, blockio.Sector) {
	a, capacity := drawArray(t)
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
		if len(plan.Writes) > 0 || p.failed == 0 && len(read) != int(sectors) {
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
func parityFollows(a *Array, read places, sector blockio.Sector, parity blockio.Place, written Range) bool {
	modify, reconstruct := read[parity], true
	first := sector - sector%a.Stripe() + sector%a.chunk
	for s := first; s < first+a.Stripe(); s += a.chunk {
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
		a, capacity := drawArray(t)
		if a.failed == 0 {
			return
		}
		p, plan := &Planner{Array: a}, Plan{}
		p.Rebuild(&plan, 0, a.Rows())
		plan.Join()
		read, want := expand(t, plan.Reads), places{}
		checkAlive(t, p, read)
		for s := range capacity {
			l := a.Locate(s)
			for _, place := range slices.Concat(l.Copies, l.Parity) {
				if a.failed.Has(place.Disk) {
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
		{"end of a member", "jbod:disks=2", read, defaultMember - 2, 8, "{[0:143374736+2 1:0+6] []}"},
		{"partial discard", raid5, discard, 8, 640, "{[] []}"},
		{"huge discard", "raid0:disks=2", discard, 8, 1 << 50, "{[] [0:8+562949953421312 1:0+562949953421312]}"},
	} {
		var plan Plan
		c.plan(&Planner{Array: mustParse(t, c.array)}, &plan, c.sector, c.sectors)
		if plan.Join(); fmt.Sprint(plan) != c.want {
			t.Errorf("%s: got %v, want %s", c.name, plan, c.want)
		}
	}
}

func TestFarLayout(t *testing.T) {
	a := mustParse(t, "raid10:disks=4,chunk=4k,layout=f2").Sized(1600)
	for chunk, want := range []string{"0:0, 1:800", "1:0, 2:800", "2:0, 3:800", "3:0, 0:800", "0:8, 1:808"} {
		if got := a.describe(a.Locate(blockio.Sector(chunk) * 8).Copies...); got != want {
			t.Errorf("chunk %d is at %s, want %s", chunk, got, want)
		}
	}
}

func TestCanonicalFormReadsBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a := mustParse(t, raidtest.Spec(t))
		if again := mustParse(t, a.String()); !reflect.DeepEqual(a, again) {
			t.Fatalf("%s became %s", a, again)
		}
	})
}

func TestImpossibleArrays(t *testing.T) {
	for text, want := range map[string]string{
		"raid7":                           "choose from single, jbod",
		"single:disks=2":                  "takes no parameters",
		"raid5:disks=2":                   "from 3 to 64",
		"raid0:disks=65":                  "from 1 to 64",
		"raid0:chunk=0":                   "multiple of 4k",
		"raid0:failed=1":                  `unknown raid0 parameter "failed"`,
		"raid5:failed=2":                  "more than 1 of its members",
		"raid10:disks=4,failed=3":         "more than 2 of its members",
		"raid10:disks=4,failed_disks=2+3": "loses data",
		"raid10:disks=2,layout=n3":        "from 2 to 2 copies",
		"raid10:layout=x":                 "n (near)",
		"raid6:failed_disks=8":            "from 0 to 7",
		"raid6:failed=2,failed_disks=1":   "disagrees",
		"raid6:rebuild_rate=50":           "needs a failed member",
	} {
		_, err := Parse(text)
		if _, usage := errors.AsType[*spec.Error](err); !usage || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

package raidmap_test

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"blksim/blockio"
	"blksim/internal/bitset"
	"blksim/internal/raidtest"
	_ "blksim/internal/seeded"
	"blksim/internal/spec"
	"blksim/raidmap"
)

type places map[blockio.Place]bool

func TestMappingIsOneToOne(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, capacity := raidtest.Array(t)
		data, parity := places{}, places{}
		for sector := range capacity {
			l := a.Locate(sector)
			var disks bitset.Set
			for i, place := range slices.Concat(l.Copies, l.Parity) {
				isData := i < len(l.Copies)
				if data[place] || isData && parity[place] || disks.Has(place.Disk) || place.Disk >= a.Disks() || place.Sector >= a.Rows() {
					t.Fatalf("sector %d has the bad place %v", sector, place)
				}
				if back, holdsData := a.SectorAt(place); holdsData != isData || isData && back != sector {
					t.Fatalf("%v of sector %d leads back to %d", place, sector, back)
				}
				data[place], parity[place], disks = isData, !isData, disks.With(place.Disk)
			}
		}
		if spare := a.Rows()*blockio.Sector(a.Disks()) - blockio.Sector(len(data)); spare >= max(a.Chunk(), 1)*blockio.Sector(a.CopyCount()) {
			t.Fatalf("%d member sectors are unused", spare)
		}
	})
}

func TestMemberSizeIsTheLeastThatFits(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a, _ := raidtest.Array(t)
		want := blockio.Sector(rapid.Int64Range(1, 1<<45).Draw(t, "capacity"))
		if size := a.MemberSize(want); a.Capacity(size) < want || a.Capacity(size-1) >= want {
			t.Fatalf("members of %d give %d", size, a.Capacity(size))
		}
	})
}

func TestFarLayout(t *testing.T) {
	a := raidtest.Parse(t, "raid10:disks=4,chunk=4k,layout=f2").Sized(1600)
	for chunk, want := range []string{"[{0 0} {1 800}]", "[{1 0} {2 800}]", "[{2 0} {3 800}]", "[{3 0} {0 800}]", "[{0 8} {1 808}]"} {
		if got := fmt.Sprint(a.Locate(blockio.Sector(chunk) * 8).Copies); got != want {
			t.Errorf("chunk %d is at %s, want %s", chunk, got, want)
		}
	}
}

func TestCanonicalFormReadsBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		a := raidtest.Parse(t, raidtest.Spec(t))
		if again := raidtest.Parse(t, a.String()); !reflect.DeepEqual(a, again) {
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
		_, err := raidmap.Parse(text)
		if _, usage := errors.AsType[*spec.Error](err); !usage || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

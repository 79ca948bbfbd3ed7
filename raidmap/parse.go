package raidmap

import (
	"fmt"
	"strconv"
	"strings"

	"blksim/blockio"
	"blksim/internal/bitset"
	"blksim/internal/raidspec"
	"blksim/internal/spec"
)

// defaultMember is the size of a 72 GB SAS drive.
const defaultMember blockio.Sector = 143_374_738

// Parse reads a spec such as raid5:disks=8,chunk=64k. The command `blksim list arrays`
// gives the levels and their parameters.
func Parse(text string) (*Array, error) {
	s, err := raidspec.Parse(text)
	if err != nil {
		return nil, err
	}
	a := &Array{
		name: s.Level, layout: s.Layout, canonical: s.Canonical, scheme: schemeOf(s),
		disks: s.Disks, chunk: s.Chunk, copies: s.Copies, parities: s.Parities, member: defaultMember,
		rotation: rotation{
			fixed: s.Level == "raid4", left: strings.HasPrefix(s.Layout, "left"), symmetric: strings.HasSuffix(s.Layout, "-symmetric"),
		},
	}
	if err := a.fail(s.Failure); err != nil {
		return nil, err
	}
	return a, nil
}

func schemeOf(s raidspec.Settings) scheme {
	switch {
	case s.Parities > 0:
		return parity
	case s.Level == "raid1":
		return mirror
	case s.Chunk == 0:
		return linear
	case strings.HasPrefix(s.Layout, "o"):
		return offset
	case strings.HasPrefix(s.Layout, "f"):
		return far
	}
	return near
}

func (a *Array) fail(f raidspec.Failure) (err error) {
	if f.Named == "" {
		a.failed = a.firstToFail(f.Count)
	} else if a.failed, err = a.parseMembers(f.Named); err != nil {
		return err
	}
	switch n := a.failed.Len(); {
	case f.Named == "" && n < f.Count:
		return spec.Errorf("%s: failed=%d: this array loses data if more than %d of its members fail (failed is a count; failed_disks names members)", a.name, f.Count, n)
	case f.Counted && n != f.Count:
		return spec.Errorf("%s: failed=%d disagrees with failed_disks=%s; give one of them", a.name, f.Count, f.Named)
	case !a.survives(a.failed):
		return spec.Errorf("%s: failed_disks=%s: the array loses data without those members", a.name, f.Named)
	case n == 0 && f.RebuildRate > 0 && !f.Counted:
		return spec.Errorf("%s: rebuild_rate needs a failed member; add failed=1", a.name)
	case n == 0:
		return nil
	case a.failed == a.firstToFail(n):
		a.canonical += fmt.Sprintf(",failed=%d", n)
	default:
		var names []string
		for disk := range a.failed.All {
			names = append(names, strconv.Itoa(disk))
		}
		a.canonical += ",failed_disks=" + strings.Join(names, "+")
	}
	if a.rebuildRate = f.RebuildRate; f.RebuildRate > 0 {
		a.canonical += ",rebuild_rate=" + spec.FormatSize(f.RebuildRate)
	}
	return nil
}

// firstToFail returns up to count of the lowest-numbered members that the array can do without.
func (a *Array) firstToFail(count int) (failed bitset.Set) {
	for disk := 0; disk < a.disks && failed.Len() < count; disk++ {
		if a.survives(failed.With(disk)) {
			failed = failed.With(disk)
		}
	}
	return failed
}

func (a *Array) parseMembers(text string) (members bitset.Set, err error) {
	for name := range strings.SplitSeq(text, "+") {
		disk, err := strconv.Atoi(strings.TrimSpace(name))
		if err != nil || disk < 0 || disk >= a.disks || members.Has(disk) {
			return 0, spec.Errorf("%s: failed_disks=%q: want different members from 0 to %d, joined by +", a.name, text, a.disks-1)
		}
		members = members.With(disk)
	}
	return members, nil
}

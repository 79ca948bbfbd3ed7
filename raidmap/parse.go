package raidmap

import (
	"fmt"
	"strconv"
	"strings"

	"blksim/blockio"
	"blksim/internal/spec"
)

const (
	// defaultMember is the size of a 72 GB SAS drive.
	defaultMember blockio.Sector = 143_374_738
	chunkUnit                    = 4 * blockio.KiB
	maxChunk                     = 64 * blockio.MiB
)

type level struct {
	name, summary      string
	scheme             scheme
	disks, fewestDisks int
	chunk              blockio.Sector
	parities           int
}

// The default chunk sizes are those of the thesis's Table 4.5.
var levels = []level{
	{"single", "one disk", linear, 1, 1, 0, 0},
	{"jbod", "disks joined end to end", linear, 8, 1, 0, 0},
	{"raid0", "striping with no redundancy", near, 8, 1, 128 * blockio.KiB, 0},
	{"raid1", "a whole copy on every disk", mirror, 2, 2, 128 * blockio.KiB, 0},
	{"raid4", "striping with parity on the last disk", parity, 8, 3, 64 * blockio.KiB, 1},
	{"raid5", "striping with rotating parity", parity, 8, 3, 64 * blockio.KiB, 1},
	{"raid6", "striping with two rotating parities", parity, 8, 4, 16 * blockio.KiB, 2},
	{"raid10", "striping with copies", near, 8, 2, 128 * blockio.KiB, 0},
}

// List describes the arrays that Parse accepts.
func List() []spec.Listing {
	listings := make([]spec.Listing, len(levels))
	for i, l := range levels {
		s := &spec.Spec{Name: l.name}
		_, _ = l.build(s) // the defaults are valid
		listings[i] = spec.Listing{Name: l.name, Summary: l.summary, Params: s.Declared()}
	}
	return listings
}

// Parse reads a spec such as raid5:disks=8,chunk=64k.
func Parse(text string) (*Array, error) {
	s, err := spec.Parse(text)
	if err != nil {
		return nil, err
	}
	var names []string
	for _, l := range levels {
		if l.name == s.Name {
			return l.build(s)
		}
		names = append(names, l.name)
	}
	return nil, spec.UnknownName("array", s.Name, names)
}

func (l level) build(s *spec.Spec) (*Array, error) {
	a := &Array{name: l.name, canonical: l.name, scheme: l.scheme, disks: 1, copies: 1, parities: l.parities, member: defaultMember}
	if l.name == "single" {
		return a, s.Err()
	}
	a.disks = s.Int("disks", l.disks, l.fewestDisks, MaxDisks, "members, including those that hold redundancy")
	a.canonical += fmt.Sprintf(":disks=%d", a.disks)
	switch {
	case l.scheme == mirror:
		a.copies = a.disks
		s.Size("chunk", l.chunk, blockio.KiB, "has no effect, since a mirror is not striped")
	case l.chunk > 0:
		a.chunk = s.Size("chunk", l.chunk, blockio.KiB, "stripe unit")
		a.canonical += ",chunk=" + spec.FormatSize(a.chunk)
	}
	layoutErr := a.readLayout(s)
	var f failure
	if a.copies > 1 || a.parities > 0 || layoutErr != nil {
		f = readFailure(s)
	}
	switch {
	case s.Err() != nil:
		return nil, s.Err()
	case layoutErr != nil:
		return nil, layoutErr
	case l.chunk > 0 && l.scheme != mirror && (a.chunk == 0 || a.chunk%chunkUnit != 0 || a.chunk > maxChunk):
		return nil, spec.Errorf("%s: chunk=%s: want a multiple of 4k, up to %s", a.name, spec.FormatSize(a.chunk), spec.FormatSize(maxChunk))
	}
	if err := a.fail(f); err != nil {
		return nil, err
	}
	return a, nil
}

func (a *Array) readLayout(s *spec.Spec) error {
	switch a.name {
	case "raid4":
		a.rotation.fixed = true
	case "raid5", "raid6":
		choices := []string{"left-symmetric", "left-asymmetric", "right-symmetric", "right-asymmetric"}
		layout := s.Choice("layout", choices, "how parity rotates")
		a.rotation = rotation{left: strings.HasPrefix(layout, "left"), symmetric: strings.HasSuffix(layout, "-symmetric")}
		a.canonical += ",layout=" + layout
	case "raid10":
		return a.setCopies(s.Text("layout", "n2", "n (near), o (offset) or f (far), then the number of copies"))
	}
	return nil
}

func (a *Array) setCopies(text string) error {
	layout := strings.ToLower(text)
	if layout == "near" || layout == "offset" || layout == "far" {
		layout = layout[:1] + "2"
	}
	placement, known := map[byte]scheme{'n': near, 'o': offset, 'f': far}[layout[0]]
	copies, err := strconv.Atoi(layout[1:])
	if !known || err != nil || copies < 2 || copies > a.disks {
		return spec.Errorf("raid10: layout=%q: want n (near), o (offset) or f (far) and from 2 to %d copies, such as n2", text, a.disks)
	}
	a.scheme, a.copies = placement, copies
	a.canonical += fmt.Sprintf(",layout=%c%d", layout[0], copies)
	return nil
}

// failure is what a spec says about failed members.
type failure struct {
	count   int
	counted bool
	named   string
	rate    blockio.Sector
}

func readFailure(s *spec.Spec) failure {
	return failure{
		count:   s.Int("failed", 0, 0, MaxDisks, "how many members have failed"),
		counted: s.Has("failed"),
		named:   s.Text("failed_disks", "", "which members have failed, counting from 0, such as 2+5"),
		rate:    s.Size("rebuild_rate", 0, blockio.MiB, "how much of each failed member is rebuilt a second; 0 for no rebuild"),
	}
}

func (a *Array) fail(f failure) (err error) {
	if f.named == "" {
		a.failed = a.firstToFail(f.count)
	} else if a.failed, err = a.parseMembers(f.named); err != nil {
		return err
	}
	switch n := a.failed.Len(); {
	case f.named == "" && n < f.count:
		return spec.Errorf("%s: failed=%d: this array loses data if more than %d of its members fail (failed is a count; failed_disks names members)", a.name, f.count, n)
	case f.counted && n != f.count:
		return spec.Errorf("%s: failed=%d disagrees with failed_disks=%s; give one of them", a.name, f.count, f.named)
	case !a.survives(a.failed):
		return spec.Errorf("%s: failed_disks=%s: the array loses data without those members", a.name, f.named)
	case n == 0 && f.rate > 0 && !f.counted:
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
	if a.rebuildRate = f.rate; f.rate > 0 {
		a.canonical += ",rebuild_rate=" + spec.FormatSize(f.rate)
	}
	return nil
}

// firstToFail returns up to count of the lowest-numbered members that the array can do without.
func (a *Array) firstToFail(count int) (failed Set) {
	for disk := 0; disk < a.disks && failed.Len() < count; disk++ {
		if a.survives(failed.With(disk)) {
			failed = failed.With(disk)
		}
	}
	return failed
}

func (a *Array) parseMembers(text string) (members Set, err error) {
	for name := range strings.SplitSeq(text, "+") {
		disk, err := strconv.Atoi(strings.TrimSpace(name))
		if err != nil || disk < 0 || disk >= a.disks || members.Has(disk) {
			return 0, spec.Errorf("%s: failed_disks=%q: want different members from 0 to %d, joined by +", a.name, text, a.disks-1)
		}
		members = members.With(disk)
	}
	return members, nil
}

// Package raidspec reads the text that describes an array, such as raid5:disks=8,chunk=64k.
package raidspec

import (
	"fmt"
	"strconv"
	"strings"

	"blksim/blockio"
	"blksim/internal/spec"
)

// MaxDisks is the most members that an array can have.
const MaxDisks = 64

const (
	chunkUnit = 4 * blockio.KiB
	maxChunk  = 64 * blockio.MiB
)

// Settings is a spec with its defaults filled in. Whether the array survives its failures is for its geometry to say.
type Settings struct {
	Level string
	// Canonical is the spec written out in full, apart from its failures.
	Canonical               string
	Disks, Copies, Parities int
	// Chunk is 0 if the array is not striped.
	Chunk blockio.Sector
	// Layout is a rotation such as left-symmetric, a placement such as n2, or empty.
	Layout  string
	Failure Failure
}

// Failure is what a spec says about failed members.
type Failure struct {
	// Count is how many have failed, and Counted whether the spec gave that.
	Count   int
	Counted bool
	// Named is the text of failed_disks.
	Named       string
	RebuildRate blockio.Sector
}

type level struct {
	name, summary      string
	disks, fewestDisks int
	chunk              blockio.Sector
	parities           int
}

// The default chunk sizes are those of the thesis's Table 4.5.
var levels = []level{
	{"single", "one disk", 1, 1, 0, 0},
	{"jbod", "disks joined end to end", 8, 1, 0, 0},
	{"raid0", "striping with no redundancy", 8, 1, 128 * blockio.KiB, 0},
	{"raid1", "a whole copy on every disk", 2, 2, 128 * blockio.KiB, 0},
	{"raid4", "striping with parity on the last disk", 8, 3, 64 * blockio.KiB, 1},
	{"raid5", "striping with rotating parity", 8, 3, 64 * blockio.KiB, 1},
	{"raid6", "striping with two rotating parities", 8, 4, 16 * blockio.KiB, 2},
	{"raid10", "striping with copies", 8, 2, 128 * blockio.KiB, 0},
}

// List describes the arrays that Parse accepts.
func List() []spec.Listing {
	listings := make([]spec.Listing, len(levels))
	for i, l := range levels {
		s := &spec.Spec{Name: l.name}
		_, _ = l.read(s) // the defaults are valid
		listings[i] = spec.Listing{Name: l.name, Summary: l.summary, Params: s.Declared()}
	}
	return listings
}

// Parse reads a spec.
func Parse(text string) (Settings, error) {
	s, err := spec.Parse(text)
	if err != nil {
		return Settings{}, err
	}
	var names []string
	for _, l := range levels {
		if l.name == s.Name {
			return l.read(s)
		}
		names = append(names, l.name)
	}
	return Settings{}, spec.UnknownName("array", s.Name, names)
}

func (l level) read(s *spec.Spec) (Settings, error) {
	a := Settings{Level: l.name, Canonical: l.name, Disks: 1, Copies: 1, Parities: l.parities}
	if l.name == "single" {
		return a, s.Err()
	}
	a.Disks = s.Int("disks", l.disks, l.fewestDisks, MaxDisks, "members, including those that hold redundancy")
	a.Canonical += fmt.Sprintf(":disks=%d", a.Disks)
	striped := l.chunk > 0 && l.name != "raid1"
	if striped {
		a.Chunk = s.Size("chunk", l.chunk, blockio.KiB, "stripe unit")
		a.Canonical += ",chunk=" + spec.FormatSize(a.Chunk)
	} else if l.name == "raid1" {
		a.Copies = a.Disks
		s.Size("chunk", l.chunk, blockio.KiB, "has no effect, since a mirror is not striped")
	}
	layoutErr := a.readLayout(s)
	if a.Layout != "" {
		a.Canonical += ",layout=" + a.Layout
	}
	if a.Copies > 1 || a.Parities > 0 || layoutErr != nil {
		a.Failure = readFailure(s)
	}
	switch {
	case s.Err() != nil:
		return a, s.Err()
	case layoutErr != nil:
		return a, layoutErr
	case striped && (a.Chunk == 0 || a.Chunk%chunkUnit != 0 || a.Chunk > maxChunk):
		return a, spec.Errorf("%s: chunk=%s: want a multiple of 4k, up to %s", l.name, spec.FormatSize(a.Chunk), spec.FormatSize(maxChunk))
	}
	return a, nil
}

func (a *Settings) readLayout(s *spec.Spec) error {
	switch a.Level {
	case "raid5", "raid6":
		choices := []string{"left-symmetric", "left-asymmetric", "right-symmetric", "right-asymmetric"}
		a.Layout = s.Choice("layout", choices, "how parity rotates")
	case "raid10":
		return a.setCopies(s.Text("layout", "n2", "n (near), o (offset) or f (far), then the number of copies"))
	}
	return nil
}

func (a *Settings) setCopies(text string) error {
	layout := strings.ToLower(text)
	if layout == "near" || layout == "offset" || layout == "far" {
		layout = layout[:1] + "2"
	}
	copies, err := strconv.Atoi(layout[1:])
	if !strings.Contains("nof", layout[:1]) || err != nil || copies < 2 || copies > a.Disks {
		return spec.Errorf("raid10: layout=%q: want n (near), o (offset) or f (far) and from 2 to %d copies, such as n2", text, a.Disks)
	}
	a.Copies, a.Layout = copies, layout[:1]+strconv.Itoa(copies)
	return nil
}

func readFailure(s *spec.Spec) Failure {
	return Failure{
		Count:       s.Int("failed", 0, 0, MaxDisks, "how many members have failed"),
		Counted:     s.Has("failed"),
		Named:       s.Text("failed_disks", "", "which members have failed, counting from 0, such as 2+5"),
		RebuildRate: s.Size("rebuild_rate", 0, blockio.MiB, "how much of each failed member is rebuilt a second; 0 for no rebuild"),
	}
}

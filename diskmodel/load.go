package diskmodel

import (
	"embed"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"blksim/blockio"
	"blksim/internal/spec"
	"blksim/internal/textio"
)

// Default is the drive of the thesis's benchmarks.
const Default = "hp-dg072a4951"

const constantName = "constant"

//go:embed profiles/*.toml
var builtIn embed.FS

func builtInNames() []string {
	names := []string{constantName}
	entries, _ := builtIn.ReadDir("profiles")
	for _, entry := range entries {
		names = append(names, strings.TrimSuffix(entry.Name(), ".toml"))
	}
	return names
}

// Load returns a built-in profile or reads a profile file. Either name may be
// followed by :key=value,... to change some of its values.
func Load(text string) (*Profile, error) {
	p, _, err := load(text)
	return p, err
}

// File returns the path of the profile file that a spec names, or "" for a built-in profile.
func File(text string) string {
	name, _ := splitSpec(text)
	if isBuiltIn(name) {
		return ""
	}
	return name
}

func isBuiltIn(name string) bool {
	return slices.Contains(builtInNames(), strings.ToLower(strings.TrimSpace(name)))
}

// splitSpec separates the parameters from a name, which as a path may have colons of its own.
func splitSpec(text string) (name, parameters string) {
	colon := strings.LastIndexByte(text, ':')
	if _, err := os.Stat(text); err == nil || colon < 0 {
		return text, ""
	}
	return text[:colon], text[colon+1:]
}

func load(text string) (*Profile, *spec.Spec, error) {
	name, parameters := splitSpec(text)
	s, err := spec.Parse("disk:" + parameters)
	if err != nil {
		return nil, nil, err
	}
	s.Name = name
	if isBuiltIn(name) {
		s.Name = strings.ToLower(strings.TrimSpace(name))
	}
	var d Description
	if s.Name == constantName {
		d = constant(s)
	} else {
		if d, err = read(s.Name); err != nil {
			return nil, nil, err
		}
		d.override(s)
	}
	if err := s.Err(); err != nil {
		return nil, nil, err
	}
	if err := d.check(); err != nil {
		return nil, nil, spec.Errorf("%s: %v", s, err)
	}
	return prepare(d, s.String()), s, nil
}

func read(name string) (Description, error) {
	var text []byte
	var err error
	if isBuiltIn(name) {
		text, err = builtIn.ReadFile("profiles/" + name + ".toml")
	} else if _, missing := os.Stat(name); missing != nil && filepath.Ext(name) != ".toml" && filepath.Base(name) == name {
		err = spec.UnknownName("disk", name, append(builtInNames(), "or a profile file"))
	} else {
		text, err = textio.ReadFile(name)
	}
	if err != nil {
		return Description{}, err
	}
	d, err := Parse(text)
	if err != nil {
		return d, fmt.Errorf("%s: %w", name, err)
	}
	return d, nil
}

// Parse reads and checks the text of a profile file.
func Parse(text []byte) (Description, error) {
	// The version comes first, as a newer file's keys would only be reported as unknown.
	var d Description
	switch err := textio.DecodeTOML(text, FormatVersion, &d); {
	case errors.Is(err, textio.ErrNoVersion):
		return d, fmt.Errorf("not a disk profile: %w (blksim calibrate writes profiles)", err)
	case err != nil:
		return d, err
	}
	return d, d.check()
}

// constant is flash with one cost and no limits.
func constant(s *spec.Spec) Description {
	ms := s.Duration("latency", 4*blockio.Millisecond, blockio.Millisecond, "the time that every command takes").Milliseconds()
	return Description{
		FormatVersion: FormatVersion, Name: constantName, Source: FromTypical,
		Summary:    "every command takes the same time, any number at once",
		Sectors:    s.Size("capacity", 1<<50, blockio.GiB, "the size of the device"),
		WriteCache: s.Bool("write_cache", false, "whether the device asks for flushes"),
		Flash: &Flash{
			ReadMs: ms, WriteMs: ms, DiscardMs: ms, FlushMs: ms,
			Channels:   s.Int("channels", 0, 0, maxQueueDepth, "commands served in parallel; 0 is no limit"),
			Rotational: s.Bool("rotational", true, "what the device tells the schedulers"),
		},
	}
}

// List describes the built-in profiles.
func List() []spec.Listing {
	var all []spec.Listing
	for _, name := range builtInNames() {
		p, s, err := load(name)
		if err != nil {
			panic(fmt.Sprintf("diskmodel: built-in profile: %v", err))
		}
		all = append(all, spec.Listing{Name: name, Summary: fmt.Sprintf("%s (%s)", p.Summary, p.Source), Params: s.Declared()})
	}
	return all
}

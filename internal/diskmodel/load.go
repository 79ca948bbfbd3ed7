package diskmodel

import (
	"bytes"
	"embed"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2"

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
	var header struct {
		FormatVersion int `toml:"format_version"`
	}
	var d Description
	switch err := toml.Unmarshal(text, &header); {
	case err != nil:
		return d, tomlError(err)
	case header.FormatVersion > FormatVersion:
		return d, fmt.Errorf("format_version is %d, and this blksim reads up to %d: use a newer one", header.FormatVersion, FormatVersion)
	case header.FormatVersion < 1:
		return d, errors.New("not a disk profile: it has no format_version = 1 (blksim calibrate writes profiles)")
	}
	if err := toml.NewDecoder(bytes.NewReader(text)).DisallowUnknownFields().Decode(&d); err != nil {
		return d, tomlError(err)
	}
	return d, d.check()
}

func tomlError(err error) error {
	var unknown *toml.StrictMissingError
	var malformed *toml.DecodeError
	switch {
	case errors.As(err, &unknown):
		line, _ := unknown.Errors[0].Position()
		return fmt.Errorf("line %d: unknown key %q", line, strings.Join(unknown.Errors[0].Key(), "."))
	case errors.As(err, &malformed):
		line, _ := malformed.Position()
		// The library's own message for this names Go types.
		if strings.Contains(err.Error(), "cannot decode") || strings.Contains(err.Error(), "cannot store") {
			return fmt.Errorf("line %d: the wrong kind of value for its key", line)
		}
		return fmt.Errorf("line %d: %s", line, strings.TrimPrefix(err.Error(), "toml: "))
	}
	return err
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

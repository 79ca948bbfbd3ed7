package diskmodel

import (
	"embed"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"blksim/internal/profile"
	"blksim/internal/spec"
	"blksim/internal/textio"
)

// Default is the drive of the thesis's benchmarks.
const Default = "hp-dg072a4951"

//go:embed profiles/*.toml
var files embed.FS

// BuiltIn returns the names of the built-in profiles.
func BuiltIn() []string {
	names := []string{profile.ConstantName}
	entries, _ := files.ReadDir("profiles")
	for _, entry := range entries {
		names = append(names, strings.TrimSuffix(entry.Name(), ".toml"))
	}
	return names
}

// Load returns the profile that a spec names: a built-in one, or a file. Either name may be
// followed by :key=value,... to change some of its values.
func Load(text string) (*Profile, error) {
	name, parameters := splitSpec(text)
	s, err := spec.Parse("disk:" + parameters)
	if err != nil {
		return nil, err
	}
	s.Name = name
	if isBuiltIn(name) {
		s.Name = strings.ToLower(strings.TrimSpace(name))
	}
	var d profile.Description
	if s.Name == profile.ConstantName {
		d = profile.Constant(s)
	} else {
		if d, err = read(s.Name); err != nil {
			return nil, err
		}
		d.Override(s)
	}
	return finish(d, s)
}

// With returns a copy of the profile with some values changed, given as key=value,... as in a spec.
func (p *Profile) With(parameters string) (*Profile, error) {
	s, err := spec.Parse("disk:" + parameters)
	if err != nil {
		return nil, err
	}
	s.Name = p.spec
	d := p.description.Clone()
	d.Override(s)
	return finish(d, s)
}

// finish checks a description to which a spec has been applied.
func finish(d profile.Description, s *spec.Spec) (*Profile, error) {
	if err := s.Err(); err != nil {
		return nil, err
	}
	if err := d.Check(); err != nil {
		return nil, spec.Errorf("%s: %v", s, err)
	}
	p := prepare(d, s.String())
	for _, declared := range s.Declared() {
		p.parameters = append(p.parameters, Parameter(declared))
	}
	return p, nil
}

// Parse returns the profile in the text of a profile file.
func Parse(text []byte) (*Profile, error) {
	d, err := profile.Parse(text)
	if err != nil {
		return nil, err
	}
	return prepare(d, d.Name), nil
}

// Parameter is a value that a spec may change.
type Parameter struct {
	Name, Default string
	// Unit is that of a bare number.
	Unit string
	Help string
}

// Parameters returns what the spec of a profile from [Load] may change.
func (p *Profile) Parameters() []Parameter { return slices.Clone(p.parameters) }

// File returns the path of the profile file that a spec names, or "" for a built-in profile.
func File(text string) string {
	name, _ := splitSpec(text)
	if isBuiltIn(name) {
		return ""
	}
	return name
}

func isBuiltIn(name string) bool {
	return slices.Contains(BuiltIn(), strings.ToLower(strings.TrimSpace(name)))
}

// splitSpec separates the parameters from a name, which as a path may have colons of its own.
func splitSpec(text string) (name, parameters string) {
	colon := strings.LastIndexByte(text, ':')
	if _, err := os.Stat(text); err == nil || colon < 0 {
		return text, ""
	}
	return text[:colon], text[colon+1:]
}

func read(name string) (profile.Description, error) {
	var text []byte
	var err error
	if isBuiltIn(name) {
		text, err = files.ReadFile("profiles/" + name + ".toml")
	} else if _, missing := os.Stat(name); missing != nil && filepath.Ext(name) != ".toml" && filepath.Base(name) == name {
		err = spec.UnknownName("disk", name, append(BuiltIn(), "or a profile file"))
	} else {
		text, err = textio.ReadFile(name)
	}
	if err != nil {
		return profile.Description{}, err
	}
	d, err := profile.Parse(text)
	if err != nil {
		return d, fmt.Errorf("%s: %w", name, err)
	}
	return d, nil
}

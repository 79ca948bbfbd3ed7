// Package spec parses the one syntax that names and configures every part of a
// run: name:key=value,key=value.
//
// A part declares a parameter by reading it, so its name, unit, default and
// help are written once. Building the part from a bare name lists them.
package spec

import (
	"fmt"
	"slices"
	"strings"
)

// Error is a mistake in a spec. Commands treat it as bad usage.
type Error struct{ message string }

func (e *Error) Error() string { return e.message }

// Errorf returns an *Error.
func Errorf(format string, args ...any) error { return &Error{fmt.Sprintf(format, args...)} }

// UnknownName reports a name that is not among the valid ones of its kind.
func UnknownName(kind, name string, valid []string) error {
	return Errorf("unknown %s %q; choose from %s", kind, name, strings.Join(valid, ", "))
}

// Param describes one parameter, for `blksim list`.
type Param struct {
	Name    string `json:"name"`
	Default string `json:"default"`
	// Unit is that of a bare number.
	Unit string `json:"unit,omitempty"`
	Help string `json:"help"`
}

// Listing describes one thing that a spec can name, for `blksim list`.
type Listing struct {
	Name    string  `json:"name"`
	Summary string  `json:"summary"`
	Params  []Param `json:"parameters"`
}

// Spec is a parsed spec. Its readers return the default after a bad value, and
// Err reports the first such value.
type Spec struct {
	Name     string
	given    []setting
	declared []Param
	err      error
}

type setting struct{ key, value string }

// Parse splits a spec. Names and keys are not case-sensitive.
func Parse(text string) (*Spec, error) {
	name, rest, _ := strings.Cut(text, ":")
	s := &Spec{Name: strings.ToLower(strings.TrimSpace(name))}
	if s.Name == "" {
		return nil, Errorf("%q has no name; write name:key=value,key=value", text)
	}
	for pair := range strings.SplitSeq(rest, ",") {
		if strings.TrimSpace(pair) == "" {
			continue
		}
		key, value, _ := strings.Cut(pair, "=")
		key, value = strings.ToLower(strings.TrimSpace(key)), strings.TrimSpace(value)
		if key == "" || value == "" {
			return nil, Errorf("%q: %q is not key=value", text, pair)
		}
		if s.Has(key) {
			return nil, Errorf("%q: %q is given twice", text, key)
		}
		s.given = append(s.given, setting{key, value})
	}
	return s, nil
}

// Has reports whether the spec sets key.
func (s *Spec) Has(key string) bool {
	_, ok := s.Value(key)
	return ok
}

// Value returns the text given for key, without declaring it.
func (s *Spec) Value(key string) (string, bool) {
	for _, g := range s.given {
		if g.key == key {
			return g.value, true
		}
	}
	return "", false
}

// Keys returns the keys that the spec sets, in its order.
func (s *Spec) Keys() []string {
	keys := make([]string, len(s.given))
	for i, g := range s.given {
		keys[i] = g.key
	}
	return keys
}

// Set gives key a value, in place of any that it had.
func (s *Spec) Set(key, value string) {
	s.given = slices.DeleteFunc(s.given, func(g setting) bool { return g.key == key })
	s.given = append(s.given, setting{key, value})
}

// String returns the spec with its keys sorted, so that equal specs read the same.
func (s *Spec) String() string {
	if len(s.given) == 0 {
		return s.Name
	}
	pairs := make([]string, len(s.given))
	for i, g := range s.given {
		pairs[i] = g.key + "=" + g.value
	}
	slices.Sort(pairs)
	return s.Name + ":" + strings.Join(pairs, ",")
}

// Declared returns the parameters that have been read.
func (s *Spec) Declared() []Param { return append([]Param{}, s.declared...) }

// Err reports the first bad value, or a key that nothing has read.
func (s *Spec) Err() error {
	if s.err != nil {
		return s.err
	}
	var valid []string
	for _, p := range s.declared {
		valid = append(valid, p.Name)
	}
	for _, g := range s.given {
		switch {
		case len(valid) == 0:
			return Errorf("%s takes no parameters, but %q was given", s.Name, g.key)
		case !slices.Contains(valid, g.key):
			return UnknownName(s.Name+" parameter", g.key, valid)
		}
	}
	return nil
}

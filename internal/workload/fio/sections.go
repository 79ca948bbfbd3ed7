package fio

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"blksim/internal/spec"
	"blksim/internal/textio"
)

// maxSettings bounds the work of copying global sections into every job.
const maxSettings = 1 << 20

// setting is one option, as a file or an override gives it.
type setting struct {
	key, value string
	// file is the job file, and line is 0 for an override.
	file string
	line int
}

func (s setting) errorf(format string, args ...any) error {
	cause := fmt.Sprintf(format, args...)
	if s.line == 0 {
		return spec.Errorf("%s: parameter %s", s.file, cause)
	}
	return fmt.Errorf("%s: line %d: %s", s.file, s.line, cause)
}

// String quotes the setting for a message.
func (s setting) String() string {
	if s.value == "" {
		return fmt.Sprintf("%.60q", s.key)
	}
	return fmt.Sprintf("%.60q", s.key+"="+s.value)
}

// section is a job's settings, with the global ones before its own. The last of an option wins.
type section struct {
	heading  setting
	settings []setting
}

// Detect reports whether the start of a file looks like a job file: comments, then a [section].
func Detect(head []byte) bool {
	// A head may end inside a character; what was decoded before that is enough.
	text, _ := io.ReadAll(textio.NewReader(strings.NewReader(string(head))))
	for line := range strings.Lines(string(text)) {
		if line = uncomment(line); line != "" {
			name, ok := sectionName(line)
			return ok && !strings.ContainsAny(name, "[]{}\"\x00")
		}
	}
	return false
}

func uncomment(line string) string {
	if at := strings.IndexAny(line, ";#"); at >= 0 {
		line = line[:at]
	}
	return strings.TrimSpace(line)
}

func sectionName(line string) (string, bool) {
	if len(line) < 3 || line[0] != '[' || line[len(line)-1] != ']' {
		return "", false
	}
	return strings.TrimSpace(line[1 : len(line)-1]), true
}

func parseSections(file, text string) ([]section, error) {
	var (
		jobs          []section
		global        []setting
		current       *[]setting
		number, total int
	)
	for line := range strings.Lines(text) {
		number++
		if line = uncomment(line); line == "" {
			continue
		}
		key, value, _ := strings.Cut(line, "=")
		s := setting{strings.TrimSpace(key), strings.TrimSpace(value), file, number}
		name, isHeading := sectionName(line)
		switch {
		case isHeading && name == "global":
			current = &global
		case isHeading:
			if total += len(global) + 1; total > maxSettings {
				return nil, s.errorf("too many jobs")
			}
			jobs = append(jobs, section{setting{name, "", file, number}, slices.Clone(global)})
			current = &jobs[len(jobs)-1].settings
		case line[0] == '[':
			return nil, s.errorf("%v is not a [section] heading", s)
		case current == nil:
			return nil, s.errorf("%v comes before any [section]", s)
		case strings.HasPrefix(line, "include "):
			return nil, s.errorf("%v: other files are never opened; paste its options here", s)
		default:
			*current = append(*current, s)
		}
	}
	if len(jobs) == 0 {
		return nil, fmt.Errorf("%s: no jobs; add a section such as [reader]", file)
	}
	return jobs, nil
}

// applyOverrides adds those for every job first, so that one for a single job wins.
func applyOverrides(file string, sections []section, overrides map[string]string) error {
	keys := slices.Sorted(maps.Keys(overrides))
	for _, key := range keys {
		if !strings.Contains(key, ".") {
			for i := range sections {
				sections[i].override(setting{key, overrides[key], file, 0})
			}
		}
	}
	names := make([]string, len(sections))
	for i, s := range sections {
		names[i] = s.heading.key
	}
	for _, key := range keys {
		dot := strings.LastIndexByte(key, '.')
		if dot < 0 {
			continue
		}
		if !slices.Contains(names, key[:dot]) {
			return spec.UnknownName("fio job", key[:dot], names)
		}
		for i, name := range names {
			if name == key[:dot] {
				sections[i].override(setting{key[dot+1:], overrides[key], file, 0})
			}
		}
	}
	return nil
}

// override drops what it replaces, so that it can stand in for a value that we could not read.
func (s *section) override(with setting) {
	same := func(old setting) bool { return canonical(old.key) == canonical(with.key) }
	s.settings = append(slices.DeleteFunc(s.settings, same), with)
}

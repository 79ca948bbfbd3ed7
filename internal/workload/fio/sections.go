package fio

import (
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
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
	// missing is a variable in the value that has none.
	missing string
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

// mostIncludes bounds the files that one job file may draw in, which also ends a cycle.
const mostIncludes = 256

// sectionReader reads a job file and those that it includes.
type sectionReader struct {
	jobs    []section
	global  []setting
	current *[]setting
	// total counts the settings, with the global ones once for each job.
	total, includes int
	// outside has all that came from other files and the environment, for the digest.
	outside  []byte
	warnings []string
}

func parseSections(file, text string) (*sectionReader, error) {
	r := &sectionReader{}
	if err := r.read(file, text, false); err != nil {
		return nil, err
	}
	if len(r.jobs) == 0 {
		return nil, fmt.Errorf("%s: no jobs; add a section such as [reader]", file)
	}
	return r, nil
}

func (r *sectionReader) read(file, text string, included bool) error {
	number := 0
	for line := range strings.Lines(text) {
		number++
		if line = uncomment(line); line == "" {
			continue
		}
		key, value, _ := strings.Cut(line, "=")
		s := setting{key: strings.TrimSpace(key), value: strings.TrimSpace(value), file: file, line: number}
		if r.total++; r.total > maxSettings {
			return s.errorf("too many jobs and options")
		}
		name, isHeading := sectionName(line)
		switch {
		case isHeading && included:
			return s.errorf("%v: as in fio, an included file may not start a section", s)
		case isHeading && name == "global":
			r.current = &r.global
		case isHeading:
			r.total += len(r.global)
			r.jobs = append(r.jobs, section{setting{key: name, file: file, line: number}, slices.Clone(r.global)})
			r.current = &r.jobs[len(r.jobs)-1].settings
		case line[0] == '[':
			return s.errorf("%v is not a [section] heading", s)
		case r.current == nil:
			return s.errorf("%v comes before any [section]", s)
		case strings.HasPrefix(line, "include "):
			if err := r.include(s, strings.TrimSpace(line[len("include "):])); err != nil {
				return err
			}
		default:
			*r.current = append(*r.current, r.expand(s))
		}
	}
	return nil
}

// include looks beside the file that asks, and then in the working directory.
func (r *sectionReader) include(s setting, path string) error {
	if r.includes++; r.includes > mostIncludes {
		return s.errorf("%v: more than %d files are included; does one include itself?", s, mostIncludes)
	}
	beside := filepath.Join(filepath.Dir(s.file), path)
	if _, err := os.Stat(beside); err == nil && !filepath.IsAbs(path) {
		path = beside
	}
	// Reading a device or a pipe might never end.
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return s.errorf("%v: there is no such regular file, beside this one or in the working directory", s)
	}
	text, err := textio.ReadFile(path)
	if err != nil {
		return s.errorf("%v: %v", s, err)
	}
	r.outside = append(r.outside, text...)
	return r.read(path, string(text), true)
}

func (r *sectionReader) expand(s setting) setting {
	written := s.value
	if s.value, s.missing = expand(written); s.missing != "" {
		s.value = written
	}
	if s.value == written {
		return s
	}
	if strings.Contains(written, "$ncpus") {
		r.warnings = append(r.warnings, s.errorf("$ncpus is this machine's, which gives %v", s).Error())
	}
	// fio works out arithmetic on its keywords even without brackets.
	if !strings.Contains(written, "${") && strings.ContainsAny(s.value, "+-*/") && s.value[0] >= '0' && s.value[0] <= '9' {
		s.value = "(" + s.value + ")"
	}
	r.outside = fmt.Appendf(r.outside, "\x00%d=%q", s.line, s.value)
	return s
}

// applyOverrides adds those for every job first, so that one for a single job wins.
func applyOverrides(file string, sections []section, overrides map[string]string) error {
	keys := slices.Sorted(maps.Keys(overrides))
	for _, key := range keys {
		if !strings.Contains(key, ".") {
			for i := range sections {
				sections[i].override(setting{key: key, value: overrides[key], file: file})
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
				sections[i].override(setting{key: key[dot+1:], value: overrides[key], file: file})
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

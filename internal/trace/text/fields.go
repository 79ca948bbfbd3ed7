package text

import (
	"bytes"
	"fmt"
	"slices"
	"unicode"

	"blksim/blockio"
)

// Fields is a line of delimited text. Columns count from 0.
type Fields struct {
	Values [][]byte
	// Width includes the empty fields at the end, which Values leaves out.
	Width    int
	notation Notation
}

// Splitter cuts lines at a delimiter, or at runs of white space if that is ' '.
type Splitter struct {
	delimiter byte
	fields    Fields
	unquoted  []byte
}

// NewSplitter returns a Splitter for a file that is known to use some decimal marks.
func NewSplitter(delimiter byte, marks Marks) *Splitter {
	return &Splitter{delimiter: delimiter, fields: Fields{notation: Notation{Delimiter: delimiter, Marks: marks}}}
}

// Marks returns the decimal marks that the fields have shown.
func (s *Splitter) Marks() Marks { return s.fields.notation.Marks }

// Split returns fields without quotes or padding, which are valid until the next call.
func (s *Splitter) Split(line []byte) *Fields {
	values := s.fields.Values[:0]
	if cap(s.unquoted) < len(line) {
		s.unquoted = make([]byte, 0, 2*len(line))
	}
	s.unquoted = s.unquoted[:0]
	width := 0
	if len(line) > 0 && line[len(line)-1] == s.delimiter {
		width++
	}
	for len(line) > 0 {
		var value []byte
		value, line = s.cut(line)
		values = append(values, value)
	}
	width += len(values)
	for len(values) > 0 && len(values[len(values)-1]) == 0 {
		values = values[:len(values)-1]
	}
	s.fields.Values, s.fields.Width = values, width
	return &s.fields
}

func (s *Splitter) cut(line []byte) (value, rest []byte) {
	for len(line) > 0 && (line[0] == ' ' || line[0] == '\t' && s.delimiter != '\t') {
		line = line[1:]
	}
	quoted := len(line) > 0 && line[0] == '"'
	if quoted {
		value, line = s.unquote(line[1:])
		value = bytes.Trim(value, " ")
	}
	end := 0
	for end < len(line) && line[end] != s.delimiter && (line[end] != '\t' || s.delimiter != ' ') {
		end++
	}
	if !quoted {
		value = trimPadding(line[:end])
	}
	return value, line[min(end+1, len(line)):]
}

func trimPadding(value []byte) []byte {
	if n := len(value); n > 0 && (value[n-1]-'!' > '~'-'!' || value[0] > '~') {
		return bytes.TrimFunc(value, func(r rune) bool { return r == 0 || unicode.IsSpace(r) })
	}
	return value
}

func (s *Splitter) unquote(line []byte) (value, rest []byte) {
	start := len(s.unquoted)
	for {
		var part []byte
		part, line, _ = bytes.Cut(line, quote)
		s.unquoted = append(s.unquoted, part...)
		if len(line) == 0 || line[0] != '"' {
			return s.unquoted[start:], line
		}
		s.unquoted, line = append(s.unquoted, '"'), line[1:]
	}
}

// Text returns a field, or nil past the last.
func (f *Fields) Text(column int) []byte {
	if column < len(f.Values) {
		return f.Values[column]
	}
	return nil
}

// IsNull reports whether a field is blank, or a word for nothing.
func (f *Fields) IsNull(column int) bool {
	value := f.Text(column)
	if len(value) == 0 || IsDigit(value[0]) {
		return len(value) == 0
	}
	return IsAny(value, "null", "nan", "na", "n/a", "none", `\N`, "?", "-", "#N/A", "<NA>", "NaT")
}

// IsAny reports whether a word is one of some, in any letter case.
func IsAny(word []byte, choices ...string) bool {
	for _, choice := range choices {
		if len(word) == len(choice) && bytes.EqualFold(word, []byte(choice)) {
			return true
		}
	}
	return false
}

// Delimiter returns the one that the line was cut at.
func (f *Fields) Delimiter() byte { return f.notation.Delimiter }

// Len returns the number of fields.
func (f *Fields) Len() int { return f.Width }

// Integer is Notation.Integer for a field.
func (f *Fields) Integer(column int) (int64, error) { return f.notation.Integer(f.Text(column)) }

// Size is Notation.Size for a field.
func (f *Fields) Size(column int, unit int64) (int64, error) {
	return f.notation.Size(f.Text(column), unit)
}

// Time is Notation.Time for a field.
func (f *Fields) Time(column int, unit blockio.Time) (blockio.Time, error) {
	return f.notation.Time(f.Text(column), unit)
}

// Duration is Notation.Duration for a field.
func (f *Fields) Duration(column int, unit blockio.Time) (blockio.Time, error) {
	return f.notation.Duration(f.Text(column), unit)
}

// Join makes one field of those from first to last, which a name with spaces in it was cut into.
func (f *Fields) Join(first, last int) {
	f.Values = slices.Replace(f.Values, first, last+1, bytes.Join(f.Values[first:last+1], []byte{' '}))
	f.Width -= last - first
}

// NeedFields checks the number of fields on a line.
func (f *Fields) NeedFields(least, most int) error {
	if n := len(f.Values); max(n, f.Width) < least || n > most {
		return fmt.Errorf("has %d fields where %d are expected", n, max(least, min(n, most)))
	}
	return nil
}

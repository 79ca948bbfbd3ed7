package text

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	"blksim/blockio"
)

// Fields is a line of delimited text. Columns count from 0.
type Fields struct {
	Values [][]byte
	// Width includes the empty fields at the end, which Values leaves out.
	Width int
	// decimalComma is set where a comma cannot be meant any other way.
	decimalComma bool
}

// Splitter cuts lines at a delimiter, or at runs of white space if that is ' '.
type Splitter struct {
	Delimiter byte
	fields    Fields
	unquoted  []byte
}

// Split returns fields without quotes or padding, which are valid until the next call.
func (s *Splitter) Split(line []byte) *Fields {
	values := s.fields.Values[:0]
	if cap(s.unquoted) < len(line) {
		s.unquoted = make([]byte, 0, 2*len(line))
	}
	s.unquoted = s.unquoted[:0]
	width := 0
	if len(line) > 0 && line[len(line)-1] == s.Delimiter {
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
	s.fields = Fields{values, width, s.Delimiter == ';'}
	return &s.fields
}

func (s *Splitter) cut(line []byte) (value, rest []byte) {
	for len(line) > 0 && (line[0] == ' ' || line[0] == '\t' && s.Delimiter != '\t') {
		line = line[1:]
	}
	quoted := len(line) > 0 && line[0] == '"'
	if quoted {
		value, line = s.unquote(line[1:])
	}
	end := 0
	for end < len(line) && line[end] != s.Delimiter && (line[end] != '\t' || s.Delimiter != ' ') {
		end++
	}
	if !quoted {
		value = trimPadding(line[:end])
	}
	return value, line[min(end+1, len(line)):]
}

func trimPadding(value []byte) []byte {
	if n := len(value); n > 0 && (value[n-1]-'!' > '~'-'!' || value[0] > '~') {
		return bytes.TrimSpace(value)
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
	return IsAny(value, "null", "nan", "na", "n/a", "none", `\N`, "?")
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

// Integer reads a field as a whole number.
func (f *Fields) Integer(column int) (int64, error) { return ParseInteger(f.Text(column)) }

// Time reads a field as a date, or as a number of units.
func (f *Fields) Time(column int, unit blockio.Time) (blockio.Time, error) {
	value := f.Text(column)
	if n := len(value); f.decimalComma && unit == blockio.Nanosecond && n > 4 && (value[n-4] == '.' || value[n-4] == ',') {
		return 0, fmt.Errorf("%s seems to have a thousands separator", Excerpt(value))
	}
	return ParseTimeOrDate(value, unit, f.decimalComma)
}

// ErrNoUnit is the error for a plain number whose unit nobody has given.
var ErrNoUnit = FatalError{errors.New("the unit of time is not known; give it with --time-unit")}

var dateLayouts = []string{time.RFC3339Nano, "2006-01-02 15:04:05Z07:00", "2006-01-02T15:04:05", time.DateTime}

// ParseTimeOrDate is ParseTime, but also takes a date.
func ParseTimeOrDate(value []byte, unit blockio.Time, decimalComma bool) (blockio.Time, error) {
	if len(value) >= len(time.DateTime) && value[4] == '-' {
		for _, layout := range dateLayouts {
			if date, err := time.Parse(layout, string(bytes.ToUpper(value))); err == nil {
				return blockio.Time(date.UnixNano()), nil
			}
		}
	}
	t, err := ParseTime(value, unit, decimalComma)
	if err == nil && unit == 0 {
		return 0, ErrNoUnit
	}
	return t, err
}

// NeedFields checks the number of fields on a line.
func (f *Fields) NeedFields(least, most int) error {
	if n := len(f.Values); n < least || n > most {
		return fmt.Errorf("has %d fields where %d are expected", n, max(least, min(n, most)))
	}
	return nil
}

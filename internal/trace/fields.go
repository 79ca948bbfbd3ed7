package trace

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"time"

	"blksim/blockio"
)

// rowParser reads one line of a row format into a row that newRow has prepared.
type rowParser interface {
	parse(line *fields, row *Row) error
}

// textRows is the rows of a text file.
type textRows struct {
	lines    *lineReader
	parser   rowParser
	splitter splitter
}

func (t *textRows) parse(line []byte, row *Row) error {
	if len(line) == 0 {
		return errNotRecord
	}
	*row = newRow()
	return t.parser.parse(t.splitter.split(line), row)
}

func (t *textRows) read(rows []Row) (int, error) {
	n := 0
	parse := func(line []byte) error {
		err := t.parse(line, &rows[n])
		if errors.Is(err, errNoLength) {
			t.lines.health.emptyRows++
		}
		return err
	}
	for ; n < len(rows); n++ {
		if err := t.lines.parseNext(parse); errors.Is(err, io.EOF) && n > 0 {
			break
		} else if err != nil {
			return 0, err
		}
	}
	return n, nil
}

// fields is a line of delimited text. It implements cells.
type fields struct {
	values [][]byte
	// width includes the empty fields at the end, which values leaves out.
	width int
	// decimalComma is set where a comma cannot be meant any other way.
	decimalComma bool
}

// splitter cuts lines at a delimiter, or at runs of white space if that is ' '.
type splitter struct {
	delimiter byte
	fields    fields
	unquoted  []byte
}

// split returns fields without quotes or padding, which are valid until the next call.
func (s *splitter) split(line []byte) *fields {
	values := s.fields.values[:0]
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
	s.fields = fields{values, width, s.delimiter == ';'}
	return &s.fields
}

func (s *splitter) cut(line []byte) (value, rest []byte) {
	for len(line) > 0 && (line[0] == ' ' || line[0] == '\t' && s.delimiter != '\t') {
		line = line[1:]
	}
	quoted := len(line) > 0 && line[0] == '"'
	if quoted {
		value, line = s.unquote(line[1:])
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
		return bytes.TrimSpace(value)
	}
	return value
}

func (s *splitter) unquote(line []byte) (value, rest []byte) {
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

func (f *fields) text(column int) []byte {
	if column < len(f.values) {
		return f.values[column]
	}
	return nil
}

func (f *fields) isNull(column int) bool {
	value := f.text(column)
	if len(value) == 0 || isDigit(value[0]) {
		return len(value) == 0
	}
	return isAny(value, "null", "nan", "na", "n/a", "none", `\N`, "?")
}

// isAny reports whether a word is one of some, in any letter case.
func isAny(word []byte, choices ...string) bool {
	for _, choice := range choices {
		if len(word) == len(choice) && bytes.EqualFold(word, []byte(choice)) {
			return true
		}
	}
	return false
}

func (f *fields) integer(column int) (int64, error) { return parseInteger(f.text(column)) }

func (f *fields) time(column int, unit blockio.Time) (blockio.Time, error) {
	value := f.text(column)
	if n := len(value); f.decimalComma && unit == blockio.Nanosecond && n > 4 && (value[n-4] == '.' || value[n-4] == ',') {
		return 0, fmt.Errorf("%s seems to have a thousands separator", excerpt(value))
	}
	return parseTimeOrDate(value, unit, f.decimalComma)
}

var dateLayouts = []string{time.RFC3339Nano, "2006-01-02 15:04:05Z07:00", "2006-01-02T15:04:05", time.DateTime}

func parseTimeOrDate(value []byte, unit blockio.Time, decimalComma bool) (blockio.Time, error) {
	if len(value) >= len(time.DateTime) && value[4] == '-' {
		for _, layout := range dateLayouts {
			if date, err := time.Parse(layout, string(bytes.ToUpper(value))); err == nil {
				return blockio.Time(date.UnixNano()), nil
			}
		}
	}
	t, err := parseTime(value, unit, decimalComma)
	if err == nil && unit == 0 {
		return 0, errNoUnit
	}
	return t, err
}

// needFields checks the number of fields on a line.
func (f *fields) needFields(least, most int) error {
	if n := len(f.values); n < least || n > most {
		return fmt.Errorf("has %d fields where %d are expected", n, max(least, min(n, most)))
	}
	return nil
}

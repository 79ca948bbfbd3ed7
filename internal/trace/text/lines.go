// Package text splits text into lines, lines into fields, and fields into numbers and times.
package text

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"blksim/internal/trace/health"
)

// MaxLineLength is in bytes.
const MaxLineLength = 64 << 10

// MaxPreamble is how many lines of title and header may come before the first record.
const MaxPreamble = 100

// LineReader hands lines to a parser, and decides what a bad one means.
type LineReader struct {
	Name    string
	Text    *bufio.Reader
	Lenient bool
	Tally   *health.Tally
	// Quoted lets a field in double quotes run over several lines.
	Quoted bool
	// Saved is set for text that an editor or spreadsheet may have saved in a legacy code page.
	Saved bool

	number int64
	// unterminated is set on a last line with no line ending, which may have been cut.
	unterminated bool
	started      bool
	preamble     int
	joined       []byte
	// closing is the error for a line of words after the records, which stands if more records follow.
	closing error
}

// ErrNotRecord is a parser's answer for a line that rightly holds no record.
var ErrNotRecord = errors.New("not a record")

// ErrOwnLine is ErrNotRecord for a line that also gives the format away, such as its header.
var ErrOwnLine = fmt.Errorf("%w", ErrNotRecord)

// ErrIncomplete is a parser's answer for a record with a blank where a request needs a value.
var ErrIncomplete = errors.New("is blank")

// FatalError is a parser's answer where skipping the line would not help.
type FatalError struct{ error }

// Fatal marks an error as a FatalError.
func Fatal(err error) error { return FatalError{err} }

// ParseNext calls parse on lines until one gives a record.
func (l *LineReader) ParseNext(parse func(line []byte) error) error {
	for {
		line, err := l.next()
		if err == nil {
			if err = parse(line); err == nil {
				l.started = true
				return l.closing
			}
		} else if !errors.Is(err, errLongLine) {
			return err
		}
		if err = l.judge(line, err); err != nil {
			return err
		}
	}
}

// judge returns nil if reading can go on after a line that gave no record.
func (l *LineReader) judge(line []byte, cause error) error {
	_, fatal := errors.AsType[FatalError](cause)
	switch {
	case fatal:
		return fmt.Errorf("%s: line %d: %w", l.Name, l.number, cause)
	case errors.Is(cause, ErrIncomplete) && !l.unterminated:
		l.Tally.LeaveOut("line", l.number, cause)
	case errors.Is(cause, ErrOwnLine):
		l.started = true
	case errors.Is(cause, ErrNotRecord), IsFiller(line) && !errors.Is(cause, errLongLine):
	case !l.started && l.preamble < MaxPreamble && IsProse(line):
		l.preamble++
	case l.started && l.closing == nil && isClosing(line, l.unterminated) && !l.Lenient:
		l.closing = fmt.Errorf("%s: line %d: %w (--lenient skips such lines)", l.Name, l.number, cause)
	case l.closing != nil && isClosing(line, false):
	case l.closing != nil:
		return l.closing
	case l.unterminated:
		l.noteCut()
	case l.Lenient:
		l.Tally.Skip("line", l.number, cause)
	default:
		return fmt.Errorf("%s: line %d: %w (--lenient skips such lines)", l.Name, l.number, cause)
	}
	return nil
}

func (l *LineReader) noteCut() { l.Tally.CutFiles = append(l.Tally.CutFiles, l.Name) }

var errLongLine = fmt.Errorf("longer than the limit of %d KiB", MaxLineLength>>10)

// next returns a line without its surrounding spaces. It is valid until the next call.
func (l *LineReader) next() ([]byte, error) {
	line, err := l.physical()
	if l.Quoted && err == nil && bytes.Count(line, quote)%2 == 1 && l.started && !IsFiller(line) {
		l.joined = append(l.joined[:0], line...)
		for open := true; open && len(l.joined) < MaxLineLength; open = bytes.Count(line, quote)%2 == 0 {
			if line, err = l.physical(); err != nil {
				break
			}
			l.joined = append(l.joined, line...)
		}
		if line = l.joined; errors.Is(err, io.EOF) {
			err = nil
		}
	}
	if l.Saved && !utf8.Valid(line) {
		var unsure bool
		if line, unsure = FromLegacy(line); unsure {
			l.Tally.LegacyLines++
		}
	}
	return TrimLine(line), err
}

// FromLegacy reads the bytes of a line that are not UTF-8 as Windows-1252. It also reports whether
// two were adjacent, which is rare in that code page and usual in the others.
func FromLegacy(line []byte) (converted []byte, unsure bool) {
	for afterLegacy := false; len(line) > 0; {
		r, size := utf8.DecodeRune(line)
		legacy := r == utf8.RuneError && size == 1
		if legacy {
			r = charmap.Windows1252.DecodeByte(line[0])
		}
		converted, line = utf8.AppendRune(converted, r), line[size:]
		unsure, afterLegacy = unsure || legacy && afterLegacy, legacy
	}
	return converted, unsure
}

// isClosing tells a sentence after the records from a damaged or cut record.
func isClosing(line []byte, unterminated bool) bool {
	first, _ := utf8.DecodeRune(line)
	if unterminated && bytes.ContainsAny(line, "0123456789") || !unicode.IsLetter(first) && first != '(' && first != '[' && first != '*' {
		return false
	}
	// A record's fields are not set apart by single spaces alone.
	return IsProse(line) && (bytes.IndexByte(line, ' ') > 0 || !unterminated && !bytes.ContainsAny(line, ",;|\t")) && !recordLike.Match(line)
}

var recordLike = regexp.MustCompile(`[,;|\t]"?[\d.]+"?[,;|\t]|\d: `)

var quote = []byte{'"'}

// TrimLine keeps tabs, which may stand for empty fields.
func TrimLine(line []byte) []byte {
	for len(line) > 0 && line[len(line)-1] <= ' ' && line[len(line)-1] != '\t' {
		line = line[:len(line)-1]
	}
	for len(line) > 0 && line[0] == ' ' {
		line = line[1:]
	}
	if len(line) > 1 && line[0] == '^' && Upper(line[1]) == 'C' {
		line = bytes.TrimLeft(line[2:], " ") // The terminal's echo of the interrupt that ended the tracer.
	}
	// Files that were joined end to end each bring their byte-order mark.
	return bytes.TrimPrefix(line, []byte("\uFEFF"))
}

func (l *LineReader) physical() ([]byte, error) {
	line, err := l.Text.ReadSlice('\n')
	l.number++
	switch {
	case err == nil:
		return line, nil
	case errors.Is(err, bufio.ErrBufferFull):
		for l.Lenient && errors.Is(err, bufio.ErrBufferFull) {
			_, err = l.Text.ReadSlice('\n')
		}
		return nil, errLongLine
	case errors.Is(err, io.ErrUnexpectedEOF):
		l.noteCut()
		l.Text.Reset(bytes.NewReader(nil))
		return nil, io.EOF
	case !errors.Is(err, io.EOF):
		return nil, fmt.Errorf("%s: line %d: %w", l.Name, l.number, err)
	case len(line) == 0:
		return nil, io.EOF
	}
	l.unterminated = true
	return line, nil
}

// IsFiller recognises blank lines, comments, rules and a spreadsheet's empty rows.
func IsFiller(line []byte) bool {
	rest := bytes.TrimLeft(line, " \t,;|\"-=`\u00a0")
	return len(rest) == 0 || bytes.HasPrefix(line, []byte("```")) || rest[0] == '#' && !spreadsheetError.Match(rest)
}

var spreadsheetError = regexp.MustCompile(`^#([A-Z/0]+[!?]|N/A|##+)"?[,;\t]`)

// IsProse tells a title or header from a damaged record, which is mostly numbers.
func IsProse(line []byte) bool {
	if spreadsheetError.Match(line) {
		return false
	}
	words, numbers := 0, 0
	for word := range bytes.FieldsFuncSeq(line, func(r rune) bool { return r <= ' ' || r == ',' || r == ';' || r == '|' || r == '"' }) {
		if words++; len(bytes.Trim(word, "0123456789.+-:/")) == 0 {
			numbers++
		}
	}
	return words > 0 && (numbers < 3 && numbers < words || 2*numbers < words && !IsDigit(line[0]))
}

// IsDigit reports whether b is 0 to 9.
func IsDigit(b byte) bool { return b-'0' <= 9 }

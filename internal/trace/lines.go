package trace

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
)

// MaxLineLength is in bytes.
const MaxLineLength = 64 << 10

// maxPreamble is how many lines of title and header may come before the first record.
const maxPreamble = 100

// lineReader hands lines to a parser, and decides what a bad one means.
type lineReader struct {
	name    string
	text    *bufio.Reader
	lenient bool
	health  *health
	// quoted lets a field in double quotes run over several lines.
	quoted bool

	number int64
	// unterminated is set on a last line with no line ending, which may have been cut.
	unterminated bool
	started      bool
	preamble     int
	joined       []byte
}

// errNotRecord is a parser's answer for a line that rightly holds no record.
var errNotRecord = errors.New("not a record")

// errOwnLine is errNotRecord for a line that also gives the format away, such as its header.
var errOwnLine = fmt.Errorf("%w", errNotRecord)

// fatalError is a parser's answer where skipping the line would not help.
type fatalError struct{ error }

// parseNext calls parse on lines until one gives a record.
func (l *lineReader) parseNext(parse func(line []byte) error) error {
	for {
		line, err := l.next()
		if err == nil {
			if err = parse(line); err == nil {
				l.started = true
				return nil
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
func (l *lineReader) judge(line []byte, cause error) error {
	_, fatal := errors.AsType[fatalError](cause)
	switch {
	case fatal:
		return fmt.Errorf("%s: line %d: %w", l.name, l.number, cause)
	case errors.Is(cause, errOwnLine):
		l.started = true
	case errors.Is(cause, errNotRecord), isFiller(line) && !errors.Is(cause, errLongLine):
	case !l.started && l.preamble < maxPreamble && isProse(line):
		l.preamble++
	case l.unterminated:
		l.noteCut()
	case l.lenient:
		l.health.skip("line", l.number, cause)
	default:
		return fmt.Errorf("%s: line %d: %w (--lenient skips such lines)", l.name, l.number, cause)
	}
	return nil
}

func (l *lineReader) noteCut() { l.health.CutFiles = append(l.health.CutFiles, l.name) }

var errLongLine = fmt.Errorf("longer than the limit of %d KiB", MaxLineLength>>10)

// next returns a line without its surrounding spaces. It is valid until the next call.
func (l *lineReader) next() ([]byte, error) {
	line, err := l.physical()
	if l.quoted && err == nil && bytes.Count(line, quote)%2 == 1 && l.started && !isFiller(line) {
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
	return trimLine(line), err
}

var quote = []byte{'"'}

// trimLine keeps tabs, which may stand for empty fields.
func trimLine(line []byte) []byte {
	for len(line) > 0 && line[len(line)-1] <= ' ' && line[len(line)-1] != '\t' {
		line = line[:len(line)-1]
	}
	for len(line) > 0 && line[0] == ' ' {
		line = line[1:]
	}
	// Files that were joined end to end each bring their byte-order mark.
	return bytes.TrimPrefix(line, []byte("\uFEFF"))
}

func (l *lineReader) physical() ([]byte, error) {
	line, err := l.text.ReadSlice('\n')
	l.number++
	switch {
	case err == nil:
		return line, nil
	case errors.Is(err, bufio.ErrBufferFull):
		for l.lenient && errors.Is(err, bufio.ErrBufferFull) {
			_, err = l.text.ReadSlice('\n')
		}
		return nil, errLongLine
	case errors.Is(err, io.ErrUnexpectedEOF):
		l.noteCut()
		l.text.Reset(bytes.NewReader(nil))
		return nil, io.EOF
	case !errors.Is(err, io.EOF):
		return nil, fmt.Errorf("%s: line %d: %w", l.name, l.number, err)
	case len(line) == 0:
		return nil, io.EOF
	}
	l.unterminated = true
	return line, nil
}

// isFiller recognises blank lines, comments, rules and a spreadsheet's empty rows.
func isFiller(line []byte) bool {
	rest := bytes.TrimLeft(line, " \t,;|\"-=`\u00a0")
	return len(rest) == 0 || rest[0] == '#' && !spreadsheetError.Match(rest)
}

var spreadsheetError = regexp.MustCompile(`^#([A-Z/0]+[!?]|N/A|##+)"?[,;\t]`)

// isProse tells a title or header from a damaged record, which is mostly numbers.
func isProse(line []byte) bool {
	if spreadsheetError.Match(line) {
		return false
	}
	words, numbers := 0, 0
	for word := range bytes.FieldsFuncSeq(line, func(r rune) bool { return r <= ' ' || r == ',' || r == ';' || r == '|' || r == '"' }) {
		if words++; len(bytes.Trim(word, "0123456789.+-")) == 0 {
			numbers++
		}
	}
	return words > 0 && (numbers < 3 && numbers < words || 2*numbers < words && !isDigit(line[0]))
}

func isDigit(b byte) bool { return b-'0' <= 9 }

package format

import (
	"bytes"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"unicode/utf8"

	"blksim/blktrace"
	"blksim/internal/trace/columnar"
	"blksim/internal/trace/files"
	"blksim/internal/trace/health"
	"blksim/internal/trace/table"
	"blksim/internal/trace/text"
)

func detectByMagic(inputs []*files.Input) string {
	head := inputs[0].Head(8)
	switch {
	case len(inputs) > 1, blktrace.IsBinary(head):
		return formatBinary
	case isRecording(inputs[0]):
		return formatRecording
	case columnar.IsParquet(head):
		return formatParquet
	case columnar.IsArrow(head):
		return formatArrow
	}
	// A capture whose start is damaged or was cut off soon has a record all the same.
	head = inputs[0].Head(inputs[0].Size())
	for _, magic := range []string{"\x07tae", "\x08tae", "eat\x07", "eat\x08"} {
		if bytes.Count(head, []byte(magic)) > 1 {
			return formatBinary
		}
	}
	return ""
}

// trial is the outcome of reading the start of a file as one format.
type trial struct {
	format    *format
	delimiter byte
	// understood counts records, and lines that only this format would have.
	understood, failed int
	fatal              error
}

const trialLines = 400

var delimiters = []byte{',', ';', '\t', '|', ' '}

// detectText tries every format on the first lines, and picks the one that understands most.
func (c *opening) detectText(name string, sample []byte) (trial, error) {
	lines := bytes.SplitN(sample, []byte{'\n'}, trialLines+text.MaxPreamble+1)
	lines = lines[:min(len(lines), trialLines+text.MaxPreamble)]
	var trials []trial
	for i := range formats {
		f := formats[i]
		if c.options.Format != "" && c.options.Format != f.name || c.options.Columns != "" && f.name != formatCSV {
			continue
		}
		if f.events != nil {
			trials = append(trials, c.try(f, 0, lines))
		} else if f.rows != nil {
			for _, delimiter := range delimiters {
				trials = append(trials, c.try(f, delimiter, lines))
			}
		}
	}
	slices.SortStableFunc(trials, func(a, b trial) int { return b.score() - a.score() })
	return c.judgeTrials(name, trials, lines)
}

func (t trial) score() int {
	score := 4 * t.understood
	if t.fatal != nil {
		score += 2
	}
	if t.delimiter == t.format.delimiter {
		score++
	}
	return score
}

func (c *opening) try(f *format, delimiter byte, lines [][]byte) trial {
	result := trial{format: f, delimiter: delimiter}
	var parse func([]byte) error
	if f.events != nil {
		parser := f.events(new(health.Tally))
		parse = func(line []byte) error { return parser.parse(line, new(blktrace.Event)) }
	} else {
		rows := textRows{parser: f.rows(&c.options), splitter: text.Splitter{Delimiter: delimiter}}
		parse = func(line []byte) error { return rows.parse(line, new(table.Row)) }
	}
	for _, line := range lines {
		line = text.TrimLine(line)
		err := parse(line)
		switch _, fatal := errors.AsType[text.FatalError](err); {
		case fatal:
			result.fatal = err
			return result
		case err == nil, errors.Is(err, text.ErrOwnLine):
			result.understood++
		case errors.Is(err, text.ErrNotRecord), text.IsFiller(line), result.understood == 0 && text.IsProse(line):
		default:
			if result.failed++; result.understood == 0 && result.failed > text.MaxPreamble {
				return result
			}
		}
	}
	return result
}

func (c *opening) judgeTrials(name string, trials []trial, lines [][]byte) (trial, error) {
	best := trials[0]
	if c.options.Format != "" || c.options.Columns != "" || best.fatal != nil {
		return best, nil // Reading it gives the error in its place.
	}
	if best.understood == 0 || best.failed > 4*best.understood+1 {
		return best, unrecognised(name, lines)
	}
	for _, other := range trials[1:] {
		if other.score() == best.score() && other.format != best.format {
			return best, fmt.Errorf("%s: could be the %s or the %s format; choose with --input-format", name, best.format.name, other.format.name)
		}
	}
	return best, nil
}

// formattedNumber matches what a spreadsheet makes of a large number.
var formattedNumber = regexp.MustCompile(`"\d{1,3}(,\d{3})+"|(^|;)[1-9]\d{0,2}([.\x{a0} ]\d{3})+;|\b[\d.]+[eE]\+\d+`)

func unrecognised(name string, lines [][]byte) error {
	at := slices.IndexFunc(lines, func(line []byte) bool { return !text.IsFiller(text.TrimLine(line)) })
	switch {
	case at < 0:
		return fmt.Errorf("%s: holds only blank lines and comments", name)
	case bytes.HasPrefix(lines[0], []byte("PK\x03\x04")):
		return fmt.Errorf("%s: not a trace but a zip archive or a spreadsheet; unpack it, or save it as CSV", name)
	case bytes.HasPrefix(lines[0], []byte("\x17\x08Dtracing")), bytes.HasPrefix(lines[0], []byte("PERFILE")):
		return fmt.Errorf("%s: a binary recording; turn it into text with trace-cmd report or perf script", name)
	case bytes.IndexByte(lines[at], 0) >= 0, !utf8.Valid(lines[at]):
		return fmt.Errorf("%s: not a trace: binary data in no known format (see blksim list formats)", name)
	case formattedNumber.Match(lines[at]):
		return fmt.Errorf("%s: line %d: %s has a thousands separator or an exponent; save the numbers in full",
			name, at+1, text.Excerpt(bytes.Trim(formattedNumber.Find(lines[at]), `;"`)))
	}
	return fmt.Errorf("%s: not a trace in any known format; line %d is %s (--input-format says why it does not fit; --columns reads any table)",
		name, at+1, text.Excerpt(lines[at]))
}

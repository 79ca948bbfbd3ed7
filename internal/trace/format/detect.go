package format

import (
	"bytes"
	"cmp"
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
	marks     text.Marks
	// understood counts records, and lines that only this format would have.
	understood, failed int
	fatal              error
	// nearMiss is about the first line that failed after some were understood, or only for a blank.
	nearMiss error
	// width is the most fields on a line. Where nothing fits, it picks the delimiter whose error makes sense.
	width int
	conclusion
}

// conclusion is what a row format makes of the first lines together.
type conclusion struct {
	// name is the format's, guessed says that the user did not ask for it, and records is how many it read.
	name    string
	guessed bool
	records int

	timing Timing
	// events is set for a table with a row for each event. If nobody had mapped its actions, they are in actionColumn, from 1.
	events       bool
	actionColumn int
	// objection is a reason not to read the file, though its lines fit.
	objection error
}

// concluder is a rowParser that has something to add once it has been tried.
type concluder interface{ conclude(*conclusion) }

func (c *conclusion) describe(t *table.Table) {
	start := t.Column(table.Time)
	if start == nil {
		start, c.timing.ByCompletion = t.Column(table.Completed), true
	}
	c.timing.Stated, c.events = start != nil && start.Stated, t.Has(table.Action)
}

const trialLines = 400

var delimiters = []byte{',', ';', '\t', '|', ' '}

// detectText tries every format on the first lines, and picks the one that understands most.
func (c *opening) detectText(name string, sample []byte) (trial, error) {
	lines := bytes.SplitN(sample, []byte{'\n'}, trialLines+text.MaxPreamble+1)
	lines = lines[:min(len(lines), trialLines+text.MaxPreamble)]
	var trials []trial
	for _, f := range formats {
		if c.options.Format != "" && c.options.Format != f.name || c.options.Columns != "" && f.name != formatCSV {
			continue
		}
		if f.events != nil {
			trials = append(trials, c.try(f, 0, text.Marks{}, lines))
		}
		for _, delimiter := range delimiters {
			if f.rows == nil || delimiter != f.delimiter && delimiter != ' ' && bytes.IndexByte(sample, delimiter) < 0 {
				continue
			}
			t := c.try(f, delimiter, text.Marks{}, lines)
			if t.failed > 0 && t.marks != (text.Marks{}) {
				t = c.try(f, delimiter, t.marks, lines) // A later number may have shown how to read an earlier one.
			}
			trials = append(trials, t)
		}
	}
	slices.SortStableFunc(trials, func(a, b trial) int { return cmp.Or(b.score()-a.score(), b.width-a.width) })
	return c.judgeTrials(name, trials, lines)
}

func (t trial) score() int {
	score := 8 * t.understood
	if t.fatal != nil {
		score += 4
	}
	// Of two that read as much, one that has no objection goes first, and then one with its usual delimiter.
	if t.objection == nil {
		score += 2
	}
	if t.delimiter == t.format.delimiter && (t.understood > 0 || t.fatal != nil) {
		score++
	}
	return score
}

func (c *opening) try(f *format, delimiter byte, marks text.Marks, lines [][]byte) trial {
	result := trial{format: f, delimiter: delimiter, conclusion: conclusion{name: f.name, guessed: c.options.Format == "", timing: f.timing}}
	options := c.options
	options.onTrial, options.tally = true, new(health.Tally)
	if f.events != nil {
		parser := f.events(options.tally)
		result.read(lines, func(line []byte) error { return parser.parse(line, new(blktrace.Event)) })
		return result
	}
	rows := textRows{parser: f.rows(&options), splitter: text.NewSplitter(delimiter, marks), tally: options.tally}
	var row table.Row
	result.read(lines, func(line []byte) error {
		if !utf8.Valid(line) {
			line, _ = text.FromLegacy(line)
		}
		err := rows.parse(line, &row)
		if result.understood == 0 && !text.IsProse(line) {
			result.width = max(result.width, rows.splitter.Split(line).Width)
		}
		return err
	})
	result.marks = rows.splitter.Marks()
	if parser, ok := rows.parser.(concluder); ok && result.understood > 0 {
		parser.conclude(&result.conclusion)
	}
	return result
}

func (t *trial) read(lines [][]byte, parse func([]byte) error) {
	titles := 0
	for i, line := range lines {
		line = text.TrimLine(line)
		err := parse(line)
		switch _, fatal := errors.AsType[text.FatalError](err); {
		case fatal:
			t.fatal = err
			return
		case err == nil:
			t.understood, t.records = t.understood+1, t.records+1
		case errors.Is(err, text.ErrOwnLine):
			t.understood++
		case errors.Is(err, text.ErrNotRecord), text.IsFiller(line), t.understood > 0 && errors.Is(err, text.ErrIncomplete):
		case t.understood == 0 && text.IsProse(line):
			titles++
		default:
			if t.failed++; t.nearMiss == nil && (t.understood > 0 || errors.Is(err, text.ErrIncomplete)) {
				t.nearMiss = fmt.Errorf("line %d: %w", i+1, err)
			}
		}
		if t.understood == 0 && t.failed+titles > text.MaxPreamble {
			return
		}
	}
}

func (c *opening) judgeTrials(name string, trials []trial, lines [][]byte) (trial, error) {
	best := trials[0]
	asked := c.options.Format != "" || c.options.Columns != ""
	switch {
	case best.fatal != nil:
		return best, nil // Reading it gives the error in its place.
	case !asked && (best.understood == 0 || best.failed > 4*best.understood+1):
		if at := slices.IndexFunc(trials, func(t trial) bool { return t.nearMiss != nil && t.understood == best.understood }); at >= 0 {
			return best, fmt.Errorf("%s: not a trace in any known format; the nearest is %s, but %w (--columns reads any table)", name, trials[at].name, trials[at].nearMiss)
		}
		return best, unrecognised(name, lines)
	case best.objection != nil:
		return best, fmt.Errorf("%s: %w", name, firstObjection(trials))
	}
	for _, other := range trials[1:] {
		if other.score() == best.score() && other.format != best.format {
			return best, fmt.Errorf("%s: could be the %s or the %s format; choose with --input-format", name, best.format.name, other.format.name)
		}
	}
	return best, nil
}

// firstObjection is that of the earliest format to have read as much as any, since those that take any five numbers come last.
func firstObjection(trials []trial) error {
	best := trials[0]
	for _, t := range trials {
		if t.objection != nil && t.understood == best.understood && slices.Index(formats, t.format) < slices.Index(formats, best.format) {
			best = t
		}
	}
	return best.objection
}

// formattedNumber matches what a spreadsheet makes of a large number.
var formattedNumber = regexp.MustCompile(`\b[\d.]+[eE]\+\d+`)

func unrecognised(name string, lines [][]byte) error {
	at := slices.IndexFunc(lines, func(line []byte) bool { return !text.IsFiller(text.TrimLine(line)) })
	switch {
	case at < 0:
		return fmt.Errorf("%s: holds only blank lines and comments", name)
	case bytes.HasPrefix(lines[0], []byte("PK\x03\x04")):
		return fmt.Errorf("%s: not a trace but a zip archive or a spreadsheet; unpack it, or save it as CSV", name)
	case bytes.HasPrefix(lines[0], []byte("\x17\x08Dtracing")), bytes.HasPrefix(lines[0], []byte("PERFILE")):
		return fmt.Errorf("%s: a binary recording; turn it into text with trace-cmd report or perf script", name)
	case bytes.IndexByte(lines[at], 0) >= 0, !utf8.Valid(lines[at]) && bytes.ContainsFunc(lines[at], func(r rune) bool { return r < '\t' }):
		return fmt.Errorf("%s: not a trace: binary data in no known format (see blksim list formats)", name)
	case formattedNumber.Match(lines[at]):
		return fmt.Errorf("%s: line %d: %s has lost its last digits to an exponent; save the numbers in full",
			name, at+1, text.Excerpt(formattedNumber.Find(lines[at])))
	}
	return fmt.Errorf("%s: not a trace in any known format; line %d is %s (--input-format says why it does not fit; --columns reads any table)",
		name, at+1, text.Excerpt(lines[at]))
}

package trace

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"blksim/blktrace"
	"blksim/internal/spec"
	"blksim/internal/textio"
)

// format is one kind of trace. A text format has events or rows.
type format struct {
	name, summary string
	events        func(*health) eventParser
	rows          func(*Options) rowParser
	// delimiter is the usual one between a row's fields.
	delimiter byte
	timing    timing
}

const (
	formatBinary  = "blktrace"
	formatCSV     = "csv"
	formatParquet = "parquet"
	formatArrow   = "arrow"
)

var formats = []format{
	{name: formatBinary, summary: "blktrace's binary records: per-CPU files, a piped capture or a blkparse dump"},
	{name: "blkparse", summary: "blkparse's or btrace's default text", events: newBlkparseParser},
	{name: "ftrace", summary: "block tracepoints from ftrace, trace-cmd or perf script, and the blk tracer", events: newFtraceParser},
	{name: "fio", summary: "fio iolog, version 2 or 3", rows: newIologParser, delimiter: ' ', timing: timing{fromZero: true, inOrder: true}},
	{name: "biosnoop", summary: "BCC's biosnoop", rows: newBiosnoopParser, delimiter: ' ', timing: timing{byCompletion: true}},
	{name: "msr", summary: "MSR Cambridge", rows: msrLayout.newParser, delimiter: ','},
	{name: "spc", summary: "SPC, as in the UMass repository", rows: spcLayout.newParser, delimiter: ',', timing: timing{fromZero: true}},
	{name: "alibaba", summary: "Alibaba block traces", rows: alibabaLayout.newParser, delimiter: ',', timing: timing{dated: true}},
	{name: "tencent", summary: "Tencent CBS", rows: tencentLayout.newParser, delimiter: ',', timing: timing{dated: true}},
	{name: "disksim", summary: "DiskSim ASCII", rows: disksimLayout.newParser, delimiter: ' ', timing: timing{fromZero: true}},
	{name: "disksim-validate", summary: "DiskSim's validation traces, with service times", rows: newValidateParser, delimiter: ' ',
		timing: timing{fromZero: true, inOrder: true}},
	{name: formatCSV, summary: "blksim's requests table, or any delimited text with --columns", rows: newCSVParser, delimiter: ','},
	{name: formatParquet, summary: "blksim's requests table, or any Parquet file with --columns"},
	{name: formatArrow, summary: "blksim's requests table, or any Arrow IPC file with --columns"},
}

// Formats lists what can be read.
func Formats() []spec.Listing {
	listings := make([]spec.Listing, len(formats))
	for i, f := range formats {
		listings[i] = spec.Listing{Name: f.name, Summary: f.summary, Params: []spec.Param{}}
	}
	return listings
}

func formatNames() []string {
	names := make([]string, len(formats))
	for i, f := range formats {
		names[i] = f.name
	}
	return names
}

// openFormat finds out what the inputs hold, and sets up to read it.
func (c *capture) openFormat(inputs []*input) error {
	first, name := inputs[0], c.options.Format
	if name == "" {
		name = detectByMagic(inputs)
	}
	if _, err := first.Peek(1); len(inputs) == 1 && errors.Is(err, io.EOF) {
		return fmt.Errorf("%s: the file is empty", first.name)
	}
	var err error
	switch {
	case name == formatBinary:
		err = c.openBinary(inputs)
	case len(inputs) > 1:
		err = fmt.Errorf("%s: per-CPU files hold the %s format, not %s", c.name, formatBinary, name)
	case name == formatParquet, name == formatArrow:
		err = c.openColumnar(first, name)
	default:
		err = c.openText(first)
	}
	if err == nil && c.events != nil && (c.options.TimeUnit != 0 || c.options.Columns != "") {
		return spec.Errorf("%s: --time-unit and --columns do not apply to the %s format", c.name, c.format)
	}
	return err
}

func detectByMagic(inputs []*input) string {
	head := inputs[0].head(8)
	switch {
	case len(inputs) > 1, blktrace.IsBinary(head):
		return formatBinary
	case bytes.HasPrefix(head, []byte("PAR1")):
		return formatParquet
	case bytes.HasPrefix(head, []byte(arrowFileMagic)), bytes.HasPrefix(head, []byte(arrowStreamMagic)):
		return formatArrow
	}
	// A capture whose start is damaged or was cut off soon has a record all the same.
	head = inputs[0].head(inputs[0].Size())
	for _, magic := range []string{"\x07tae", "\x08tae", "eat\x07", "eat\x08"} {
		if bytes.Count(head, []byte(magic)) > 1 {
			return formatBinary
		}
	}
	return ""
}

func (c *capture) openText(in *input) error {
	text := bufio.NewReaderSize(&meter{ctx: c.files.ctx, source: textio.NewReader(in), count: func(int) error { return nil }}, MaxLineLength)
	sample, err := text.Peek(MaxLineLength)
	if err != nil && !errors.Is(err, io.EOF) && (len(sample) == 0 || !errors.Is(err, io.ErrUnexpectedEOF)) {
		return fmt.Errorf("%s: %w", in.name, err)
	}
	best, err := c.detectText(in.name, sample)
	if err != nil {
		return err
	}
	c.format = best.format.name
	lines := &lineReader{name: in.name, text: text, lenient: c.options.Lenient, health: &c.health, quoted: c.format == formatCSV}
	if best.format.events != nil {
		source := &textEvents{lines, best.format.events(&c.health)}
		c.events = blktrace.NewTimeline(blktrace.Sort(blktrace.Despike(source, false, &c.Damage)))
		return nil
	}
	parser, timing := best.format.rows(&c.options), best.format.timing
	timing.fromZero = timing.fromZero || c.format == formatCSV && c.options.Columns == ""
	c.rows = newOrderedRows(c, &textRows{lines: lines, parser: parser, splitter: splitter{delimiter: best.delimiter}}, timing)
	return nil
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
func (c *capture) detectText(name string, sample []byte) (trial, error) {
	lines := bytes.SplitN(sample, []byte{'\n'}, trialLines+maxPreamble+1)
	lines = lines[:min(len(lines), trialLines+maxPreamble)]
	var trials []trial
	for i := range formats {
		f := &formats[i]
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

func (c *capture) try(f *format, delimiter byte, lines [][]byte) trial {
	result := trial{format: f, delimiter: delimiter}
	var parse func([]byte) error
	if f.events != nil {
		parser := f.events(new(health))
		parse = func(line []byte) error { return parser.parse(line, new(blktrace.Event)) }
	} else {
		rows := textRows{parser: f.rows(&c.options), splitter: splitter{delimiter: delimiter}}
		parse = func(line []byte) error { return rows.parse(line, new(Row)) }
	}
	for _, line := range lines {
		line = trimLine(line)
		err := parse(line)
		switch _, fatal := errors.AsType[fatalError](err); {
		case fatal:
			result.fatal = err
			return result
		case err == nil, errors.Is(err, errOwnLine):
			result.understood++
		case errors.Is(err, errNotRecord), isFiller(line), result.understood == 0 && isProse(line):
		default:
			if result.failed++; result.understood == 0 && result.failed > maxPreamble {
				return result
			}
		}
	}
	return result
}

func (c *capture) judgeTrials(name string, trials []trial, lines [][]byte) (trial, error) {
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
	at := slices.IndexFunc(lines, func(line []byte) bool { return !isFiller(trimLine(line)) })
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
			name, at+1, excerpt(bytes.Trim(formattedNumber.Find(lines[at]), `;"`)))
	}
	return fmt.Errorf("%s: not a trace in any known format; line %d is %s (--input-format says why it does not fit; --columns reads any table)",
		name, at+1, excerpt(lines[at]))
}

// excerpt quotes the start of some of the user's text.
func excerpt(text []byte) string {
	const length = 40
	if len(text) > length {
		return fmt.Sprintf("%q...", strings.ToValidUTF8(string(text[:length]), "?"))
	}
	return fmt.Sprintf("%q", text)
}

// Package format recognises each kind of trace, and reads it as events or as rows.
//
// A text format is a file with an eventParser or a rowParser, and a line in formats.
// Every format is tried on the first lines, and the one that understands most is chosen.
package format

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"blksim/blktrace"
	"blksim/internal/record/recording"
	"blksim/internal/record/threads"
	"blksim/internal/spec"
	"blksim/internal/textio"
	"blksim/internal/trace/files"
	"blksim/internal/trace/health"
	"blksim/internal/trace/table"
	"blksim/internal/trace/text"
)

// formats are in the order that they are listed in.
var formats = []*format{
	binary,
	recorded,
	blkparse,
	ftrace,
	iolog,
	fioLatency,
	biosnoop,
	iosnoop,
	xperf,
	wpa,
	msr,
	spc,
	alibaba,
	tencent,
	systor,
	cloudPhysics,
	disksim,
	disksimValidate,
	csv,
	parquetTable,
	arrowTable,
}

// format is one kind of trace. It has one of events, rows and open.
type format struct {
	name, summary string
	// events and rows make a parser for lines of text.
	events func(*health.Tally) eventParser
	rows   func(*Options) rowParser
	// open reads what is not text.
	open func(*opening) error
	// delimiter is the usual one between a row's fields.
	delimiter byte
	timing    Timing
}

// Listings describes what can be read.
func Listings() []spec.Listing {
	listings := make([]spec.Listing, len(formats))
	for i, f := range formats {
		listings[i] = spec.Listing{Name: f.name, Summary: f.summary, Params: []spec.Param{}}
	}
	return listings
}

// Names lists the formats.
func Names() []string {
	names := make([]string, len(formats))
	for i, f := range formats {
		names[i] = f.name
	}
	return names
}

// Options are what the user said about a trace's content.
type Options struct {
	table.Options
	// Format overrides detection with one of Names.
	Format string
	// Events adjusts the reading of an event format.
	Events blktrace.Options
	// Device is the one that the user chose, or empty.
	Device string

	// name is the file's, and tally takes its defects.
	name  string
	tally *health.Tally
	// onTrial is set while the first lines are being tried, and actionColumn, from 1, once that has found one.
	onTrial      bool
	actionColumn int
}

// Check reports options that make no sense for any trace.
func (o *Options) Check() error {
	switch {
	case o.Format != "" && !slices.Contains(Names(), o.Format):
		return spec.UnknownName("input format", o.Format, Names())
	case o.Columns == "":
		return nil
	case !slices.Contains([]string{"", formatCSV, formatParquet, formatArrow}, o.Format):
		return spec.Errorf("--columns describes a csv, parquet or arrow table; the %s format has fixed columns", o.Format)
	}
	_, err := table.ParseColumns(o.Columns)
	return err
}

// Timing is how a row format keeps time.
type Timing struct {
	// FromZero times already count from the start of the capture, and Dated ones from 1970.
	FromZero, Dated bool
	// Own is set for blksim's own table.
	Own bool
	// InOrder rows happened as they are listed, so an earlier time is a clock step.
	InOrder bool
	// ByCompletion rows are expected to be out of queue order.
	ByCompletion bool
	// Pauses is set where the file lists the pause after each completion in place of timestamps.
	Pauses bool
	// Stated is set where the file or its mapping names the unit, and Fractional where a fraction shows that it is seconds.
	Stated, Fractional bool
}

// Rows gives rows as they were recorded; see table.NewRow.
type Rows interface {
	// Read fills the start of rows. It returns either some rows or an error.
	Read(rows []table.Row) (int, error)
}

// Stream is an opened trace. One of Events and Rows is set.
type Stream struct {
	Format string
	Events *blktrace.Reader
	Rows   Rows
	Timing Timing
	// DeviceID is set where the events come from a table, and gives what that calls a device in place of its number.
	DeviceID func(blktrace.Device) string
	// Recording is set for a file of blksim record, and Device is then the number of the device to read.
	Recording *recording.Reader
	Device    string
	// Threads is set for a format that may say who woke whom, and is filled as Events is read.
	Threads *threads.Journal
}

// opening is a Stream being set up.
type opening struct {
	Stream
	ctx     context.Context
	files   *files.Set
	options Options
	tally   *health.Tally
}

// Open finds out what some files hold, and sets up to read it. Their defects go to tally as they are read.
func Open(ctx context.Context, set *files.Set, options Options, tally *health.Tally) (Stream, error) {
	options.name, options.tally = set.Name, tally
	c, inputs := &opening{ctx: ctx, files: set, options: options, tally: tally}, set.Inputs
	if c.Format = options.Format; c.Format == "" {
		c.Format = detectByMagic(inputs)
	}
	_, err := inputs[0].Peek(1)
	switch at := slices.Index(Names(), c.Format); {
	case len(inputs) == 1 && errors.Is(err, io.EOF):
		err = fmt.Errorf("%s: the file is empty", inputs[0].Name)
	case len(inputs) > 1 && c.Format != formatBinary:
		err = fmt.Errorf("%s: per-CPU files hold the %s format, not %s", set.Name, formatBinary, c.Format)
	case at >= 0 && formats[at].open != nil:
		err = formats[at].open(c)
	default:
		err = c.openText(inputs[0])
	}
	if err == nil && c.Events != nil && c.DeviceID == nil && (options.TimeUnit != 0 || options.Columns != "") {
		err = spec.Errorf("%s: --time-unit and --columns do not apply to the %s format", set.Name, c.Format)
	}
	return c.Stream, err
}

func (c *opening) openText(in *files.Input) error {
	content := bufio.NewReaderSize(files.Sticky(c.ctx, textio.NewReader(in)), text.MaxLineLength)
	sample, err := content.Peek(text.MaxLineLength)
	if err != nil && !errors.Is(err, io.EOF) && (len(sample) == 0 || !errors.Is(err, io.ErrUnexpectedEOF)) {
		return fmt.Errorf("%s: %w", in.Name, err)
	}
	best, err := c.detectText(in.Name, sample)
	if err != nil {
		return err
	}
	c.Format, c.Timing = best.format.name, best.timing
	lines := &text.LineReader{Name: in.Name, Text: content, Lenient: c.options.Lenient, Tally: c.tally}
	if best.format.events != nil {
		c.Events = blktrace.Order(&textEvents{lines, c.withWakeUps(best.format.events(c.tally))}, c.options.Events)
		return nil
	}
	lines.Quoted, lines.Saved, c.options.actionColumn = c.Format == formatCSV, true, best.actionColumn
	c.Rows = &textRows{lines: lines, parser: best.format.rows(&c.options), splitter: text.NewSplitter(best.delimiter, best.marks), tally: c.tally}
	if best.events {
		c.takeAsEvents()
	}
	return nil
}

// Package columnar reads the rows of a Parquet or Arrow file.
package columnar

import (
	"bytes"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/ipc"
	"github.com/apache/arrow-go/v18/arrow/memory"
	arrowparquet "github.com/apache/arrow-go/v18/parquet"
	"github.com/apache/arrow-go/v18/parquet/file"
	"github.com/apache/arrow-go/v18/parquet/metadata"
	"github.com/apache/arrow-go/v18/parquet/pqarrow"

	"blksim/blockio"
	"blksim/internal/tablefile"
	"blksim/internal/trace/files"
	"blksim/internal/trace/health"
	"blksim/internal/trace/table"
	"blksim/internal/trace/text"
)

const (
	arrowFileMagic   = "ARROW1\x00\x00"
	arrowStreamMagic = "\xff\xff\xff\xff"
	columnarBatch    = 8192
	// maxAllocation bounds one page or record batch, whatever size a damaged file claims.
	maxAllocation = 1 << 30
)

// Rows is the rows of a Parquet or Arrow file.
type Rows struct {
	ctx     context.Context
	files   *files.Set
	options table.Options
	tally   *health.Tally
	name    string
	batches array.RecordReader
	table   table.Table
	cells   arrowCells
	// suspect is an unmapped column whose heading suggests that each row is an event, or -1.
	suspect int
	// rows is the length of the current batch, and number counts from the start of the file.
	rows   int
	number int64
}

// IsParquet reports whether a file that starts with head is Parquet.
func IsParquet(head []byte) bool { return bytes.HasPrefix(head, []byte("PAR1")) }

// IsArrow reports whether a file that starts with head is in either of Arrow's forms.
func IsArrow(head []byte) bool {
	return bytes.HasPrefix(head, []byte(arrowFileMagic)) || bytes.HasPrefix(head, []byte(arrowStreamMagic))
}

// OpenParquet reads the one file of set, and notes its defects in tally.
func OpenParquet(ctx context.Context, set *files.Set, options table.Options, tally *health.Tally) (*Rows, error) {
	s := &Rows{ctx: ctx, files: set, options: options, tally: tally}
	return s, s.open(s.openParquet)
}

// OpenArrow is OpenParquet for an Arrow file.
func OpenArrow(ctx context.Context, set *files.Set, options table.Options, tally *health.Tally) (*Rows, error) {
	s := &Rows{ctx: ctx, files: set, options: options, tally: tally}
	return s, s.open(s.openArrow)
}

func (s *Rows) open(as func(*files.Input) error) (err error) {
	s.table.Tally = s.tally
	s.name = s.files.Inputs[0].Name
	defer s.recoverLibrary(&err)
	if err = as(s.files.Inputs[0]); err != nil {
		return fmt.Errorf("%s: %w", s.name, err)
	}
	return s.findActions()
}

// findActions maps the column that the first rows show to hold actions, if there is one.
func (s *Rows) findActions() error {
	const rowsToTry = 400
	if s.suspect < 0 {
		return nil
	}
	if err := s.nextBatch(); errors.Is(err, io.EOF) {
		return nil
	} else if err != nil {
		return err
	}
	var finder table.ActionFinder
	for trial, cells := (table.Table{Columns: s.table.Columns}), s.cells; cells.row < min(s.rows, rowsToTry); cells.row++ {
		if row := table.NewRow(); trial.Read(&cells, &row) == nil {
			finder.Observe(&trial, &cells, &row)
		}
	}
	if at := finder.Column(); at >= 0 {
		s.table.Columns = append(s.table.Columns, table.Column{Role: table.Action, Name: "action", At: at})
		table.SortColumns(s.table.Columns)
	}
	return nil
}

// Table returns the columns that are read.
func (s *Rows) Table() *table.Table { return &s.table }

// recoverLibrary turns the panics that the Arrow library answers some damage with into errors.
func (s *Rows) recoverLibrary(err *error) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("%s: damaged after row %d: %v", s.name, s.number, cause)
	}
}

// boundedAllocator refuses absurd sizes, which would otherwise end the process.
type boundedAllocator struct{ memory.GoAllocator }

func (a *boundedAllocator) Allocate(size int) []byte { return a.Reallocate(size, nil) }

func (a *boundedAllocator) Reallocate(size int, old []byte) []byte {
	if size > maxAllocation {
		panic(fmt.Sprintf("a block of %d bytes is over the limit of 1 GiB", size))
	}
	return a.GoAllocator.Reallocate(size, old)
}

func (s *Rows) openParquet(in *files.Input) (err error) {
	counted, err := s.files.Seekable(in)
	if err != nil {
		return err
	}
	allocator := new(boundedAllocator)
	properties := arrowparquet.NewReaderProperties(allocator)
	properties.BufferedStreamEnabled = true
	stored, err := file.NewParquetReader(counted, file.WithReadProps(properties))
	if err != nil {
		return fmt.Errorf("cut short, or not Parquet: %w", err)
	}
	schema := stored.MetaData().Schema
	headings := make([]string, schema.NumColumns())
	for i := range headings {
		headings[i] = schema.Column(i).Path()
	}
	pairs := stored.MetaData().KeyValueMetadata()
	if err = s.bind(headings, arrow.NewMetadata(pairs.Keys(), pairs.Values())); err != nil {
		return err
	}
	s.takeDurations(headings, pairs)
	reader, err := pqarrow.NewFileReader(stored, pqarrow.ArrowReadProperties{BatchSize: columnarBatch}, allocator)
	if err == nil {
		s.batches, err = reader.GetRecordReader(s.ctx, s.narrow(), nil)
	}
	return err
}

// takeDurations gives the columns their units from the Arrow schema that a Parquet file may carry. Parquet has only
// integers for durations, which the library fails to turn back, so a schema with any is then hidden from it.
func (s *Rows) takeDurations(headings []string, stored metadata.KeyValueMetadata) {
	for _, pair := range stored {
		if pair.Key != "ARROW:schema" || pair.Value == nil {
			continue
		}
		schema := &arrowGuard{source: base64.NewDecoder(base64.StdEncoding, strings.NewReader(*pair.Value))}
		reader, err := ipc.NewReader(schema, ipc.WithAllocator(new(boundedAllocator)))
		if err == nil && !strings.Contains(reader.Schema().String(), "duration[") {
			continue
		}
		pair.Key = "hidden"
		for i := 0; i < len(s.table.Columns) && err == nil; i++ {
			c := &s.table.Columns[i]
			fields, _ := reader.Schema().FieldsByName(headings[c.At])
			for _, field := range fields {
				if duration, ok := field.Type.(*arrow.DurationType); ok {
					c.Unit, c.Stated = blockio.Time(duration.Unit.Multiplier()), true
				}
			}
		}
	}
}

// narrow returns the file's columns that are needed, and renumbers the table's to match.
func (s *Rows) narrow() []int {
	var needed []int
	for _, c := range s.table.Columns {
		needed = append(needed, c.At)
	}
	if s.suspect >= 0 {
		needed = append(needed, s.suspect)
	}
	slices.Sort(needed)
	needed = slices.Compact(needed)
	for i := range s.table.Columns {
		s.table.Columns[i].At = slices.Index(needed, s.table.Columns[i].At)
	}
	return needed
}

// openArrow reads both of Arrow's forms as a stream, which the file form only wraps.
func (s *Rows) openArrow(in *files.Input) error {
	stream := io.Reader(in)
	if bytes.HasPrefix(in.Head(len(arrowFileMagic)), []byte(arrowFileMagic)) {
		_, _ = in.Discard(len(arrowFileMagic)) // Cannot fail: the bytes are buffered.
		stream = withFramedSchema(in)
	}
	guard := &arrowGuard{source: stream}
	reader, err := ipc.NewReader(guard, ipc.WithAllocator(new(boundedAllocator)))
	if err == nil && strings.Contains(reader.Schema().String(), "dictionary<") {
		err = guard.putDictionariesFirst(s.files)
	}
	if err != nil && strings.Contains(err.Error(), "more than 64 bits") {
		return errors.New("has a column of 128-bit integers, which cannot be read from Arrow; cast it to 64 bits, or write Parquet")
	} else if err != nil {
		return fmt.Errorf("cut short, or not Arrow: %w", err)
	}
	var headings []string
	for _, field := range reader.Schema().Fields() {
		headings = append(headings, field.Name)
	}
	s.batches = reader
	return s.bind(headings, reader.Schema().Metadata())
}

func (s *Rows) bind(headings []string, metadata arrow.Metadata) error {
	options := &s.options
	if version, ours := metadata.GetValue(tablefile.VersionKey); ours {
		if err := tablefile.CheckVersion(version); err != nil {
			return err
		}
	}
	if name, ours := metadata.GetValue(tablefile.TableKey); ours && name != tablefile.Requests.Name && options.Columns == "" {
		return fmt.Errorf("holds blksim's %s table; only a %s table can be read as a trace", name, tablefile.Requests.Name)
	}
	mappings, err := table.ParseColumns(options.Columns)
	if err != nil {
		return err
	}
	if s.table.Columns, err = table.Bind(mappings, append([]string{}, headings...), options.TimeUnit); err != nil && options.Columns == "" {
		err = fmt.Errorf("%w; say what the columns mean with --columns", err)
	}
	if s.suspect = -1; options.Columns != "" && !s.table.Has(table.Action) {
		s.suspect = table.Mapping{Column: table.Column{Name: "action"}, Aliases: []string{"event", "act", "evt"}}.Find(headings)
	}
	return err
}

// Read fills the start of rows. It returns either some rows or an error.
func (s *Rows) Read(rows []table.Row) (n int, err error) {
	defer s.recoverLibrary(&err)
	for n == 0 {
		if s.cells.row >= s.rows {
			if err = s.nextBatch(); err != nil {
				return 0, err
			}
		}
		for ; n < len(rows) && s.cells.row < s.rows; s.cells.row++ {
			s.number++
			rows[n] = table.NewRow()
			if err = s.table.Read(&s.cells, &rows[n]); err == nil {
				n++
			} else if err = s.judge(err); err != nil {
				return 0, err
			}
		}
	}
	return n, nil
}

func (s *Rows) judge(cause error) error {
	switch _, fatal := errors.AsType[text.FatalError](cause); {
	case errors.Is(cause, table.ErrNoLength):
		s.tally.EmptyRows++
	case errors.Is(cause, text.ErrIncomplete):
		s.tally.LeaveOut("row", s.number, cause)
	case errors.Is(cause, text.ErrNotRecord):
	case fatal:
		return fmt.Errorf("%s: %w", s.name, cause)
	case s.options.Lenient:
		s.tally.Skip("row", s.number, cause)
	default:
		return fmt.Errorf("%s: row %d: %w (--lenient skips such rows)", s.name, s.number, cause)
	}
	return nil
}

func (s *Rows) nextBatch() error {
	if err := s.ctx.Err(); err != nil {
		return err
	}
	if !s.batches.Next() {
		switch err := s.batches.Err(); {
		case errors.Is(err, io.ErrUnexpectedEOF):
			s.tally.CutFiles = append(s.tally.CutFiles, s.name)
		case err != nil && !errors.Is(err, io.EOF):
			return fmt.Errorf("%s: damaged after row %d: %w", s.name, s.number, err)
		}
		return io.EOF
	}
	batch := s.batches.RecordBatch()
	s.cells.columns, s.cells.row, s.rows = batch.Columns(), 0, int(batch.NumRows())
	// Columns compress without limit, so rows count as the bytes that they would take as text.
	const rowSize = 8
	if err := s.files.CheckExpansion((s.number + int64(min(uint64(s.rows), math.MaxUint32))) * rowSize); err != nil {
		return fmt.Errorf("%s: %w", s.name, err)
	}
	return nil
}

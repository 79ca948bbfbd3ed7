package trace

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/ipc"
	"github.com/apache/arrow-go/v18/arrow/memory"
	arrowparquet "github.com/apache/arrow-go/v18/parquet"
	"github.com/apache/arrow-go/v18/parquet/file"
	"github.com/apache/arrow-go/v18/parquet/pqarrow"

	"blksim/parquet"
)

const (
	arrowFileMagic   = "ARROW1\x00\x00"
	arrowStreamMagic = "\xff\xff\xff\xff"
	columnarBatch    = 8192
	// maxAllocation bounds one page or record batch, whatever size a damaged file claims.
	maxAllocation = 1 << 30
)

// columnarRows is the rows of a Parquet or Arrow file.
type columnarRows struct {
	capture *capture
	name    string
	batches array.RecordReader
	table   table
	cells   arrowCells
	// rows is the length of the current batch, and number counts from the start of the file.
	rows   int
	number int64
}

func (c *capture) openColumnar(in *input, format string) (err error) {
	source := &columnarRows{capture: c, name: in.name}
	defer source.recoverLibrary(&err)
	if format == formatParquet {
		err = source.openParquet(in)
	} else {
		err = source.openArrow(in)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", in.name, err)
	}
	c.format, c.rows = format, newOrderedRows(c, source, timing{fromZero: c.options.Columns == ""})
	return nil
}

// recoverLibrary turns the panics that the Arrow library answers some damage with into errors.
func (s *columnarRows) recoverLibrary(err *error) {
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

func (s *columnarRows) openParquet(in *input) (err error) {
	whole := in.whole
	if whole == nil {
		if whole, err = s.capture.files.store(in); err != nil {
			return err
		}
	}
	allocator := new(boundedAllocator)
	properties := arrowparquet.NewReaderProperties(allocator)
	properties.BufferedStreamEnabled = true
	counted := countedSection{io.NewSectionReader(whole, 0, whole.Size()), &s.capture.files}
	stored, err := file.NewParquetReader(counted, file.WithReadProps(properties))
	if err != nil {
		return fmt.Errorf("cut short, or not Parquet: %w", err)
	}
	schema := stored.MetaData().Schema
	headings := make([]string, schema.NumColumns())
	for i := range headings {
		headings[i] = schema.Column(i).Path()
	}
	metadata := stored.MetaData().KeyValueMetadata()
	if err = s.bind(headings, arrow.NewMetadata(metadata.Keys(), metadata.Values())); err != nil {
		return err
	}
	reader, err := pqarrow.NewFileReader(stored, pqarrow.ArrowReadProperties{BatchSize: columnarBatch}, allocator)
	if err == nil {
		s.batches, err = reader.GetRecordReader(s.capture.files.ctx, s.narrow(), nil)
	}
	return err
}

// countedSection reports progress for a file that is not read from start to end.
type countedSection struct {
	*io.SectionReader
	files *fileSet
}

func (c countedSection) ReadAt(p []byte, offset int64) (int, error) {
	n, err := c.SectionReader.ReadAt(p, offset)
	c.files.fetched.Add(int64(n))
	return n, err
}

// narrow returns the file's columns that are needed, and renumbers the table's to match.
func (s *columnarRows) narrow() []int {
	var needed []int
	for _, c := range s.table.columns {
		needed = append(needed, c.at)
	}
	slices.Sort(needed)
	needed = slices.Compact(needed)
	for i := range s.table.columns {
		s.table.columns[i].at = slices.Index(needed, s.table.columns[i].at)
	}
	return needed
}

// openArrow reads both of Arrow's forms as a stream, which the file form only wraps.
func (s *columnarRows) openArrow(in *input) error {
	if bytes.HasPrefix(in.head(len(arrowFileMagic)), []byte(arrowFileMagic)) {
		_, _ = in.Discard(len(arrowFileMagic)) // Cannot fail: the bytes are buffered.
	}
	reader, err := ipc.NewReader(&arrowGuard{source: in}, ipc.WithAllocator(new(boundedAllocator)))
	if err != nil {
		return fmt.Errorf("cut short, or not Arrow: %w", err)
	}
	var headings []string
	for _, field := range reader.Schema().Fields() {
		headings = append(headings, field.Name)
	}
	s.batches = reader
	return s.bind(headings, reader.Schema().Metadata())
}

func (s *columnarRows) bind(headings []string, metadata arrow.Metadata) error {
	options := &s.capture.options
	if version, ours := metadata.GetValue(parquet.VersionKey); ours {
		if err := parquet.CheckVersion(version); err != nil {
			return err
		}
	}
	if name, ours := metadata.GetValue(parquet.TableKey); ours && name != parquet.Requests.Name && options.Columns == "" {
		return fmt.Errorf("holds blksim's %s table; only a %s table can be read as a trace", name, parquet.Requests.Name)
	}
	mappings, err := parseColumns(options.Columns)
	if err != nil {
		return err
	}
	if s.table.columns, err = bind(mappings, append([]string{}, headings...), options.TimeUnit); err != nil && options.Columns == "" {
		err = fmt.Errorf("%w; say what the columns mean with --columns", err)
	}
	return err
}

func (s *columnarRows) read(rows []Row) (n int, err error) {
	defer s.recoverLibrary(&err)
	for n == 0 {
		if s.cells.row >= s.rows {
			if err = s.nextBatch(); err != nil {
				return 0, err
			}
		}
		for ; n < len(rows) && s.cells.row < s.rows; s.cells.row++ {
			s.number++
			rows[n] = newRow()
			if err = s.table.read(&s.cells, &rows[n]); err == nil {
				n++
			} else if err = s.judge(err); err != nil {
				return 0, err
			}
		}
	}
	return n, nil
}

func (s *columnarRows) judge(cause error) error {
	switch _, fatal := errors.AsType[fatalError](cause); {
	case errors.Is(cause, errNoLength):
		s.capture.emptyRows++
	case fatal:
		return fmt.Errorf("%s: %w", s.name, cause)
	case s.capture.options.Lenient:
		s.capture.skip("row", s.number, cause)
	default:
		return fmt.Errorf("%s: row %d: %w (--lenient skips such rows)", s.name, s.number, cause)
	}
	return nil
}

func (s *columnarRows) nextBatch() error {
	if err := s.capture.files.ctx.Err(); err != nil {
		return err
	}
	if !s.batches.Next() {
		switch err := s.batches.Err(); {
		case errors.Is(err, io.ErrUnexpectedEOF):
			s.capture.CutFiles = append(s.capture.CutFiles, s.name)
		case err != nil && !errors.Is(err, io.EOF):
			return fmt.Errorf("%s: damaged after row %d: %w", s.name, s.number, err)
		}
		return io.EOF
	}
	batch := s.batches.RecordBatch()
	s.cells.columns, s.cells.row, s.rows = batch.Columns(), 0, int(batch.NumRows())
	// Columns compress without limit, so rows count as the bytes that they would take as text.
	const rowSize = 8
	if err := s.capture.files.checkExpansion((s.number + int64(min(uint64(s.rows), math.MaxUint32))) * rowSize); err != nil {
		return fmt.Errorf("%s: %w", s.name, err)
	}
	return nil
}

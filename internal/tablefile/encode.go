package tablefile

import (
	"io"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/ipc"
	pq "github.com/apache/arrow-go/v18/parquet"
	"github.com/apache/arrow-go/v18/parquet/compress"
	"github.com/apache/arrow-go/v18/parquet/pqarrow"
)

// rowGroupRows bounds what a writer holds in memory.
const rowGroupRows = 1 << 16

// encoder writes batches in one format. Close ends the content but leaves the file open.
type encoder interface {
	Write(arrow.RecordBatch) error
	Close() error
}

func newEncoder[T any](out io.Writer, format Format, table Table[T], schema *arrow.Schema) (encoder, error) {
	switch format {
	case CSV:
		return newCSVEncoder(out, schema)
	case Arrow:
		// Uncompressed, so that readers can map it into memory.
		return ipc.NewFileWriter(out, ipc.WithSchema(schema))
	}
	options := []pq.WriterProperty{
		pq.WithCreatedBy("blksim"), pq.WithRootRepetition(pq.Repetitions.Required),
		pq.WithMaxRowGroupLength(rowGroupRows), pq.WithBatchSize(rowGroupRows), pq.WithDictionaryDefault(false),
		pq.WithCompression(compress.Codecs.Zstd), pq.WithCompressionLevel(1),
	}
	for _, column := range table.Columns {
		switch name := column.field.Name; {
		case column.hints&Repeating != 0:
			options = append(options, pq.WithDictionaryFor(name, true), pq.WithStatsFor(name, false))
		case column.hints&Nearby != 0:
			// Packed deltas are mostly noise, which Snappy passes over much faster than zstd.
			options = append(options, pq.WithEncodingFor(name, pq.Encodings.DeltaBinaryPacked), pq.WithCompressionFor(name, compress.Codecs.Snappy))
		}
	}
	return pqarrow.NewFileWriter(schema, out, pq.NewWriterProperties(options...), pqarrow.DefaultWriterProps())
}

// rowGroup turns rows into columns, and encodes them whenever it has enough.
type rowGroup[T any] struct {
	encoder encoder
	schema  *arrow.Schema
	buffers []buffer[T]
	rows    int
}

func newRowGroup[T any](out io.Writer, format Format, table Table[T]) (g *rowGroup[T], err error) {
	g = &rowGroup[T]{schema: table.schema(format)}
	for _, column := range table.Columns {
		g.buffers = append(g.buffers, column.newBuffer())
	}
	g.encoder, err = newEncoder(out, format, table, g.schema)
	return g, err
}

func (g *rowGroup[T]) add(rows []T) error {
	for _, b := range g.buffers {
		b.add(rows)
	}
	if g.rows += len(rows); g.rows < rowGroupRows {
		return nil
	}
	return g.flush()
}

func (g *rowGroup[T]) flush() error {
	columns := make([]arrow.Array, len(g.buffers))
	for i, b := range g.buffers {
		columns[i] = b.take()
		if dictionary, is := columns[i].(*array.Dictionary); is && g.schema.Field(i).Type.ID() == arrow.STRING {
			columns[i] = spellOut(dictionary)
		}
	}
	batch := array.NewRecordBatch(g.schema, columns, int64(g.rows))
	g.rows = 0
	return g.encoder.Write(batch)
}

func (g *rowGroup[T]) close() error {
	if g.rows > 0 {
		if err := g.flush(); err != nil {
			return err
		}
	}
	return g.encoder.Close()
}

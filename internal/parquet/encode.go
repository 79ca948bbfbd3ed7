package parquet

import (
	"io"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/ipc"
	pq "github.com/apache/arrow-go/v18/parquet"
	"github.com/apache/arrow-go/v18/parquet/compress"
	"github.com/apache/arrow-go/v18/parquet/pqarrow"
)

// rowGroupRows bounds what a Parquet writer holds in memory.
const rowGroupRows = 1 << 18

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
		pq.WithMaxRowGroupLength(rowGroupRows), pq.WithBatchSize(batchRows), pq.WithDictionaryDefault(false),
		pq.WithCompression(compress.Codecs.Zstd), pq.WithCompressionLevel(1),
	}
	for _, column := range table.Columns {
		switch name := column.field.Name; {
		case column.hints&Repeating != 0:
			options = append(options, pq.WithDictionaryFor(name, true))
		case column.hints&Nearby != 0:
			options = append(options, pq.WithEncodingFor(name, pq.Encodings.DeltaBinaryPacked))
		}
	}
	writer, err := pqarrow.NewFileWriter(schema, out, pq.NewWriterProperties(options...), pqarrow.DefaultWriterProps())
	return parquetEncoder{writer}, err
}

type parquetEncoder struct{ *pqarrow.FileWriter }

func (e parquetEncoder) Write(batch arrow.RecordBatch) error { return e.WriteBuffered(batch) }

package tablefile

import (
	"context"
	"fmt"
	"os"
	"slices"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/ipc"
	"github.com/apache/arrow-go/v18/arrow/memory"
	"github.com/apache/arrow-go/v18/parquet/file"
	"github.com/apache/arrow-go/v18/parquet/pqarrow"
)

type rowFunc func(names, cells []string) error

// Read returns the rows of a file. Columns that it does not know are passed
// over, and missing ones stay zero, so that columns can be added.
func (t *Record[T]) Read(path string, format Format) ([]T, error) {
	var rows []T
	err := Each(path, format, func(names, cells []string) error {
		if i := slices.Index(names, "format_version"); i >= 0 {
			if err := CheckVersion(cells[i]); err != nil {
				return err
			}
		}
		var row T
		for i, name := range names {
			if path := t.paths[name]; path != nil && cells[i] != "" && t.set(&row, path, cells[i]) != nil {
				return fmt.Errorf("row %d: %.40q is not a value of %s", len(rows)+1, cells[i], name)
			}
		}
		rows = append(rows, row)
		return nil
	})
	if err != nil {
		return nil, err
	}
	return rows, nil
}

// Each streams a file's rows, with their cells as CSV spells them and null as the empty string.
func Each(path string, format Format, each func(names, cells []string) error) error {
	content, err := os.Open(path)
	if err != nil {
		return err
	}
	defer content.Close()
	if err := decode(content, format, each); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

func decode(content *os.File, format Format, each rowFunc) (err error) {
	// The Arrow library panics on some damaged files.
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("damaged %s file: %v", format, cause)
		}
	}()
	switch format {
	case CSV:
		return decodeCSV(content, each)
	case Arrow:
		return decodeArrow(content, each)
	}
	return decodeParquet(content, each)
}

func decodeArrow(content *os.File, each rowFunc) error {
	reader, err := ipc.NewFileReader(content)
	if err != nil {
		return err
	}
	defer reader.Close()
	if version, found := reader.Schema().Metadata().GetValue(VersionKey); found {
		err = CheckVersion(version)
	}
	for i := 0; i < reader.NumRecords() && err == nil; i++ {
		var batch arrow.RecordBatch
		if batch, err = reader.RecordBatch(i); err == nil {
			err = eachRow(batch, each)
		}
	}
	return err
}

func decodeParquet(content *os.File, each rowFunc) error {
	source, err := file.NewParquetReader(content)
	if err != nil {
		return err
	}
	if version := source.MetaData().KeyValueMetadata().FindValue(VersionKey); version != nil {
		if err := CheckVersion(*version); err != nil {
			return err
		}
	}
	properties := pqarrow.ArrowReadProperties{BatchSize: min(max(source.NumRows(), 1), batchRows)}
	reader, err := pqarrow.NewFileReader(source, properties, memory.DefaultAllocator)
	if err != nil {
		return err
	}
	batches, err := reader.GetRecordReader(context.Background(), nil, nil)
	if err != nil {
		return err
	}
	defer batches.Release()
	for batches.Next() {
		if err := eachRow(batches.RecordBatch(), each); err != nil {
			return err
		}
	}
	return batches.Err()
}

func eachRow(batch arrow.RecordBatch, each rowFunc) error {
	names, cells := make([]string, batch.NumCols()), make([]string, batch.NumCols())
	for row := range int(batch.NumRows()) {
		for i, column := range batch.Columns() {
			names[i], cells[i] = batch.ColumnName(i), ""
			if text, isText := column.(array.StringLike); isText {
				cells[i] = string([]byte(text.Value(row)))
			} else if column.IsValid(row) {
				cells[i] = string(appendJSON(nil, column, row))
			}
		}
		if err := each(names, cells); err != nil {
			return err
		}
	}
	return nil
}

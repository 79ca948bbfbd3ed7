package tablefile

import (
	"encoding/json"
	"strconv"

	"github.com/apache/arrow-go/v18/arrow"
)

// Table describes how values of T become rows.
type Table[T any] struct {
	Name    string
	Columns []Column[T]
}

// Column is one column of a Table.
type Column[T any] struct {
	field     arrow.Field
	hints     Hint
	newBuffer func() buffer[T]
}

// buffer gathers a column's values.
type buffer[T any] interface {
	add(rows []T)
	// take empties the buffer into an array, which is valid until the next add.
	take() arrow.Array
}

// Hint says what a column's values are like, which decides how they are stored.
type Hint uint8

const (
	// Nullable writes a negative number, such as [blockio.Unknown], as null.
	Nullable Hint = 1 << iota
	// Nearby values are close to the one before, as times and ids are.
	Nearby
	// Repeating values come from a small set.
	Repeating
)

func (t Table[T]) schema(format Format) *arrow.Schema {
	fields := make([]arrow.Field, len(t.Columns))
	for i, column := range t.Columns {
		fields[i] = column.field
		// An Arrow file has one dictionary for all its batches, which a stream cannot know in advance.
		if format != Parquet && column.field.Type.ID() == arrow.DICTIONARY {
			fields[i].Type = arrow.BinaryTypes.String
		}
	}
	metadata := arrow.NewMetadata(
		[]string{VersionKey, TableKey, "pandas"},
		[]string{strconv.Itoa(FormatVersion), t.Name, pandasMetadata(fields)})
	return arrow.NewSchema(fields, &metadata)
}

// pandasMetadata asks for pandas's nullable integers. Without it, one null turns a column into floats.
func pandasMetadata(fields []arrow.Field) string {
	columns := []map[string]any{}
	for _, field := range fields {
		if kind := field.Type.Name(); field.Nullable && arrow.IsInteger(field.Type.ID()) {
			columns = append(columns, map[string]any{
				"name": field.Name, "field_name": field.Name, "pandas_type": kind, "numpy_type": "I" + kind[1:], "metadata": nil,
			})
		}
	}
	text, _ := json.Marshal(map[string]any{"index_columns": []any{}, "column_indexes": []any{}, "columns": columns})
	return string(text)
}

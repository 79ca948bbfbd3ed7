package parquet

import (
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/bitutil"
	"github.com/apache/arrow-go/v18/arrow/memory"
)

// Table describes how values of T become rows.
type Table[T any] struct {
	Name    string
	Columns []Column[T]
}

// Column is one column of a Table.
type Column[T any] struct {
	field arrow.Field
	hints Hint
	// build may keep the array's data in scratch, which is reused once the array is encoded.
	build func(rows []T, scratch *scratch) arrow.Array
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

type scratch struct{ values, valid []byte }

func zeroed(buffer *[]byte, size int) []byte {
	*buffer = slices.Grow((*buffer)[:0], size)[:size]
	clear(*buffer)
	return *buffer
}

// Int64Column returns a column of 64-bit integers.
func Int64Column[T any](name string, hints Hint, get func(*T) int64) Column[T] {
	return intColumn(name, hints, arrow.PrimitiveTypes.Int64, get)
}

// Int32Column returns a column of 32-bit integers.
func Int32Column[T any](name string, hints Hint, get func(*T) int32) Column[T] {
	return intColumn(name, hints, arrow.PrimitiveTypes.Int32, get)
}

func intColumn[T any, I int32 | int64](name string, hints Hint, kind arrow.DataType, get func(*T) I) Column[T] {
	field := arrow.Field{Name: name, Type: kind, Nullable: hints&Nullable != 0}
	return Column[T]{field, hints, func(rows []T, s *scratch) arrow.Array {
		values := arrow.GetData[I](zeroed(&s.values, len(rows)*kind.(arrow.FixedWidthDataType).Bytes()))
		var signs I
		for i := range rows {
			values[i] = get(&rows[i])
			signs |= values[i]
		}
		if !field.Nullable || signs >= 0 {
			return wrap(kind, len(rows), nil, s.values)
		}
		valid := zeroed(&s.valid, (len(rows)+7)/8)
		for i, value := range values {
			bitutil.SetBitTo(valid, i, value >= 0)
		}
		return wrap(kind, len(rows), valid, s.values)
	}}
}

// BoolColumn returns a column of truth values.
func BoolColumn[T any](name string, get func(*T) bool) Column[T] {
	field := arrow.Field{Name: name, Type: arrow.FixedWidthTypes.Boolean}
	return Column[T]{field, 0, func(rows []T, s *scratch) arrow.Array {
		bits := zeroed(&s.values, (len(rows)+7)/8)
		for i := range rows {
			if get(&rows[i]) {
				bitutil.SetBit(bits, i)
			}
		}
		return wrap(field.Type, len(rows), nil, bits)
	}}
}

func wrap(kind arrow.DataType, length int, valid, values []byte) arrow.Array {
	buffers, nulls := []*memory.Buffer{nil, memory.NewBufferBytes(values)}, 0
	if valid != nil {
		buffers[0], nulls = memory.NewBufferBytes(valid), length-bitutil.CountSetBits(valid, 0, length)
	}
	return array.MakeFromData(array.NewData(kind, length, buffers, nil, nulls, 0))
}

// TextColumn returns a column of strings that repeat, such as names. An empty one is null.
func TextColumn[T any](name string, get func(*T) string) Column[T] {
	field := arrow.Field{Name: name, Type: arrow.BinaryTypes.String, Nullable: true}
	return Column[T]{field, Repeating, func(rows []T, _ *scratch) arrow.Array {
		builder := array.NewStringBuilder(memory.DefaultAllocator)
		builder.Reserve(len(rows))
		for i := range rows {
			appendText(builder, get(&rows[i]))
		}
		return builder.NewArray()
	}}
}

func appendText(builder *array.StringBuilder, text string) {
	if text == "" {
		builder.AppendNull()
	} else {
		builder.Append(validUTF8(text))
	}
}

// validUTF8 spells stray bytes as \xff. The kernel cuts a process's name at 15
// bytes, even within a character, and readers refuse a file that holds the result.
func validUTF8(text string) string {
	if utf8.ValidString(text) {
		return text
	}
	var out strings.Builder
	for len(text) > 0 {
		r, size := utf8.DecodeRuneInString(text)
		if r == utf8.RuneError && size == 1 {
			fmt.Fprintf(&out, `\x%02x`, text[0])
		} else {
			out.WriteString(text[:size])
		}
		text = text[size:]
	}
	return out.String()
}

func (t Table[T]) schema() *arrow.Schema {
	fields := make([]arrow.Field, len(t.Columns))
	for i, column := range t.Columns {
		fields[i] = column.field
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

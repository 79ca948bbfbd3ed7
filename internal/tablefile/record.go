package tablefile

import (
	"encoding/json"
	"math"
	"reflect"
	"slices"
	"strings"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/memory"
)

// Record is a Table whose columns are a struct's fields, so that it can be read back too.
//
// A column takes its field's JSON name, and a nested struct's columns take its
// name as a prefix. Nil is null, a slice is a list, and a map is JSON text.
// The tag column:"-" leaves a field out of the table alone.
type Record[T any] struct {
	Table[T]
	// paths leads from a column's name to its field.
	paths map[string][]int
}

// NewRecord returns the table of a struct.
func NewRecord[T any](name string) Record[T] {
	t := Record[T]{Table[T]{Name: name}, map[string][]int{}}
	t.addFields(reflect.TypeFor[T](), "", nil, false)
	return t
}

// Has reports whether the table has a column.
func (t *Record[T]) Has(column string) bool { return t.paths[column] != nil }

func (t *Record[T]) addFields(record reflect.Type, prefix string, parent []int, optional bool) {
	for field := range record.Fields() {
		name, option, _ := strings.Cut(field.Tag.Get("json"), ",")
		path := slices.Concat(parent, field.Index)
		kind, nullable := field.Type, optional || option == "omitzero"
		if kind.Kind() == reflect.Pointer {
			kind, nullable = kind.Elem(), true
		}
		switch {
		case name == "-" || field.Tag.Get("column") == "-":
		case field.Anonymous:
			t.addFields(kind, prefix, path, nullable)
		case kind.Kind() == reflect.Struct:
			t.addFields(kind, prefix+name+"_", path, nullable)
		default:
			column := arrow.Field{Name: prefix + name, Type: arrowType(kind)}
			column.Nullable = nullable || !arrow.IsInteger(column.Type.ID()) && kind.Kind() != reflect.Bool
			t.paths[column.Name] = path
			t.Columns = append(t.Columns, fieldColumn[T](column, path, option == "omitzero"))
		}
	}
}

func arrowType(t reflect.Type) arrow.DataType {
	switch t.Kind() {
	case reflect.Bool:
		return arrow.FixedWidthTypes.Boolean
	case reflect.Int32:
		return arrow.PrimitiveTypes.Int32
	case reflect.Int, reflect.Int64:
		return arrow.PrimitiveTypes.Int64
	case reflect.Float64:
		return arrow.PrimitiveTypes.Float64
	case reflect.Slice:
		return arrow.ListOf(arrowType(t.Elem()))
	case reflect.String, reflect.Map:
		return arrow.BinaryTypes.String
	}
	panic("tablefile: no column type for " + t.String())
}

func fieldColumn[T any](field arrow.Field, path []int, zeroIsNull bool) Column[T] {
	return Column[T]{field, 0, func() buffer[T] {
		return fieldBuffer[T]{array.NewBuilder(memory.DefaultAllocator, field.Type), path, zeroIsNull}
	}}
}

type fieldBuffer[T any] struct {
	builder    array.Builder
	path       []int
	zeroIsNull bool
}

func (b fieldBuffer[T]) add(rows []T) {
	for i := range rows {
		value, err := reflect.ValueOf(&rows[i]).Elem().FieldByIndexErr(b.path)
		if err != nil || value.IsZero() && (b.zeroIsNull || value.Kind() == reflect.Pointer) {
			b.builder.AppendNull()
		} else {
			appendValue(b.builder, reflect.Indirect(value))
		}
	}
}

func (b fieldBuffer[T]) take() arrow.Array { return b.builder.NewArray() }

func appendValue(builder array.Builder, value reflect.Value) {
	switch b := builder.(type) {
	case *array.BooleanBuilder:
		b.Append(value.Bool())
	case *array.Int32Builder:
		b.Append(int32(value.Int()))
	case *array.Int64Builder:
		b.Append(value.Int())
	case *array.Float64Builder:
		if x := value.Float(); math.IsNaN(x) || math.IsInf(x, 0) {
			b.AppendNull()
		} else {
			b.Append(x)
		}
	case *array.ListBuilder:
		b.Append(true)
		for i := range value.Len() {
			appendValue(b.ValueBuilder(), value.Index(i))
		}
	case *array.StringBuilder:
		switch {
		case value.Kind() == reflect.String && value.Len() == 0:
			b.AppendNull()
		case value.Kind() == reflect.String:
			b.Append(validUTF8(value.String()))
		case value.Len() == 0:
			b.Append("{}")
		default:
			text, _ := json.Marshal(value.Interface())
			b.Append(string(text))
		}
	}
}

// set stores a cell, as CSV spells it, in the field at path.
func (t *Record[T]) set(row *T, path []int, cell string) error {
	value := reflect.ValueOf(row).Elem()
	for _, index := range path {
		if value.Kind() == reflect.Pointer && value.IsNil() {
			value.Set(reflect.New(value.Type().Elem()))
		}
		value = reflect.Indirect(value).Field(index)
	}
	if value.Kind() == reflect.Pointer {
		value.Set(reflect.New(value.Type().Elem()))
		value = value.Elem()
	}
	switch {
	case value.Kind() == reflect.String:
		value.SetString(cell)
	case value.Kind() == reflect.Bool:
		truth, err := ParseBool(cell)
		value.SetBool(truth)
		return err
	case value.CanInt():
		n, err := parseInt(cell, value.Type().Bits())
		value.SetInt(n)
		return err
	case value.CanFloat():
		x, err := parseFloat(cell)
		value.SetFloat(x)
		return err
	case cell != "[]" && cell != "{}":
		return json.Unmarshal([]byte(cell), value.Addr().Interface())
	}
	return nil
}

package columnar

import (
	"encoding/binary"
	"math"
	"strconv"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"

	"blksim/blockio"
	"blksim/internal/trace/text"
)

// arrowCells is one row of a record batch. Types without a fast path go through their text.
type arrowCells struct {
	columns  []arrow.Array
	row      int
	buffer   []byte
	notation text.Notation
}

func (c *arrowCells) Len() int { return len(c.columns) }

func (c *arrowCells) IsNull(column int) bool {
	switch values := c.columns[column].(type) {
	case *array.Float64:
		return values.IsNull(c.row) || math.IsNaN(values.Value(c.row))
	case *array.Float32:
		return values.IsNull(c.row) || math.IsNaN(float64(values.Value(c.row)))
	case *array.String, *array.LargeString, *array.StringView, *array.Dictionary, *array.Null:
		return len(c.Text(column)) == 0
	}
	return c.columns[column].IsNull(c.row)
}

func (c *arrowCells) Text(column int) []byte {
	values, row := c.columns[column], c.row
	if values.IsNull(row) || values.DataType().ID() == arrow.NULL {
		return nil
	}
	if dictionary, ok := values.(*array.Dictionary); ok {
		values, row = dictionary.Dictionary(), dictionary.GetValueIndex(row)
	}
	switch values := values.(type) {
	case *array.Binary:
		return values.Value(row)
	case *array.LargeBinary:
		return values.Value(row)
	case *array.BinaryView:
		return values.Value(row)
	case *array.Float32:
		c.buffer = strconv.AppendFloat(c.buffer[:0], float64(values.Value(row)), 'f', -1, 32)
	case *array.Decimal128:
		c.buffer = append(c.buffer[:0], values.Value(row).ToString(values.DataType().(*arrow.Decimal128Type).Scale)...)
	case *array.Float64:
		c.buffer = strconv.AppendFloat(c.buffer[:0], values.Value(row), 'f', -1, 64)
	default:
		c.buffer = append(c.buffer[:0], values.ValueStr(row)...)
	}
	return c.buffer
}

func (c *arrowCells) Integer(column int) (int64, error) {
	switch values := c.columns[column].(type) {
	case *array.Int64:
		return values.Value(c.row), nil
	case *array.Int32:
		return int64(values.Value(c.row)), nil
	}
	return c.notation.Integer(c.Text(column))
}

func (c *arrowCells) Size(column int, unit int64) (int64, error) {
	if values, ok := c.columns[column].(*array.Int64); ok {
		return text.Scale(values.Value(c.row), unit)
	}
	return c.notation.Size(c.Text(column), unit)
}

func (c *arrowCells) Time(column int, unit blockio.Time) (blockio.Time, error) {
	return c.time(column, unit, (*text.Notation).Time)
}

func (c *arrowCells) Duration(column int, unit blockio.Time) (blockio.Time, error) {
	return c.time(column, unit, (*text.Notation).Duration)
}

func (c *arrowCells) time(column int, unit blockio.Time, parse func(*text.Notation, []byte, blockio.Time) (blockio.Time, error)) (blockio.Time, error) {
	switch values := c.columns[column].(type) {
	case *array.Timestamp:
		return blockio.Time(values.Value(c.row)) * tick(values), nil
	case *array.Duration:
		return blockio.Time(values.Value(c.row)) * tick(values), nil
	case *array.Time64:
		return blockio.Time(values.Value(c.row)) * tick(values), nil
	case *array.Time32:
		return blockio.Time(values.Value(c.row)) * tick(values), nil
	case *array.Date64:
		return blockio.Time(values.Value(c.row)) * blockio.Millisecond, nil
	case *array.MonthDayNanoInterval:
		interval := values.Value(c.row)
		return days(int64(interval.Months), int64(interval.Days)) + blockio.Time(interval.Nanoseconds), nil
	case *array.FixedSizeBinary:
		// Parquet's interval, which DuckDB writes: months, days and milliseconds.
		if cell := values.Value(c.row); len(cell) == 12 {
			part := func(i int) int64 { return int64(binary.LittleEndian.Uint32(cell[4*i:])) }
			return days(part(0), part(1)) + blockio.Time(part(2))*blockio.Millisecond, nil
		}
	case *array.Int64:
		if unit != 0 {
			return blockio.Time(values.Value(c.row)) * unit, nil
		}
	}
	return parse(&c.notation, c.Text(column), unit)
}

func days(months, days int64) blockio.Time {
	return blockio.Time(30*months+days) * 24 * 3600 * blockio.Second
}

func tick(values arrow.Array) blockio.Time {
	return blockio.Time(values.DataType().(arrow.TemporalWithUnit).TimeUnit().Multiplier())
}

package columnar

import (
	"math"
	"strconv"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"

	"blksim/blockio"
	"blksim/internal/trace/text"
)

// arrowCells is one row of a record batch. Types without a fast path go through their text.
type arrowCells struct {
	columns []arrow.Array
	row     int
	buffer  []byte
}

func (c *arrowCells) IsNull(column int) bool {
	if floats, ok := c.columns[column].(*array.Float64); ok && math.IsNaN(floats.Value(c.row)) {
		return true
	}
	return c.columns[column].IsNull(c.row)
}

func (c *arrowCells) Text(column int) []byte {
	values, row := c.columns[column], c.row
	if values.IsNull(row) {
		return nil
	}
	if dictionary, ok := values.(*array.Dictionary); ok {
		values, row = dictionary.Dictionary(), dictionary.GetValueIndex(row)
	}
	switch values := values.(type) {
	case *array.Binary:
		return values.Value(row)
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
	return text.ParseInteger(c.Text(column))
}

func (c *arrowCells) Time(column int, unit blockio.Time) (blockio.Time, error) {
	switch values := c.columns[column].(type) {
	case *array.Timestamp:
		return blockio.Time(values.Value(c.row)) * tick(values), nil
	case *array.Duration:
		return blockio.Time(values.Value(c.row)) * tick(values), nil
	case *array.Int64:
		if unit != 0 {
			return blockio.Time(values.Value(c.row)) * unit, nil
		}
	}
	return text.ParseTimeOrDate(c.Text(column), unit, false)
}

func tick(values arrow.Array) blockio.Time {
	return blockio.Time(values.DataType().(arrow.TemporalWithUnit).TimeUnit().Multiplier())
}

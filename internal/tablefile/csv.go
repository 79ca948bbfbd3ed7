package tablefile

import (
	"encoding/json"
	"io"
	"strconv"
	"strings"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
)

// formulaStarts are the characters that make a spreadsheet evaluate a cell, and the guard against them.
const formulaStarts = "=+-@\t\r'"

// UnescapeCSV undoes the guard that keeps a text cell from being taken as a formula:
// text that begins with = + - @, a tab, a carriage return or an apostrophe gets an apostrophe in front.
func UnescapeCSV(cell string) string {
	if len(cell) > 1 && cell[0] == '\'' && strings.IndexByte(formulaStarts, cell[1]) >= 0 {
		return cell[1:]
	}
	return cell
}

type csvEncoder struct {
	out  io.Writer
	text []byte
}

func newCSVEncoder(out io.Writer, schema *arrow.Schema) (encoder, error) {
	var names []string
	for _, field := range schema.Fields() {
		names = append(names, field.Name)
	}
	_, err := io.WriteString(out, strings.Join(names, ",")+"\n")
	return &csvEncoder{out: out}, err
}

func (e *csvEncoder) Write(batch arrow.RecordBatch) error {
	text, columns := e.text[:0], batch.Columns()
	for row := range int(batch.NumRows()) {
		for _, column := range columns {
			text = append(appendCSVCell(text, column, row), ',')
		}
		text[len(text)-1] = '\n'
	}
	e.text = text
	_, err := e.out.Write(text)
	return err
}

func (e *csvEncoder) Close() error { return nil }

func appendCSVCell(text []byte, column arrow.Array, row int) []byte {
	if column.IsNull(row) {
		return text
	}
	switch c := column.(type) {
	case *array.String:
		return appendCSVText(text, c.Value(row))
	case *array.List:
		return appendCSVText(text, string(appendJSON(nil, c, row)))
	}
	return appendJSON(text, column, row)
}

func appendCSVText(text []byte, cell string) []byte {
	if strings.IndexByte(formulaStarts, cell[0]) >= 0 {
		cell = "'" + cell
	}
	// Some spreadsheets also split at semicolons and tabs, which could start a formula mid-cell.
	if !strings.ContainsAny(cell, ",;\t\"\r\n") {
		return append(text, cell...)
	}
	return append(append(append(text, '"'), strings.ReplaceAll(cell, `"`, `""`)...), '"')
}

func appendJSON(text []byte, column arrow.Array, row int) []byte {
	if column.IsNull(row) {
		return append(text, "null"...)
	}
	switch c := column.(type) {
	case *array.Int64:
		return strconv.AppendInt(text, c.Value(row), 10)
	case *array.Int32:
		return strconv.AppendInt(text, int64(c.Value(row)), 10)
	case *array.Boolean:
		return strconv.AppendBool(text, c.Value(row))
	case *array.Float64:
		return appendFloat(text, c.Value(row))
	case *array.List:
		text = append(text, '[')
		from, to := c.ValueOffsets(row)
		for i := from; i < to; i++ {
			if i > from {
				text = append(text, ',')
			}
			text = appendJSON(text, c.ListValues(), int(i))
		}
		return append(text, ']')
	}
	quoted, _ := json.Marshal(column.ValueStr(row))
	return append(text, quoted...)
}

// appendFloat always writes a point, so that readers guess the same type in every file.
func appendFloat(text []byte, x float64) []byte {
	digits := strconv.FormatFloat(x, 'f', -1, 64)
	if !strings.Contains(digits, ".") {
		digits += ".0"
	}
	return append(text, digits...)
}

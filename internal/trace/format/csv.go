package format

import (
	"errors"
	"fmt"
	"slices"

	"blksim/blockio"
	"blksim/internal/tablefile"
	"blksim/internal/trace/table"
	"blksim/internal/trace/text"
)

const formatCSV = "csv"

var csv = &format{name: formatCSV, summary: "blksim's requests table, or any delimited text with --columns", rows: newCSVParser, delimiter: ','}

// csvParser reads delimited text whose columns are named by its header or by --columns.
type csvParser struct {
	mappings []table.Mapping
	unit     blockio.Time
	table    table.Table
	header   []string
	// own is set for blksim's table, and byPosition where no header is needed.
	own, byPosition bool
	started         bool
}

func newCSVParser(options *Options) rowParser {
	mappings, _ := table.ParseColumns(options.Columns) // Options.Check has accepted them.
	p := &csvParser{mappings: mappings, unit: options.TimeUnit, own: options.Columns == ""}
	var err error
	p.table.Columns, err = table.Bind(mappings, nil, p.unit)
	p.byPosition = err == nil
	return p
}

func (p *csvParser) parse(line *text.Fields, row *table.Row) error {
	if p.header == nil && !p.byPosition {
		return p.readHeader(line)
	}
	if p.header != nil && (len(line.Values) > len(p.header) || line.Width < len(p.header)) {
		return fmt.Errorf("has %d fields where the header has %d", line.Width, len(p.header))
	}
	err := p.table.Read(line, row)
	switch {
	case err == nil:
		p.started = true
		if p.own {
			row.Process = tablefile.UnescapeCSV(row.Process)
		}
	case p.header != nil && slices.Equal(headings(line), p.header):
		return text.ErrNotRecord // Files joined end to end repeat it.
	case p.byPosition && !p.started && !errors.Is(err, text.ErrNoUnit) && !errors.Is(err, text.ErrNotRecord) && isHeadings(line):
		if p.readHeader(line) == text.ErrOwnLine { //nolint:errorlint // Not wrapped.
			return text.ErrOwnLine
		}
	}
	return err
}

func headings(line *text.Fields) []string {
	names := make([]string, len(line.Values))
	for i, value := range line.Values {
		names[i] = string(value)
	}
	return names
}

func isHeadings(line *text.Fields) bool {
	return len(line.Values) > 1 && !slices.ContainsFunc(line.Values, func(value []byte) bool { return len(value) > 0 && text.IsDigit(value[0]) })
}

func (p *csvParser) readHeader(line *text.Fields) error {
	names := headings(line)
	columns, err := table.Bind(p.mappings, names, p.unit)
	if err == nil {
		p.table.Columns, p.header = columns, names
		return text.ErrOwnLine
	}
	named := 0
	for _, m := range p.mappings {
		if table.FindHeading(names, m.Name) >= 0 {
			named++
		}
	}
	// A line with most of the names is the header, and no later line will do better.
	if 2*named >= len(p.mappings) && isHeadings(line) {
		return text.Fatal(err)
	}
	if isHeadings(line) || p.own {
		return err
	}
	return errors.New("no header with the names in --columns comes before it; give positions, such as time=1")
}

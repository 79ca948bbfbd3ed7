package format

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"blksim/blockio"
	"blksim/internal/tablefile"
	"blksim/internal/trace/table"
	"blksim/internal/trace/text"
)

const formatCSV = "csv"

var csv = &format{name: formatCSV, summary: "blksim's requests table, or any delimited text with --columns", rows: newCSVParser, delimiter: ','}

// csvParser reads delimited text whose columns are found by their headings, or by position.
type csvParser struct {
	mappings []table.Mapping
	unit     blockio.Time
	table    table.Table
	header   []string
	// nameAt is the column of the process name, which may hold the spaces that otherwise end a field, or -1.
	nameAt int
	// own is set for blksim's table, mapped for --columns, and byPosition where no header is needed.
	own, mapped, byPosition bool
	started                 bool
	// adjust, if set, corrects a known format's columns once its header has been read.
	adjust func(*table.Table)
	// actions, if set, is looking for a column that makes this a table of events.
	actions *table.ActionFinder
}

func newCSVParser(options *Options) rowParser {
	mappings, _ := table.ParseColumns(options.Columns) // Options.Check has accepted them.
	p := newHeadedParser(options, mappings)
	p.own, p.mapped = options.Columns == "", options.Columns != ""
	if options.onTrial && p.mapped {
		p.actions = new(table.ActionFinder)
	}
	return p
}

func newHeadedParser(options *Options, mappings []table.Mapping) *csvParser {
	if options.actionColumn > 0 {
		mappings = append(slices.Clip(mappings), named(table.Action, strconv.Itoa(options.actionColumn)))
	}
	p := &csvParser{mappings: mappings, unit: options.TimeUnit, nameAt: -1, table: table.Table{Tally: options.tally}}
	var err error
	p.table.Columns, err = table.Bind(mappings, nil, p.unit)
	p.byPosition = err == nil
	return p
}

// named maps a role to the first of some headings that a table has.
func named(role table.Role, heading string, aliases ...string) table.Mapping {
	return table.Mapping{Column: table.Column{Role: role, Name: heading}, Aliases: aliases}
}

func optional(m table.Mapping) table.Mapping {
	m.Optional = true
	return m
}

// in gives a time the unit that it has unless something says otherwise.
func in(unit blockio.Time, m table.Mapping) table.Mapping {
	m.Unit = unit
	return m
}

func (p *csvParser) parse(line *text.Fields, row *table.Row) error {
	if p.header == nil && !p.byPosition {
		return p.readHeader(line)
	}
	if !p.started && p.header != nil && readUnits(line, &p.table) {
		return text.ErrOwnLine
	}
	if !p.started && p.byPosition && isHeadings(line) && p.readHeader(line) == text.ErrOwnLine { //nolint:errorlint // Not wrapped.
		return text.ErrNotRecord
	}
	err := p.parseRecord(line, row)
	switch {
	case err == nil:
		if p.started = true; p.own {
			row.Process = tablefile.UnescapeCSV(row.Process)
		}
		if p.actions != nil {
			p.actions.Observe(&p.table, line, row)
		}
	case p.header != nil && slices.Equal(headings(line), p.header):
		return text.ErrNotRecord // Files joined end to end repeat it.
	case p.byPosition && !p.started && p.header != nil && line.Width != len(p.header):
		// What was taken for the header was a title.
		p.header, p.nameAt = nil, -1
		p.table.Columns, _ = table.Bind(p.mappings, nil, p.unit) // It succeeded before.
		return p.parse(line, row)
	}
	return err
}

func (p *csvParser) parseRecord(line *text.Fields, row *table.Row) error {
	if extra := len(line.Values) - len(p.header); extra > 0 && p.nameAt >= 0 && line.Delimiter() == ' ' {
		line.Join(p.nameAt, p.nameAt+extra)
	}
	if p.header != nil && (len(line.Values) > len(p.header) || line.Width < len(p.header)) {
		return fmt.Errorf("has %d fields where the header has %d", line.Width, len(p.header))
	}
	return p.table.Read(line, row)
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

// readUnits reports whether a line is a row of units, such as "s,,bytes,ms", and gives them to the columns.
func readUnits(line *text.Fields, t *table.Table) bool {
	unitOf := func(cell []byte) string { return string(bytes.Trim(cell, "()[] ")) }
	units, others := 0, 0
	for _, cell := range line.Values {
		switch word := unitOf(cell); {
		case text.TimeUnit(word) != 0 || text.SizeUnit(word) != 0:
			units++
		case word != "" && text.IsDigit(word[0]):
			return false
		case word != "" && word != "-":
			others++
		}
	}
	// Headings such as "sector" and "bytes" are units too, but are never most of a header that has a time.
	if units <= others {
		return false
	}
	for i := range t.Columns {
		t.Columns[i].SetUnit(unitOf(line.Text(t.Columns[i].At)))
	}
	return true
}

var errNoHeader = errors.New("is not the header, which has to come first")

func (p *csvParser) readHeader(line *text.Fields) error {
	// A heading may start with a digit, but a header is not mostly numbers.
	numbers := 0
	for _, value := range line.Values {
		if len(value) > 0 && text.IsDigit(value[0]) {
			numbers++
		}
	}
	if len(line.Values) < 2 || 2*numbers >= len(line.Values) {
		if p.mapped {
			return errors.New("no header with the names in --columns comes before it; give positions, such as time=1")
		}
		return errNoHeader
	}
	names := headings(line)
	columns, err := table.Bind(p.mappings, names, p.unit)
	if err == nil {
		if p.table.Columns, p.header = columns, names; p.adjust != nil {
			p.adjust(&p.table)
		}
		if p.nameAt = named(table.Process, "comm", "process", "command").Find(names); p.table.Has(table.Process) {
			p.nameAt = p.table.Column(table.Process).At
		}
		return text.ErrOwnLine
	}
	if !p.own && !p.mapped {
		return err
	}
	found := 0
	for _, m := range p.mappings {
		if m.Find(names) >= 0 {
			found++
		}
	}
	// A line with most of the names is the header, and no later line will do better.
	if 2*found >= len(p.mappings) && isHeadings(line) && !p.byPosition {
		return text.Fatal(err)
	}
	return err
}

// conclude implements concluder.
func (p *csvParser) conclude(c *conclusion) {
	c.describe(&p.table)
	c.timing.FromZero, c.timing.Own = c.timing.FromZero || p.own, p.own
	if p.actions != nil && !c.events {
		c.actionColumn = p.actions.Column() + 1
		c.events = c.actionColumn > 0
	}
}

package format

import (
	"fmt"
	"slices"
	"strings"

	"blksim/blockio"
	"blksim/internal/trace/table"
	"blksim/internal/trace/text"
)

var (
	msr     = &format{name: "msr", summary: "MSR Cambridge", rows: msrLayout.newParser, delimiter: ','}
	spc     = &format{name: "spc", summary: "SPC, as in the UMass repository", rows: spcLayout.newParser, delimiter: ',', timing: Timing{FromZero: true}}
	alibaba = &format{name: "alibaba", summary: "Alibaba block traces", rows: alibabaLayout.newParser, delimiter: ',', timing: Timing{Dated: true}}
	tencent = &format{name: "tencent", summary: "Tencent CBS", rows: tencentLayout.newParser, delimiter: ',', timing: Timing{Dated: true}}
	disksim = &format{name: "disksim", summary: "DiskSim ASCII", rows: disksimLayout.newParser, delimiter: ' ', timing: Timing{FromZero: true}}
)

// layout is a published format of delimited text with fixed columns and, usually, no header.
type layout struct {
	columns []layoutColumn
	unit    blockio.Time
	// wholeTimes makes a decimal mark an error, since it would be a thousands separator.
	wholeTimes bool
	// openEnded allows more fields after the last column.
	openEnded bool
	// undated rules out a first time that looks like seconds since 1970, unless the format was asked for.
	undated bool
}

type layoutColumn struct {
	role table.Role
	// headings are what people call the column, as simplify leaves them.
	headings string
}

const (
	timeHeadings   = "time timestamp ts arrival arrivaltime"
	opHeadings     = "type op opcode iotype rw operation"
	sizeHeadings   = "size length len"
	deviceHeadings = "device deviceid dev devno disk disknumber volume volumeid unit asu"
)

var (
	msrLayout = layout{unit: 100 * blockio.Nanosecond, wholeTimes: true, columns: []layoutColumn{
		{table.Time, timeHeadings}, {table.Host, "host hostname"}, {table.Device, deviceHeadings}, {table.Operation, opHeadings},
		{table.Offset, "offset"}, {table.Bytes, sizeHeadings + " bytes"}, {table.Latency, "responsetime response latency"},
	}}
	spcLayout = layout{unit: blockio.Second, openEnded: true, columns: []layoutColumn{
		{table.Device, deviceHeadings}, {table.Sector, "block lba sector"}, {table.Bytes, sizeHeadings + " bytes"},
		{table.Operation, opHeadings}, {table.Time, timeHeadings},
	}}
	alibabaLayout = layout{unit: blockio.Microsecond, wholeTimes: true, columns: []layoutColumn{
		{table.Device, deviceHeadings}, {table.Operation, opHeadings}, {table.Offset, "offset"},
		{table.Bytes, sizeHeadings + " bytes"}, {table.Time, timeHeadings},
	}}
	tencentLayout = layout{unit: blockio.Second, wholeTimes: true, columns: []layoutColumn{
		{table.Time, timeHeadings}, {table.Sector, "offset sector"}, {table.Sectors, sizeHeadings + " sectors"},
		{table.IsWrite, opHeadings}, {table.Device, deviceHeadings},
	}}
	disksimLayout = layout{unit: blockio.Millisecond, undated: true, columns: []layoutColumn{
		{table.Time, timeHeadings}, {table.Device, deviceHeadings}, {table.Sector, "block blkno lba sector"},
		{table.Sectors, sizeHeadings + " bcount sectors"}, {table.DiskSimFlags, "flags"},
	}}
)

type layoutParser struct {
	*layout
	table table.Table
	// width is the number of fields on a line.
	width            int
	started, guessed bool
	// contradiction is set by a header that puts a known name in the wrong place.
	contradiction error
}

func (l *layout) newParser(options *Options) rowParser {
	p := &layoutParser{layout: l, width: len(l.columns), guessed: options.Format == ""}
	for at, c := range l.columns {
		name, _, _ := strings.Cut(c.headings, " ")
		p.table.Columns = append(p.table.Columns, table.Column{Role: c.role, Name: name, At: at, Unit: options.UnitOr(l.unit)})
	}
	table.SortColumns(p.table.Columns)
	return p
}

func (p *layoutParser) parse(line *text.Fields, row *table.Row) error {
	err := p.parseRecord(line, row)
	switch {
	case err != nil && p.readHeader(line):
		return text.ErrNotRecord
	case err == nil && p.contradiction != nil:
		return p.contradiction
	}
	p.started = p.started || err == nil
	return err
}

func (p *layoutParser) parseRecord(line *text.Fields, row *table.Row) error {
	if p.openEnded && len(line.Values) > p.width {
		line.Values = line.Values[:p.width]
	}
	if err := line.NeedFields(p.width, p.width); err != nil {
		return err
	}
	if p.undated && p.guessed && !p.started {
		const earliestDate = 1e9
		if ticks, err := line.Time(p.table.Columns[0].At, blockio.Nanosecond); err == nil && ticks > earliestDate {
			return fmt.Errorf("time %d is a date", int64(ticks))
		}
	}
	for _, c := range p.table.Columns {
		var err error
		// Being strict about numbers is what tells these formats from each other.
		if c.Role == table.Device || p.wholeTimes && (c.Role == table.Time || c.Role == table.Latency) {
			_, err = line.Integer(c.At)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", c.Name, err)
		}
	}
	return p.table.Read(line, row)
}

// readHeader reports whether a line names the columns, and follows its order if it names them all.
func (p *layoutParser) readHeader(line *text.Fields) bool {
	if len(line.Values) < len(p.columns) {
		return false
	}
	positions := map[table.Role]int{}
	for at, heading := range line.Values {
		for _, c := range p.columns {
			if _, seen := positions[c.role]; !seen && slices.Contains(strings.Fields(c.headings), text.Simplify(heading)) {
				positions[c.role] = at
			}
		}
	}
	if len(positions) == len(p.columns) {
		for i := range p.table.Columns {
			p.table.Columns[i].At = positions[p.table.Columns[i].Role]
		}
		p.width = len(line.Values)
		return true
	}
	for _, c := range p.table.Columns {
		if at, named := positions[c.Role]; named && at != c.At && !p.started {
			p.contradiction = fmt.Errorf("the header has %s in column %d, not %d", c.Name, at+1, c.At+1)
		}
	}
	return false
}

package format

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"blksim/blockio"
	"blksim/internal/trace/table"
	"blksim/internal/trace/text"
)

var (
	msr     = &format{name: "msr", summary: "MSR Cambridge", rows: msrLayout.newParser, delimiter: ','}
	spc     = &format{name: "spc", summary: "SPC, as in the UMass repository", rows: spcLayout.newParser, delimiter: ',', timing: Timing{FromZero: true, Fractional: true}}
	alibaba = &format{name: "alibaba", summary: "Alibaba block traces", rows: alibabaLayout.newParser, delimiter: ',', timing: Timing{Dated: true}}
	tencent = &format{name: "tencent", summary: "Tencent CBS", rows: tencentLayout.newParser, delimiter: ',', timing: Timing{Dated: true}}
	systor  = &format{name: "systor", summary: "SYSTOR '17", rows: systorLayout.newParser, delimiter: ',', timing: Timing{Dated: true, ByCompletion: true}}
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
	systorLayout = layout{unit: blockio.Second, columns: []layoutColumn{
		{table.Time, timeHeadings}, {table.Latency, "response"}, {table.Operation, opHeadings}, {table.Device, "lun"},
		{table.Offset, "offset"}, {table.Bytes, sizeHeadings},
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
	width                    int
	started, guessed, headed bool
	// contradiction is set by a header that puts a known name in the wrong place.
	contradiction error
	// shape is what the first rows look like, where they are being tried.
	shape *shape
}

func (l *layout) newParser(options *Options) rowParser {
	p := &layoutParser{layout: l, width: len(l.columns), guessed: options.Format == "", table: table.Table{Tally: options.tally}}
	if options.onTrial {
		p.shape = new(shape)
	}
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
	case err != nil && (!p.started && p.headed && readUnits(line, &p.table) || p.readHeader(line)):
		return text.ErrOwnLine
	case err == nil && p.contradiction != nil:
		return p.contradiction
	}
	if p.started = p.started || err == nil; p.shape != nil && (err == nil || errors.Is(err, table.ErrNoLength)) {
		p.shape.add(line, &p.table, row)
	}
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
		if c.Role == table.Device && line.IsNull(c.At) {
			return fmt.Errorf("%s %w", c.Name, text.ErrIncomplete)
		}
		if !line.IsNull(c.At) && (c.Role == table.Device || p.wholeTimes && !c.Stated && (c.Role == table.Time || c.Role == table.Latency)) {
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
	if len(line.Values) < len(p.columns) || !isHeadings(line) {
		return false
	}
	positions := map[table.Role]int{}
	for at, heading := range line.Values {
		stem, _ := text.CutUnit(string(heading))
		for _, c := range p.columns {
			if _, seen := positions[c.role]; !seen && slices.Contains(strings.Fields(c.headings), text.Simplify([]byte(stem))) {
				positions[c.role] = at
			}
		}
	}
	if len(positions) == len(p.columns) {
		for i := range p.table.Columns {
			p.table.Columns[i].At = positions[p.table.Columns[i].Role]
		}
		p.width = len(line.Values)
	}
	if len(positions) > 0 && !p.started {
		p.headed = true
		for i := range p.table.Columns {
			_, unit := text.CutUnit(string(line.Text(p.table.Columns[i].At)))
			p.table.Columns[i].SetUnit(unit)
		}
	}
	if len(positions) == len(p.columns) {
		return true
	}
	for _, c := range p.table.Columns {
		if at, named := positions[c.Role]; named && at != c.At && !p.started {
			p.contradiction = fmt.Errorf("the header has %s in column %d, not %d", c.Name, at+1, c.At+1)
		}
	}
	return false
}

// shape counts the rows that a layout can read but whose values are not what it would hold.
type shape struct{ rows, likeBytes, empty, oddDevices, oddFlags int }

func (s *shape) add(line *text.Fields, t *table.Table, row *table.Row) {
	// DiskSim numbers its devices from 0, and its flags are a few low bits.
	const mostDevices, usualFlags, twoMebibytes = 1 << 10, len("ff"), 4096
	count := func(counter *int, is bool) {
		if is {
			*counter++
		}
	}
	s.rows++
	count(&s.empty, row.Sectors == 0)
	count(&s.likeBytes, row.Sectors > 0 && row.Sectors%blockio.SectorSize == 0 && (row.Sector%blockio.SectorSize == 0 || row.Sectors >= twoMebibytes))
	if flags := t.Column(table.DiskSimFlags); flags != nil {
		device, _ := line.Integer(t.Column(table.Device).At) // The row has been read.
		count(&s.oddDevices, device > mostDevices)
		count(&s.oddFlags, len(bytes.TrimLeft(line.Text(flags.At), "0xX")) > usualFlags)
	}
}

// conclude implements concluder. Five numbers fit DiskSim or Tencent whatever they mean, so a guess at either is checked.
func (p *layoutParser) conclude(c *conclusion) {
	c.describe(&p.table)
	length, s := p.table.Column(table.Sectors), p.shape
	if !p.guessed || length == nil || length.Stated {
		return
	}
	const otherwise = "; if it is, give --input-format %[1]s, and otherwise say what the columns hold with --columns"
	switch {
	case 10*s.likeBytes > 9*s.rows:
		c.objection = fmt.Errorf("has the %[1]s format's columns, but its lengths look like bytes, not sectors; "+
			"for sectors give --input-format %[1]s, and for bytes --columns %[2]s", c.name, p.inBytes())
	case 2*s.oddDevices > s.rows:
		c.objection = fmt.Errorf("has five numbers on a line, but the second is too large for a device of the %[1]s format"+otherwise, c.name)
	case 2*s.oddFlags > s.rows:
		c.objection = fmt.Errorf("has five numbers on a line, but the last is too large for the flags of the %[1]s format"+otherwise, c.name)
	case 4*s.empty > s.rows && s.empty > 1:
		c.objection = fmt.Errorf("has five numbers on a line, but many lengths would be zero in the %[1]s format"+otherwise, c.name)
	}
}

// inBytes returns the --columns that read this layout with bytes in place of sectors.
func (p *layoutParser) inBytes() string {
	keys := map[table.Role]string{
		table.Time: "time", table.Device: "device", table.Sector: "offset", table.Sectors: "bytes", table.IsWrite: "is_write", table.DiskSimFlags: "is_read",
	}
	var parts []string
	for _, c := range p.table.Columns {
		part := fmt.Sprint(keys[c.Role], "=", c.At+1)
		if c.Role == table.Time {
			part += ":" + strings.TrimPrefix(c.Unit.String(), "1")
		}
		parts = append(parts, part)
	}
	return strings.Join(parts, ",")
}

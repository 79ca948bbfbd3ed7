package trace

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"blksim/blockio"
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
	role role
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
		{roleTime, timeHeadings}, {roleHost, "host hostname"}, {roleDevice, deviceHeadings}, {roleOp, opHeadings},
		{roleOffset, "offset"}, {roleBytes, sizeHeadings + " bytes"}, {roleLatency, "responsetime response latency"},
	}}
	spcLayout = layout{unit: blockio.Second, openEnded: true, columns: []layoutColumn{
		{roleDevice, deviceHeadings}, {roleSector, "block lba sector"}, {roleBytes, sizeHeadings + " bytes"},
		{roleOp, opHeadings}, {roleTime, timeHeadings},
	}}
	alibabaLayout = layout{unit: blockio.Microsecond, wholeTimes: true, columns: []layoutColumn{
		{roleDevice, deviceHeadings}, {roleOp, opHeadings}, {roleOffset, "offset"},
		{roleBytes, sizeHeadings + " bytes"}, {roleTime, timeHeadings},
	}}
	tencentLayout = layout{unit: blockio.Second, wholeTimes: true, columns: []layoutColumn{
		{roleTime, timeHeadings}, {roleSector, "offset sector"}, {roleSectors, sizeHeadings + " sectors"},
		{roleIsWrite, opHeadings}, {roleDevice, deviceHeadings},
	}}
	disksimLayout = layout{unit: blockio.Millisecond, undated: true, columns: []layoutColumn{
		{roleTime, timeHeadings}, {roleDevice, deviceHeadings}, {roleSector, "block blkno lba sector"},
		{roleSectors, sizeHeadings + " bcount sectors"}, {roleDiskSimFlags, "flags"},
	}}
)

type layoutParser struct {
	*layout
	table table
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
		p.table.columns = append(p.table.columns, column{role: c.role, name: name, at: at, unit: options.unitOr(l.unit)})
	}
	sortColumns(p.table.columns)
	return p
}

func sortColumns(columns []column) {
	slices.SortStableFunc(columns, func(a, b column) int { return cmp.Compare(a.role, b.role) })
}

func (p *layoutParser) parse(line *fields, row *Row) error {
	err := p.parseRecord(line, row)
	switch {
	case err != nil && p.readHeader(line):
		return errNotRecord
	case err == nil && p.contradiction != nil:
		return p.contradiction
	}
	p.started = p.started || err == nil
	return err
}

func (p *layoutParser) parseRecord(line *fields, row *Row) error {
	if p.openEnded && len(line.values) > p.width {
		line.values = line.values[:p.width]
	}
	if err := line.needFields(p.width, p.width); err != nil {
		return err
	}
	if p.undated && p.guessed && !p.started {
		const earliestDate = 1e9
		if ticks, err := line.time(p.table.columns[0].at, blockio.Nanosecond); err == nil && ticks > earliestDate {
			return fmt.Errorf("time %d is a date", int64(ticks))
		}
	}
	for _, c := range p.table.columns {
		var err error
		// Being strict about numbers is what tells these formats from each other.
		if c.role == roleDevice || p.wholeTimes && (c.role == roleTime || c.role == roleLatency) {
			_, err = line.integer(c.at)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", c.name, err)
		}
	}
	return p.table.read(line, row)
}

// readHeader reports whether a line names the columns, and follows its order if it names them all.
func (p *layoutParser) readHeader(line *fields) bool {
	if len(line.values) < len(p.columns) {
		return false
	}
	positions := map[role]int{}
	for at, heading := range line.values {
		for _, c := range p.columns {
			if _, seen := positions[c.role]; !seen && slices.Contains(strings.Fields(c.headings), simplify(heading)) {
				positions[c.role] = at
			}
		}
	}
	if len(positions) == len(p.columns) {
		for i := range p.table.columns {
			p.table.columns[i].at = positions[p.table.columns[i].role]
		}
		p.width = len(line.values)
		return true
	}
	for _, c := range p.table.columns {
		if at, named := positions[c.role]; named && at != c.at && !p.started {
			p.contradiction = fmt.Errorf("the header has %s in column %d, not %d", c.name, at+1, c.at+1)
		}
	}
	return false
}

// simplify reduces a heading to its lower-case letters and digits.
func simplify(heading []byte) string {
	return string(bytes.Map(func(r rune) rune {
		if 'a' <= r && r <= 'z' || '0' <= r && r <= '9' || r > '~' {
			return r
		}
		return -1
	}, bytes.ToLower(heading)))
}

// setDiskSimFlags reads a hexadecimal set of bits.
func setDiskSimFlags(row *Row, word []byte) error {
	const read = 0x1
	flags, err := strconv.ParseUint(strings.TrimPrefix(string(word), "0x"), 16, 32)
	if err != nil {
		return fmt.Errorf("%s is not a hexadecimal number", excerpt(word))
	}
	if flags&read == 0 {
		row.Op = blockio.Write
	}
	return nil
}

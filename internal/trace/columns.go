package trace

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"blksim/blockio"
	"blksim/internal/spec"
	"blksim/parquet"
)

// mapping says which heading, or which position from 1, a role is under.
type mapping struct {
	column
	optional bool
}

// columnKeys are what --columns can map. It needs one key of each numbered group.
var columnKeys = []struct {
	key   string
	role  role
	group int
}{
	{"time", roleTime, 1}, {"op", roleOp, 2}, {"is_write", roleIsWrite, 2}, {"is_read", roleIsRead, 2},
	{"sector", roleSector, 3}, {"offset", roleOffset, 3}, {"sectors", roleSectors, 4}, {"bytes", roleBytes, 4},
	{"dispatched", roleDispatched, 0}, {"completed", roleCompleted, 0}, {"latency", roleLatency, 0},
	{"pid", rolePID, 0}, {"process", roleProcess, 0}, {"device", roleDevice, 0},
}

const versionColumn = "format_version"

// ownColumns is blksim's requests table.
var ownColumns = []mapping{
	{column: column{role: roleTime, name: "queued_ns"}},
	{column: column{role: roleOp, name: "op"}},
	{column: column{role: roleSector, name: "sector"}},
	{column: column{role: roleSectors, name: "sectors"}},
	{column{role: roleVersion, name: versionColumn}, true},
	{column{role: roleDispatched, name: "dispatched_ns"}, true},
	{column{role: roleCompleted, name: "completed_ns"}, true},
	{column{role: rolePID, name: "pid"}, true},
	{column{role: roleProcess, name: "process"}, true},
	{column{role: roleCommand, name: "command_id"}, true},
	{column{role: roleSlotWait, name: "slot_wait_ns"}, true},
	{column{role: roleID, name: "id"}, true},
	{column{role: roleErrno, name: "errno"}, true},
	{column{role: roleFlag, name: "sync", flag: blockio.Sync}, true},
	{column{role: roleFlag, name: "meta", flag: blockio.Meta}, true},
	{column{role: roleFlag, name: "readahead", flag: blockio.Readahead}, true},
	{column{role: roleFlag, name: "preflush", flag: blockio.Preflush}, true},
	{column{role: roleFlag, name: "fua", flag: blockio.FUA}, true},
	{column{role: roleFlag, name: "plugged", flag: blockio.Plugged}, true},
}

// parseColumns reads --columns. Empty text means blksim's own table.
func parseColumns(text string) ([]mapping, error) {
	if text == "" {
		return ownColumns, nil
	}
	given, err := spec.Parse("--columns:" + text)
	if err != nil {
		return nil, spec.Errorf("--columns %q: write FIELD=COLUMN once for each field, as in time=Timestamp,op=Type,offset=5,bytes=6", text)
	}
	var mappings []mapping
	choices, chosen := map[int][]string{}, map[int]int{}
	for _, k := range columnKeys {
		choices[k.group] = append(choices[k.group], k.key)
		if name := given.Text(k.key, "", ""); name != "" {
			mappings = append(mappings, mapping{column: column{role: k.role, name: name}})
			chosen[k.group]++
		}
	}
	if err := given.Err(); err != nil {
		return nil, err
	}
	for group := 1; group < len(choices); group++ {
		if chosen[group] != 1 {
			return nil, spec.Errorf("--columns needs exactly one %s column", strings.Join(choices[group], " or "))
		}
	}
	return mappings, nil
}

// bind finds the mappings' columns among a table's headings, which may be nil if all are numbers.
func bind(mappings []mapping, headings []string, unit blockio.Time) ([]column, error) {
	var columns []column
	for _, m := range mappings {
		c := m.column
		c.at = findHeading(headings, m.name)
		if position, err := strconv.Atoi(m.name); err == nil && position >= 1 {
			c.at, c.name = position-1, "column "+m.name
		}
		if c.at < 0 && m.optional {
			continue
		} else if c.at < 0 || headings != nil && c.at >= len(headings) {
			return nil, fmt.Errorf("no column %q among %s", m.name, listSome(headings))
		}
		if c.unit = unit; headings != nil && unitInHeading(headings[c.at]) != 0 {
			c.unit = unitInHeading(headings[c.at])
		}
		columns = append(columns, c)
	}
	sortColumns(columns)
	return columns, nil
}

func findHeading(headings []string, name string) int {
	if at := slices.Index(headings, name); at >= 0 {
		return at
	}
	simple := simplify([]byte(name))
	return slices.IndexFunc(headings, func(heading string) bool { return simple != "" && simplify([]byte(heading)) == simple })
}

// timeUnits are the names of units, as headings end in them and as --time-unit takes them.
var timeUnits = map[string]blockio.Time{
	"ns": blockio.Nanosecond, "us": blockio.Microsecond, "µs": blockio.Microsecond, "ms": blockio.Millisecond, "s": blockio.Second,
}

// unitInHeading reads the end of a heading such as queued_ns or LAT(ms), or returns 0.
func unitInHeading(heading string) blockio.Time {
	heading = strings.ToLower(strings.TrimRight(heading, ")] "))
	if at := strings.LastIndexAny(heading, "_([ -"); at >= 0 {
		return timeUnits[heading[at+1:]]
	}
	return 0
}

// csvParser reads delimited text whose columns are named by its header or by --columns.
type csvParser struct {
	mappings []mapping
	unit     blockio.Time
	table    table
	header   []string
	// own is set for blksim's table, and byPosition where no header is needed.
	own, byPosition bool
	started         bool
}

func newCSVParser(options *Options) rowParser {
	mappings, _ := parseColumns(options.Columns) // Options.Check has accepted them.
	p := &csvParser{mappings: mappings, unit: options.TimeUnit, own: options.Columns == ""}
	var err error
	p.table.columns, err = bind(mappings, nil, p.unit)
	p.byPosition = err == nil
	return p
}

func (p *csvParser) parse(line *fields, row *Row) error {
	if p.header == nil && !p.byPosition {
		return p.readHeader(line)
	}
	if p.header != nil && (len(line.values) > len(p.header) || line.width < len(p.header)) {
		return fmt.Errorf("has %d fields where the header has %d", line.width, len(p.header))
	}
	err := p.table.read(line, row)
	switch {
	case err == nil:
		p.started = true
		if p.own {
			row.Process = parquet.UnescapeCSV(row.Process)
		}
	case p.header != nil && slices.Equal(headings(line), p.header):
		return errNotRecord // Files joined end to end repeat it.
	case p.byPosition && !p.started && !errors.Is(err, errNoUnit) && !errors.Is(err, errNotRecord) && isHeadings(line):
		if p.readHeader(line) == errOwnLine { //nolint:errorlint // Not wrapped.
			return errOwnLine
		}
	}
	return err
}

func headings(line *fields) []string {
	names := make([]string, len(line.values))
	for i, value := range line.values {
		names[i] = string(value)
	}
	return names
}

func isHeadings(line *fields) bool {
	return len(line.values) > 1 && !slices.ContainsFunc(line.values, func(value []byte) bool { return len(value) > 0 && isDigit(value[0]) })
}

func (p *csvParser) readHeader(line *fields) error {
	names := headings(line)
	columns, err := bind(p.mappings, names, p.unit)
	if err == nil {
		p.table.columns, p.header = columns, names
		return errOwnLine
	}
	named := 0
	for _, m := range p.mappings {
		if findHeading(names, m.name) >= 0 {
			named++
		}
	}
	// A line with most of the names is the header, and no later line will do better.
	if 2*named >= len(p.mappings) && isHeadings(line) {
		return fatalError{err}
	}
	if isHeadings(line) || p.own {
		return err
	}
	return errors.New("no header with the names in --columns comes before it; give positions, such as time=1")
}

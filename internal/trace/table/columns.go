package table

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"blksim/blockio"
	"blksim/internal/spec"
	"blksim/internal/trace/health"
	"blksim/internal/trace/text"
)

// Mapping says which heading, or which position from 1, a role is under.
type Mapping struct {
	Column
	optional bool
}

// columnKeys are what --columns can map. It needs one key of each numbered group.
var columnKeys = []struct {
	key   string
	role  Role
	group int
}{
	{"time", Time, 1}, {"op", Operation, 2}, {"is_write", IsWrite, 2}, {"is_read", IsRead, 2},
	{"sector", Sector, 3}, {"offset", Offset, 3}, {"sectors", Sectors, 4}, {"bytes", Bytes, 4},
	{"dispatched", Dispatched, 0}, {"completed", Completed, 0}, {"latency", Latency, 0},
	{"pid", PID, 0}, {"process", Process, 0}, {"device", Device, 0},
}

// VersionColumn holds the format version in a CSV file, which has no metadata.
const VersionColumn = "format_version"

// ownColumns is blksim's requests table.
var ownColumns = []Mapping{
	{Column: Column{Role: Time, Name: "queued_ns"}},
	{Column: Column{Role: Operation, Name: "op"}},
	{Column: Column{Role: Sector, Name: "sector"}},
	{Column: Column{Role: Sectors, Name: "sectors"}},
	{Column{Role: Version, Name: VersionColumn}, true},
	{Column{Role: Dispatched, Name: "dispatched_ns"}, true},
	{Column{Role: Completed, Name: "completed_ns"}, true},
	{Column{Role: PID, Name: "pid"}, true},
	{Column{Role: Process, Name: "process"}, true},
	{Column{Role: Command, Name: "command_id"}, true},
	{Column{Role: SlotWait, Name: "slot_wait_ns"}, true},
	{Column{Role: ID, Name: "id"}, true},
	{Column{Role: Errno, Name: "errno"}, true},
	{Column{Role: Flag, Name: "sync", flag: blockio.Sync}, true},
	{Column{Role: Flag, Name: "meta", flag: blockio.Meta}, true},
	{Column{Role: Flag, Name: "readahead", flag: blockio.Readahead}, true},
	{Column{Role: Flag, Name: "preflush", flag: blockio.Preflush}, true},
	{Column{Role: Flag, Name: "fua", flag: blockio.FUA}, true},
	{Column{Role: Flag, Name: "plugged", flag: blockio.Plugged}, true},
}

// ParseColumns reads --columns. Empty text means blksim's own table.
func ParseColumns(text string) ([]Mapping, error) {
	if text == "" {
		return ownColumns, nil
	}
	given, err := spec.Parse("--columns:" + text)
	if err != nil {
		return nil, spec.Errorf("--columns %q: write FIELD=COLUMN once for each field, as in time=Timestamp,op=Type,offset=5,bytes=6", text)
	}
	var mappings []Mapping
	choices, chosen := map[int][]string{}, map[int]int{}
	for _, k := range columnKeys {
		choices[k.group] = append(choices[k.group], k.key)
		if name := given.Text(k.key, "", ""); name != "" {
			mappings = append(mappings, Mapping{Column: Column{Role: k.role, Name: name}})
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

// Bind finds the mappings' columns among a table's headings, which may be nil if all are numbers.
func Bind(mappings []Mapping, headings []string, unit blockio.Time) ([]Column, error) {
	var columns []Column
	for _, m := range mappings {
		c := m.Column
		c.At = FindHeading(headings, m.Name)
		if position, err := strconv.Atoi(m.Name); err == nil && position >= 1 {
			c.At, c.Name = position-1, "column "+m.Name
		}
		if c.At < 0 && m.optional {
			continue
		} else if c.At < 0 || headings != nil && c.At >= len(headings) {
			return nil, fmt.Errorf("no column %q among %s", m.Name, health.ListSome(headings))
		}
		if c.Unit = unit; headings != nil && unitInHeading(headings[c.At]) != 0 {
			c.Unit = unitInHeading(headings[c.At])
		}
		columns = append(columns, c)
	}
	SortColumns(columns)
	return columns, nil
}

// FindHeading returns the position of a name, however it is spelt, or -1.
func FindHeading(headings []string, name string) int {
	if at := slices.Index(headings, name); at >= 0 {
		return at
	}
	simple := text.Simplify([]byte(name))
	return slices.IndexFunc(headings, func(heading string) bool { return simple != "" && text.Simplify([]byte(heading)) == simple })
}

// TimeUnits are the names of units, as headings end in them and as --time-unit takes them.
var TimeUnits = map[string]blockio.Time{
	"ns": blockio.Nanosecond, "us": blockio.Microsecond, "µs": blockio.Microsecond, "ms": blockio.Millisecond, "s": blockio.Second,
}

// unitInHeading reads the end of a heading such as queued_ns or LAT(ms), or returns 0.
func unitInHeading(heading string) blockio.Time {
	heading = strings.ToLower(strings.TrimRight(heading, ")] "))
	if at := strings.LastIndexAny(heading, "_([ -"); at >= 0 {
		return TimeUnits[heading[at+1:]]
	}
	return 0
}

// SortColumns puts columns in the order that a row is read in.
func SortColumns(columns []Column) {
	slices.SortStableFunc(columns, func(a, b Column) int { return cmp.Compare(a.Role, b.Role) })
}

// Options are what the user said about a table.
type Options struct {
	// Columns maps fields to columns: time=Timestamp,offset=5.
	Columns string
	// TimeUnit overrides the unit of the times.
	TimeUnit blockio.Time
	// Lenient skips rows that cannot be read.
	Lenient bool
}

// UnitOr returns the unit that the user gave, or else the format's own.
func (o *Options) UnitOr(usual blockio.Time) blockio.Time { return cmp.Or(o.TimeUnit, usual) }

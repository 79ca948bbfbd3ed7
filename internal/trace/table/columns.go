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
	Optional bool
	// Aliases are the other headings that it may be under.
	Aliases []string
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
	{"pid", PID, 0}, {"process", Process, 0}, {"device", Device, 0}, {"action", Action, 0},
}

// VersionColumn holds the format version in a CSV file, which has no metadata.
const VersionColumn = "format_version"

// CPUsColumn holds a converted trace's [Row.CPUs].
const CPUsColumn = "captured_cpus"

// ownColumns is blksim's requests table.
var ownColumns = []Mapping{
	{Column: Column{Role: Time, Name: "queued_ns"}},
	{Column: Column{Role: Operation, Name: "op"}},
	{Column: Column{Role: Sector, Name: "sector", Stated: true}},
	{Column: Column{Role: Sectors, Name: "sectors", Stated: true}},
	{Column: Column{Role: Version, Name: VersionColumn}, Optional: true},
	{Column: Column{Role: Dispatched, Name: "dispatched_ns"}, Optional: true},
	{Column: Column{Role: Completed, Name: "completed_ns"}, Optional: true},
	{Column: Column{Role: PID, Name: "pid"}, Optional: true},
	{Column: Column{Role: Process, Name: "process"}, Optional: true},
	{Column: Column{Role: Command, Name: "command_id"}, Optional: true},
	{Column: Column{Role: SlotWait, Name: "slot_wait_ns"}, Optional: true},
	{Column: Column{Role: ID, Name: "id"}, Optional: true},
	{Column: Column{Role: Priority, Name: "ioprio"}, Optional: true},
	{Column: Column{Role: CutEnds, Name: CutColumn}, Optional: true},
	{Column: Column{Role: CPUs, Name: CPUsColumn}, Optional: true},
	{Column: Column{Role: Errno, Name: "errno"}, Optional: true},
	{Column: Column{Role: Flag, Name: "sync", flag: blockio.Sync}, Optional: true},
	{Column: Column{Role: Flag, Name: "meta", flag: blockio.Meta}, Optional: true},
	{Column: Column{Role: Flag, Name: "readahead", flag: blockio.Readahead}, Optional: true},
	{Column: Column{Role: Flag, Name: "preflush", flag: blockio.Preflush}, Optional: true},
	{Column: Column{Role: Flag, Name: "fua", flag: blockio.FUA}, Optional: true},
	{Column: Column{Role: Flag, Name: "plugged", flag: blockio.Plugged}, Optional: true},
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
	has := map[Role]bool{}
	for _, k := range columnKeys {
		choices[k.group] = append(choices[k.group], k.key)
		if name := given.Text(k.key, "", ""); name != "" {
			mappings = append(mappings, Mapping{Column: Column{Role: k.role, Name: name}})
			chosen[k.group]++
			has[k.role] = true
		}
	}
	if err := given.Err(); err != nil {
		return nil, err
	}
	// A table may give each request's end and latency instead of its start.
	if chosen[1] == 0 && has[Completed] && has[Latency] {
		chosen[1] = 1
	}
	for group := 1; group < len(choices); group++ {
		if chosen[group] != 1 {
			return nil, spec.Errorf("--columns needs exactly one %s column", strings.Join(choices[group], " or "))
		}
	}
	return mappings, nil
}

// Bind finds the mappings' columns among a table's headings, which may be nil if all are positions.
// A time's unit is the one after its mapping, else its heading's, else the one given here, else its mapping's own.
func Bind(mappings []Mapping, headings []string, unit blockio.Time) ([]Column, error) {
	var columns []Column
	for _, m := range mappings {
		c, err := m.bind(headings)
		if err != nil {
			return nil, err
		} else if c.At < 0 {
			continue
		}
		if headings != nil {
			_, word := text.CutUnit(headings[c.At])
			c.SetUnit(word)
		}
		if !c.Stated {
			c.Unit = cmp.Or(unit, c.Unit)
		}
		columns = append(columns, c)
	}
	SortColumns(columns)
	return columns, nil
}

// Find returns the position of the mapping's heading, or -1.
func (m Mapping) Find(headings []string) int {
	m.Optional = true
	c, _ := m.bind(headings) // Nothing optional fails.
	return c.At
}

func (m Mapping) bind(headings []string) (Column, error) {
	c := m.Column
	if colon := strings.LastIndexByte(c.Name, ':'); colon > 0 && !slices.Contains(headings, c.Name) {
		if tick, err := spec.ParseDuration(c.Name[colon+1:], 0); err == nil && tick > 0 && c.Role.isTime() {
			c.Name, c.Unit, c.Stated = c.Name[:colon], tick, true
		} else if c.SetUnit(c.Name[colon+1:]) {
			c.Name = c.Name[:colon]
		}
	}
	name := c.Name
	c.At = findHeading(headings, name)
	for i := 0; i < len(m.Aliases) && c.At < 0; i++ {
		c.At = findHeading(headings, m.Aliases[i])
	}
	if position, err := strconv.Atoi(name); err == nil && position >= 1 {
		c.At, c.Name = position-1, "column "+name
	}
	if headings != nil && c.At >= len(headings) {
		c.At = -1
	}
	if c.At < 0 && !m.Optional {
		return c, fmt.Errorf("no column %q among %s", name, health.ListSome(headings))
	}
	return c, nil
}

// findHeading returns the position of a name, however it is spelt and with or without its unit, or -1.
func findHeading(headings []string, name string) int {
	simple, at := text.Simplify([]byte(name)), slices.Index(headings, name)
	if at < 0 && simple != "" {
		at = slices.IndexFunc(headings, func(heading string) bool { return text.Simplify([]byte(heading)) == simple })
	}
	if at < 0 && simple != "" {
		at = slices.IndexFunc(headings, func(heading string) bool {
			if len(heading) < len(name) || !strings.HasPrefix(text.Simplify([]byte(heading)), simple) {
				return false
			}
			stem, _ := text.CutUnit(heading)
			return text.Simplify([]byte(stem)) == simple
		})
	}
	return at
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

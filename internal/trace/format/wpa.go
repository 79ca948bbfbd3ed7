package format

import (
	"slices"

	"blksim/blockio"
	"blksim/internal/trace/table"
)

var wpa = &format{
	name: "wpa", summary: "the Disk Usage table of Windows Performance Analyzer", rows: newWPAParser, delimiter: ',',
	timing: Timing{ByCompletion: true},
}

// newWPAParser reads whichever columns the user's view had, under the names of any version.
func newWPAParser(options *Options) rowParser {
	p := newHeadedParser(options, []table.Mapping{
		named(table.Operation, "IO Type"),
		named(table.Offset, "Min Offset", "Byte Offset"),
		named(table.Bytes, "Size", "IO Size"),
		optional(in(blockio.Second, named(table.Time, "Init Time", "Start Time", "Initialize Time"))),
		optional(in(blockio.Second, named(table.Completed, "Complete Time", "End Time"))),
		optional(in(blockio.Microsecond, named(table.Latency, "IO Time"))),
		optional(named(table.ProcessAndPID, "Process", "Process (Name)", "Process Name ( PID)")),
		optional(named(table.PID, "Thread ID", "Init Thread ID")),
		optional(named(table.Device, "Disk")),
	})
	p.adjust = preferEndTimes
	return p
}

// preferEndTimes leaves out a latency where the table has both ends, since it has been rounded more.
func preferEndTimes(t *table.Table) {
	if t.Has(table.Time) && t.Has(table.Completed) {
		t.Columns = slices.DeleteFunc(t.Columns, func(c table.Column) bool { return c.Role == table.Latency })
	}
}

package format

import (
	"blksim/blockio"
	"blksim/internal/trace/table"
)

var iosnoop = &format{
	name: "iosnoop", summary: "iosnoop from perf-tools; it has times with -s or -t", rows: newIosnoopParser, delimiter: ' ',
	timing: Timing{ByCompletion: true},
}

// newIosnoopParser reads "[STARTs] [ENDs] COMM PID TYPE DEV BLOCK BYTES LATms".
func newIosnoopParser(options *Options) rowParser {
	p := newHeadedParser(options, []table.Mapping{
		optional(in(blockio.Second, named(table.Time, "STARTs"))),
		optional(in(blockio.Second, named(table.Completed, "ENDs"))),
		named(table.Process, "COMM"), named(table.PID, "PID"), named(table.Operation, "TYPE"), named(table.Device, "DEV"),
		named(table.Sector, "BLOCK"), named(table.Bytes, "BYTES"), named(table.Latency, "LATms"),
	})
	p.adjust = preferEndTimes
	return p
}

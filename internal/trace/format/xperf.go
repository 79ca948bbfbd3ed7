package format

import (
	"bytes"
	"fmt"
	"strings"

	"blksim/blockio"
	"blksim/internal/trace/table"
	"blksim/internal/trace/text"
)

var xperf = &format{name: "xperf", summary: "a text dump of Windows' disk events from xperf", rows: newXperfParser, delimiter: ',', timing: Timing{ByCompletion: true}}

// xperfParser reads lines such as
//
//	DiskRead, 600, app.exe ( 712), 900, 0xfffffa8000001000, 0x00003e8000, 0x00001000, 500, 0
//
// Each is stamped at its completion. Every kind of event has its own columns, which a header lists.
type xperfParser struct {
	options *Options
	// tables has a table for each of xperfEvents.
	tables [len(xperfEvents)]table.Table
	// recognised is set once a line has shown that this is a dump, whose other events are then passed over.
	recognised bool
}

// xperfEvents has the columns that a dump without its header is taken to have.
var xperfEvents = [...]struct{ name, headings string }{
	{"DiskRead", "TimeStamp,Process Name ( PID),ThreadID,IrpPtr,ByteOffset,IOSize,ElapsedTime,DiskNum"},
	{"DiskWrite", "TimeStamp,Process Name ( PID),ThreadID,IrpPtr,ByteOffset,IOSize,ElapsedTime,DiskNum"},
	{"DiskFlush", "TimeStamp,Process Name ( PID),ThreadID,IrpPtr,ElapsedTime,DiskNum"},
}

func newXperfParser(options *Options) rowParser {
	p := &xperfParser{options: options}
	for i, event := range xperfEvents {
		_ = p.bind(i, strings.Split(event.name+","+event.headings, ",")) // These have every column.
	}
	return p
}

func (p *xperfParser) bind(event int, headings []string) (err error) {
	mappings := []table.Mapping{
		named(table.Operation, "1"),
		in(blockio.Microsecond, named(table.Completed, "TimeStamp")), in(blockio.Microsecond, named(table.Latency, "ElapsedTime")),
		optional(named(table.ProcessAndPID, "Process Name ( PID)")), optional(named(table.PID, "ThreadID")), optional(named(table.Device, "DiskNum")),
	}
	if xperfEvents[event].name != "DiskFlush" {
		mappings = append(mappings, named(table.Offset, "ByteOffset"), named(table.Bytes, "IOSize"))
	}
	p.tables[event].Columns, err = table.Bind(mappings, headings, p.options.TimeUnit)
	return err
}

func (p *xperfParser) parse(line *text.Fields, row *table.Row) error {
	kind := line.Text(0)
	for i := range xperfEvents {
		switch {
		case !text.IsAny(kind, xperfEvents[i].name):
			continue
		case text.IsAny(line.Text(1), "TimeStamp"):
			if err := p.bind(i, headings(line)); err != nil {
				return text.Fatal(err)
			}
			p.recognised = true
			return text.ErrOwnLine
		}
		err := p.tables[i].Read(line, row)
		p.recognised = p.recognised || err == nil
		return err
	}
	switch {
	case text.IsAny(kind, "BeginHeader", "DiskReadInit", "DiskWriteInit", "DiskFlushInit"):
		p.recognised = true
		return text.ErrOwnLine
	case !p.recognised || len(kind) == 0 || text.IsDigit(kind[0]) || bytes.ContainsAny(kind, ",;|\t"):
		return fmt.Errorf("%s is not an event such as DiskRead", text.Excerpt(kind))
	case bytes.HasPrefix(kind, []byte("OS Version")):
		for _, field := range line.Values {
			if count, ok := bytes.CutPrefix(field, []byte("Events Lost: ")); ok {
				p.options.tally.ReportLost(count)
			}
		}
	}
	return text.ErrOwnLine
}

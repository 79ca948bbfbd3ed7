package format

import (
	"bytes"
	"errors"
	"fmt"
	"path/filepath"
	"regexp"

	"blksim/blockio"
	"blksim/internal/trace/limit"
	"blksim/internal/trace/table"
	"blksim/internal/trace/text"
)

var fioLatency = &format{
	name: "fio-latency", summary: "fio's write_lat_log, with log_offset=1", rows: newFioLatencyParser, delimiter: ',',
	timing: Timing{ByCompletion: true},
}

// fioLatencyParser reads "time, latency, direction, size, offset, priority". The time is the
// completion, in milliseconds. fio before 3.18 logs no priority, and later ones may add the time of issue.
type fioLatencyParser struct {
	name string
	unit blockio.Time
	// placed is set by a row whose fifth field can only be an offset, and sized by one that is for a single request.
	placed, sized bool
}

func newFioLatencyParser(options *Options) rowParser {
	return &fioLatencyParser{name: options.name, unit: options.UnitOr(blockio.Millisecond)}
}

func (p *fioLatencyParser) parse(line *text.Fields, row *table.Row) error {
	const withOffset, mostFields = 5, 7
	if err := line.NeedFields(withOffset-1, mostFields); err != nil {
		return err
	}
	if len(line.Values) < withOffset-1 {
		return errors.New("has blank fields")
	}
	var numbers [mostFields]int64
	for i := range line.Values {
		var err error
		if numbers[i], err = line.Integer(i); err != nil {
			return err
		}
	}
	completed, latency, direction, size, offset := numbers[0], blockio.Time(numbers[1]), numbers[2], numbers[3], numbers[4]
	if direction < 0 || direction > int64(blockio.Discard) || 0 < size && size < blockio.SectorSize {
		return errors.New("does not have a direction of 0, 1 or 2 and then a size in bytes")
	}
	// A priority is 0 or 1, or in hexadecimal.
	p.placed = p.placed || offset > 1 && !bytes.ContainsAny(line.Text(withOffset-1), "xX")
	if size == 0 {
		return text.ErrOwnLine
	}
	p.sized, row.Op = true, blockio.Op(direction)
	if row.Queued, row.Completed = blockio.Time(completed)*p.unit, table.Delay(latency); row.Completed <= limit.Latency {
		row.Queued -= latency
	}
	return table.SetRange(row, offset, size)
}

// otherLog matches the names that fio gives to logs of the same shape that hold something else.
var otherLog = regexp.MustCompile(`_(bw|iops|slat)(\.\d+)?\.log`)

// conclude implements concluder.
func (p *fioLatencyParser) conclude(c *conclusion) {
	switch kind := otherLog.FindStringSubmatch(filepath.Base(p.name)); {
	case kind != nil && c.guessed:
		c.objection = fmt.Errorf("by its name, fio's %s log; a trace needs the _lat or _clat log, written with log_offset=1", kind[1])
	case !p.sized:
		c.objection = errors.New("a fio log of averages, with no requests; run fio with log_offset=1 and without log_avg_msec")
	case !p.placed && c.records > 1 || !p.placed && c.guessed:
		c.objection = errors.New("a fio latency log without offsets; run fio with log_offset=1")
	}
}

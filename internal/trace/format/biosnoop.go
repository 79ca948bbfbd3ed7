package format

import (
	"bytes"
	"errors"
	"math"

	"blksim/blockio"
	"blksim/internal/trace/limit"
	"blksim/internal/trace/table"
	"blksim/internal/trace/text"
)

var biosnoop = &format{name: "biosnoop", summary: "BCC's biosnoop", rows: newBiosnoopParser, delimiter: ' ', timing: Timing{ByCompletion: true}}

// biosnoopParser reads "TIME(s) COMM PID DISK T SECTOR BYTES [QUE(ms)] LAT(ms) [PATTERN]".
// TIME is the completion. COMM may hold spaces, so the fields are found from the right.
type biosnoopParser struct {
	unit             blockio.Time
	processes, disks text.Names
}

func newBiosnoopParser(options *Options) rowParser {
	return &biosnoopParser{unit: options.UnitOr(blockio.Second)}
}

var errNotBiosnoop = errors.New("is not TIME COMM PID DISK T SECTOR BYTES [QUE] LAT")

func (p *biosnoopParser) parse(line *text.Fields, row *table.Row) error {
	if text.IsAny(line.Text(0), "TIME(s)") && text.IsAny(line.Text(1), "COMM") {
		return text.ErrOwnLine
	}
	if len(line.Values) > 0 && text.IsAny(line.Values[len(line.Values)-1], "R", "S") {
		line.Values = line.Values[:len(line.Values)-1]
	}
	op := len(line.Values) - 1
	for op > 0 && len(line.Values[op]) > 0 && (text.IsDigit(line.Values[op][0]) || line.Values[op][0] == '-') {
		op--
	}
	numbers := len(line.Values) - op - 1
	if op < 3 || numbers < 3 || numbers > 4 || len(line.Text(op-1)) == 0 || text.IsDigit(line.Text(op - 1)[0]) {
		return errNotBiosnoop
	}
	if err := errors.Join(table.SetOp(row, line.Text(op)), p.parseTimes(line, op+3, row)); err != nil {
		return errNotBiosnoop
	}
	if pid, err := line.Integer(op - 2); err == nil && pid >= 0 && pid <= math.MaxInt32 {
		row.PID = int32(pid)
	} else if err != nil && !line.IsNull(op-2) {
		return err
	}
	name := line.Text(1)
	if op != 4 {
		name = bytes.Join(line.Values[1:op-2], []byte{' '})
	}
	disk := line.Text(op - 1)
	row.Process, row.Device = p.processes.Process(name), p.disks.Intern(disk[:min(len(disk), limit.DeviceNameLength)])
	return parseBiosnoopRange(line, op+1, row)
}

func (p *biosnoopParser) parseTimes(line *text.Fields, firstDelay int, row *table.Row) error {
	last := len(line.Values) - 1
	completed, timeErr := line.Time(0, p.unit)
	service, serviceErr := line.Time(last, blockio.Millisecond)
	var wait blockio.Time
	var waitErr error
	if firstDelay < last {
		wait, waitErr = line.Time(firstDelay, blockio.Millisecond)
	}
	// Either is negative or huge where biosnoop missed the event that starts it.
	if wait < 0 || wait > limit.Latency {
		wait = 0
	}
	if service < 0 || service > limit.Latency {
		row.Queued, row.Completed = completed, table.ImpossibleDelay
	} else {
		row.Queued, row.Dispatched, row.Completed = completed-service-wait, wait, wait+service
	}
	return errors.Join(timeErr, serviceErr, waitErr)
}

func parseBiosnoopRange(line *text.Fields, at int, row *table.Row) error {
	length, err := line.Integer(at + 1)
	if err != nil {
		return err
	}
	if length == 0 {
		// The BCC script prints a flush as a write of nothing, at any sector.
		if row.Op == blockio.Write {
			row.Op = blockio.Flush
		}
		return table.SetRange(row, 0, 0)
	}
	sector, ok := text.ParseDigits(line.Text(at))
	switch {
	case sector == math.MaxUint64, text.IsAny(line.Text(at), "-1"):
		return text.ErrOwnLine // A passthrough command.
	case !ok || sector > uint64(limit.Sector):
		return errNotBiosnoop
	}
	return table.SetRange(row, blockio.Sector(sector).Bytes(), length)
}

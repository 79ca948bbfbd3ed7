package trace

import (
	"bytes"
	"errors"
	"math"

	"blksim/blktrace"
	"blksim/blockio"
)

// biosnoopParser reads "TIME(s) COMM PID DISK T SECTOR BYTES [QUE(ms)] LAT(ms) [PATTERN]".
// TIME is the completion. COMM may hold spaces, so the fields are found from the right.
type biosnoopParser struct {
	unit             blockio.Time
	processes, disks names
}

func newBiosnoopParser(options *Options) rowParser {
	return &biosnoopParser{unit: options.unitOr(blockio.Second)}
}

var errNotBiosnoop = errors.New("is not TIME COMM PID DISK T SECTOR BYTES [QUE] LAT")

func (p *biosnoopParser) parse(line *fields, row *Row) error {
	if isAny(line.text(0), "TIME(s)") && isAny(line.text(1), "COMM") {
		return errOwnLine
	}
	if len(line.values) > 0 && isAny(line.values[len(line.values)-1], "R", "S") {
		line.values = line.values[:len(line.values)-1]
	}
	op := len(line.values) - 1
	for op > 0 && len(line.values[op]) > 0 && (isDigit(line.values[op][0]) || line.values[op][0] == '-') {
		op--
	}
	numbers := len(line.values) - op - 1
	if op < 3 || numbers < 3 || numbers > 4 || len(line.text(op-1)) == 0 || isDigit(line.text(op - 1)[0]) {
		return errNotBiosnoop
	}
	if err := errors.Join(setOp(row, line.text(op)), p.parseTimes(line, op+3, row)); err != nil {
		return errNotBiosnoop
	}
	if pid, err := line.integer(op - 2); err == nil && pid >= 0 && pid <= math.MaxInt32 {
		row.PID = int32(pid)
	} else if err != nil && !line.isNull(op-2) {
		return err
	}
	name := line.text(1)
	if op != 4 {
		name = bytes.Join(line.values[1:op-2], []byte{' '})
	}
	disk := line.text(op - 1)
	row.Process, row.Device = p.processes.process(name), p.disks.intern(disk[:min(len(disk), maxDeviceName)])
	return parseBiosnoopRange(line, op+1, row)
}

func (p *biosnoopParser) parseTimes(line *fields, firstDelay int, row *Row) error {
	last := len(line.values) - 1
	completed, timeErr := line.time(0, p.unit)
	service, serviceErr := line.time(last, blockio.Millisecond)
	var wait blockio.Time
	var waitErr error
	if firstDelay < last {
		wait, waitErr = line.time(firstDelay, blockio.Millisecond)
	}
	// Either is negative or huge where biosnoop missed the event that starts it.
	if wait < 0 || wait > MaxLatency {
		wait = 0
	}
	if service < 0 || service > MaxLatency {
		row.Queued, row.Completed = completed, impossibleDelay
	} else {
		row.Queued, row.Dispatched, row.Completed = completed-service-wait, wait, wait+service
	}
	return errors.Join(timeErr, serviceErr, waitErr)
}

func parseBiosnoopRange(line *fields, at int, row *Row) error {
	length, err := line.integer(at + 1)
	if err != nil {
		return err
	}
	if length == 0 {
		// The BCC script prints a flush as a write of nothing, at any sector.
		if row.Op == blockio.Write {
			row.Op = blockio.Flush
		}
		return setRange(row, 0, 0)
	}
	sector, ok := parseDigits(line.text(at))
	switch {
	case sector == math.MaxUint64, isAny(line.text(at), "-1"):
		return errOwnLine // A passthrough command.
	case !ok || sector > uint64(blktrace.MaxSector):
		return errNotBiosnoop
	}
	return setRange(row, blockio.Sector(sector).Bytes(), length)
}

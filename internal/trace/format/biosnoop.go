package format

import (
	"bytes"
	"cmp"
	"errors"
	"math"
	"slices"

	"blksim/blockio"
	"blksim/internal/trace/limit"
	"blksim/internal/trace/table"
	"blksim/internal/trace/text"
)

var biosnoop = &format{name: "biosnoop", summary: "biosnoop from BCC or libbpf-tools", rows: newBiosnoopParser, delimiter: ' ', timing: Timing{ByCompletion: true}}

// biosnoopParser reads "TIME COMM PID DISK T SECTOR BYTES [P] [QUE(ms)] LAT(ms)". TIME is the completion,
// in seconds or as a time of day. COMM may hold spaces, so the fields are found from the right.
type biosnoopParser struct {
	unit             blockio.Time
	processes, disks text.Names
	headed           bool
}

func newBiosnoopParser(options *Options) rowParser {
	return &biosnoopParser{unit: options.UnitOr(blockio.Second)}
}

var (
	errNotBiosnoop = errors.New("is not TIME COMM PID DISK T SECTOR BYTES [QUE] LAT")
	errNoSectors   = text.Fatal(errors.New("bpftrace's biosnoop prints no sectors or sizes; use the one from BCC or libbpf-tools"))
)

func (p *biosnoopParser) readHeader(line *text.Fields) error {
	has := func(heading string) bool {
		return slices.ContainsFunc(line.Values, func(value []byte) bool { return text.IsAny(value, heading) })
	}
	stem, unit := text.CutUnit(string(line.Text(0)))
	switch {
	case !text.IsAny([]byte(stem), "TIME", "TIMESTAMP") || !has("COMM") || !has("LAT(ms)"):
		return errNotBiosnoop
	case !has("SECTOR") && !has("BYTES") && has("PID"):
		return errNoSectors
	case text.TimeUnit(unit) != 0 && text.TimeUnit(unit) != blockio.Second:
		p.unit = text.TimeUnit(unit)
	}
	p.headed = true
	return text.ErrOwnLine
}

func (p *biosnoopParser) parse(line *text.Fields, row *table.Row) error {
	isNumber := func(at int) bool {
		field := line.Text(at)
		return len(field) > 0 && (text.IsDigit(field[0]) || field[0] == '-')
	}
	if !isNumber(0) {
		return p.readHeader(line)
	}
	// The pattern, R or S, follows BYTES or ends the line. A type follows a disk, or at most one number.
	for at := len(line.Values) - 1; at >= max(len(line.Values)-3, 1); at-- {
		if text.IsAny(line.Values[at], "R", "S") && isNumber(at-1) {
			line.Values = slices.Delete(line.Values, at, at+1)
			break
		}
	}
	op := len(line.Values) - 1
	for op > 0 && isNumber(op) {
		op--
	}
	pid, disk := op-2, line.Text(max(op-1, 0))
	if p.headed && isNumber(max(op-1, 0)) && !bytes.ContainsAny(disk, ",:") {
		pid, disk = op-1, nil // BCC leaves it blank for a disk that appeared after it started.
	}
	if numbers := len(line.Values) - op - 1; pid < 1 || numbers < 3 || numbers > 4 || !p.headed && (len(disk) == 0 || isNumber(op-1)) {
		return errNotBiosnoop
	}
	if err := cmp.Or(table.SetOp(row, line.Text(op)), p.parseTimes(line, op+3, row)); err != nil {
		return err
	}
	if id, err := line.Integer(pid); err == nil && id >= 0 && id <= math.MaxInt32 {
		row.PID = int32(id)
	} else if err != nil && !line.IsNull(pid) {
		return err
	}
	name := line.Text(1)
	if pid != 2 {
		name = bytes.Join(line.Values[1:pid], []byte{' '})
	}
	row.Process, row.Device = p.processes.Process(name), p.disks.Intern(disk[:min(len(disk), limit.DeviceNameLength)])
	return parseBiosnoopRange(line, op, row)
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
	return cmp.Or(timeErr, serviceErr, waitErr)
}

func parseBiosnoopRange(line *text.Fields, op int, row *table.Row) error {
	sector, sectorErr := line.Integer(op + 1)
	length, err := line.Size(op+2, 1)
	switch noData := text.Upper(line.Text(op)[0]) == 'N'; {
	case err != nil || sectorErr != nil:
		return cmp.Or(sectorErr, err)
	case noData && (length == 0 || sector <= 0), length > 0 && sector == -1:
		return text.ErrOwnLine // A passthrough command.
	case length == 0:
		// The BCC script prints a flush as a write of nothing, at any sector.
		if row.Op == blockio.Write {
			row.Op = blockio.Flush
		}
		return table.SetRange(row, 0, 0)
	}
	offset, err := text.Scale(sector, blockio.SectorSize)
	if err != nil {
		return err
	}
	return table.SetRange(row, offset, length)
}

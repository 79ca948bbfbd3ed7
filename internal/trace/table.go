package trace

import (
	"errors"
	"fmt"
	"math"

	"blksim/blktrace"
	"blksim/blockio"
	"blksim/parquet"
)

// MaxRequestSize is the most that the kernel's 32-bit byte count can hold: just under 4 GiB.
const MaxRequestSize = blockio.Sector(math.MaxUint32 / blockio.SectorSize)

// cells is one row of a table, as text or as typed columns.
type cells interface {
	isNull(column int) bool
	text(column int) []byte
	integer(column int) (int64, error)
	// time applies unit to a plain number, and fails with errNoUnit if that is 0.
	time(column int, unit blockio.Time) (blockio.Time, error)
}

var (
	errNoUnit   = fatalError{errors.New("the unit of time is not known; give it with --time-unit")}
	errNoLength = fmt.Errorf("%w: no length", errNotRecord)
	errMissing  = errors.New("is missing")
)

// role is what a column means. A row is read in this order.
type role uint8

const (
	roleVersion role = iota
	roleTime
	roleOp
	roleIsWrite
	roleIsRead
	roleDiskSimFlags
	roleSector
	roleOffset
	roleSectors
	roleBytes
	// The roles from here on may be null.
	roleDispatched
	roleCompleted
	roleLatency
	rolePID
	roleProcess
	roleHost
	roleDevice
	roleCommand
	roleID
	roleSlotWait
	roleErrno
	roleFlag
)

// column says where one part of a request is found.
type column struct {
	role role
	// name is for messages, and at is the position from 0.
	name string
	at   int
	unit blockio.Time
	flag blockio.Flags
}

// table turns rows of cells into requests.
type table struct {
	// columns are in the order of their roles.
	columns            []column
	processes, devices names
	device             []byte
	// position and length are in bytes, until the row has been read.
	position, length int64
}

// newRow returns a row of which nothing is known. Until orderedRows has placed
// it, its Dispatched and Completed are delays after Queued.
func newRow() Row {
	return Row{Request: blockio.Request{
		Dispatched: blockio.Unknown, Completed: blockio.Unknown, CommandID: blockio.Unknown,
		CapturedLatency: blockio.Unknown, SlotWait: blockio.Unknown, PID: blockio.Unknown,
	}}
}

// impossibleDelay marks a delay that was recorded as negative, which would otherwise pass for Unknown.
const impossibleDelay = blockio.Never

func delay(t blockio.Time) blockio.Time {
	if t < 0 {
		return impossibleDelay
	}
	return t
}

func (t *table) read(in cells, row *Row) error {
	t.position, t.length, t.device = 0, 0, t.device[:0]
	for i := range t.columns {
		c := &t.columns[i]
		var err error
		if c.role == roleProcess || !in.isNull(c.at) {
			err = t.readCell(in, c, row)
		} else if c.role < roleDispatched && row.Op != blockio.Flush {
			err = errMissing
		}
		if err != nil {
			return fmt.Errorf("%s: %w", c.name, err)
		}
	}
	row.Device = t.devices.intern(t.device)
	return setRange(row, t.position, t.length)
}

func (t *table) readCell(in cells, c *column, row *Row) (err error) {
	switch c.role {
	case roleVersion:
		if newer := parquet.CheckVersion(string(in.text(c.at))); newer != nil {
			err = fatalError{newer}
		}
	case roleTime:
		row.Queued, err = in.time(c.at, c.unit)
	case roleDispatched:
		row.Dispatched, err = in.time(c.at, c.unit)
		row.Dispatched = delay(row.Dispatched - row.Queued)
	case roleCompleted:
		row.Completed, err = in.time(c.at, c.unit)
		row.Completed = delay(row.Completed - row.Queued)
	case roleLatency:
		row.Completed, err = in.time(c.at, c.unit)
		row.Completed = delay(row.Completed)
	case roleOp:
		err = setOp(row, in.text(c.at))
	case roleIsWrite, roleIsRead, roleFlag:
		err = setBoolean(row, c, in.text(c.at))
	case roleDiskSimFlags:
		err = setDiskSimFlags(row, in.text(c.at))
	case roleProcess:
		row.Process = t.processes.process(in.text(c.at))
	case roleHost:
		t.device = append(append(t.device, in.text(c.at)...), '_')
	case roleDevice:
		t.device = append(t.device, in.text(c.at)...)
		t.device = t.device[:min(len(t.device), maxDeviceName)]
	default:
		var n int64
		if n, err = in.integer(c.at); err == nil {
			err = t.setInteger(row, c.role, n)
		}
	}
	return err
}

const maxDeviceName = 256

func (t *table) setInteger(row *Row, r role, n int64) error {
	limit := int64(math.MaxInt64)
	switch r {
	case roleSector:
		t.position, limit = n*blockio.SectorSize, int64(blktrace.MaxSector)
	case roleOffset:
		t.position = n
	case roleSectors:
		t.length, limit = n*blockio.SectorSize, int64(blktrace.MaxSector)
	case roleBytes:
		t.length = n
	case rolePID:
		row.PID, limit = int32(n), math.MaxInt32
	case roleCommand:
		row.CommandID = n
	case roleSlotWait:
		row.SlotWait, limit = blockio.Time(n), int64(MaxLatency)
	case roleID:
		row.ID = n
	case roleErrno:
		row.Errno, n, limit = uint16(max(n, -n)), max(n, -n), math.MaxUint16
	}
	if n > limit || n < 0 && (n != blockio.Unknown || r < roleDispatched) {
		return fmt.Errorf("%d is out of range", n)
	}
	return nil
}

// setRange sets the sectors that some bytes touch.
func setRange(row *Row, offset, length int64) error {
	switch {
	case row.Op == blockio.Flush || length == 0 && row.Flags&blockio.Preflush != 0:
		row.Op, row.Flags = blockio.Flush, row.Flags&^blockio.Preflush
		return nil
	case length == 0:
		return errNoLength
	case offset < 0 || offset > blktrace.MaxSector.Bytes():
		return fmt.Errorf("offset %d is out of range", offset)
	case length < 0 || length > MaxRequestSize.Bytes():
		return fmt.Errorf("a length of %d bytes is outside the limit of 0 to 4 GiB", length)
	}
	row.Sector = blockio.Sector(offset / blockio.SectorSize)
	row.Sectors = blockio.Sector((offset+length+blockio.SectorSize-1)/blockio.SectorSize) - row.Sector
	return nil
}

// parseOp reads an operation's name or initial.
func parseOp(word []byte) (blockio.Op, bool) {
	switch {
	case isAny(word, "read", "r"):
		return blockio.Read, true
	case isAny(word, "write", "w"):
		return blockio.Write, true
	case isAny(word, "discard", "d", "trim", "t", "unmap"):
		return blockio.Discard, true
	case isAny(word, "flush", "f", "sync", "datasync"):
		return blockio.Flush, true
	}
	return 0, false
}

// setOp takes a name, or the kernel's flag letters.
func setOp(row *Row, word []byte) error {
	var ok bool
	if row.Op, ok = parseOp(word); ok {
		return nil
	}
	const longestFlags = 6
	e := blktrace.Event{Bytes: blockio.SectorSize}
	if e.Category, ok = parseFlagLetters(word); !ok || len(word) > longestFlags || e.Category&blktrace.Passthrough != 0 {
		return fmt.Errorf("%s is not an operation such as read, write, R or W", excerpt(word))
	}
	resolveNoData(&e)
	row.Op, row.Flags = e.Op(), e.Flags()
	return nil
}

func setBoolean(row *Row, c *column, word []byte) error {
	set := isAny(word, "true", "1", "1.0", "yes", "t")
	switch {
	case !set && !isAny(word, "false", "0", "0.0", "no", "f"):
		return fmt.Errorf("%s is not true, false, 1 or 0", excerpt(word))
	case c.role != roleFlag && set == (c.role == roleIsWrite):
		row.Op = blockio.Write
	case set:
		row.Flags |= c.flag
	}
	return nil
}

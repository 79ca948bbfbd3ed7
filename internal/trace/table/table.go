// Package table turns a row of cells into a request, given what each column means.
package table

import (
	"errors"
	"fmt"
	"math"

	"blksim/blockio"
	"blksim/internal/tablefile"
	"blksim/internal/trace/limit"
	"blksim/internal/trace/text"
)

// Row is a request and the device that it was for.
type Row struct {
	blockio.Request
	Device string
}

// Cells is one row of a table, as text or as typed columns.
type Cells interface {
	IsNull(column int) bool
	Text(column int) []byte
	Integer(column int) (int64, error)
	// Time applies unit to a plain number, and fails with text.ErrNoUnit if that is 0.
	Time(column int, unit blockio.Time) (blockio.Time, error)
}

var (
	// ErrNoLength marks a row that asks for no data.
	ErrNoLength = fmt.Errorf("%w: no length", text.ErrNotRecord)
	errMissing  = errors.New("is missing")
)

// Role is what a column means. A row is read in this order.
type Role uint8

// The roles.
const (
	Version Role = iota
	Time
	Operation
	IsWrite
	IsRead
	DiskSimFlags
	Sector
	Offset
	Sectors
	Bytes
	// The roles from here on may be null.
	Dispatched
	Completed
	Latency
	PID
	Process
	Host
	Device
	Command
	ID
	SlotWait
	Errno
	Flag
)

// Column says where one part of a request is found.
type Column struct {
	Role Role
	// Name is for messages, and At is the position from 0.
	Name string
	At   int
	Unit blockio.Time
	flag blockio.Flags
}

// Table turns rows of cells into requests.
type Table struct {
	// Columns are in the order of their Roles.
	Columns            []Column
	processes, devices text.Names
	device             []byte
	// position and length are in bytes, until the row has been read.
	position, length int64
}

// NewRow returns a row of which nothing is known. Until orderedRows has placed
// it, its Dispatched and Completed are delays after Queued.
func NewRow() Row {
	return Row{Request: blockio.Request{
		Dispatched: blockio.Unknown, Completed: blockio.Unknown, CommandID: blockio.Unknown,
		CapturedLatency: blockio.Unknown, SlotWait: blockio.Unknown, PID: blockio.Unknown,
	}}
}

// ImpossibleDelay marks a delay that was recorded as negative, which would otherwise pass for Unknown.
const ImpossibleDelay = blockio.Never

// Delay returns t, or ImpossibleDelay if it is negative.
func Delay(t blockio.Time) blockio.Time {
	if t < 0 {
		return ImpossibleDelay
	}
	return t
}

// Read fills a row that NewRow has prepared.
func (t *Table) Read(in Cells, row *Row) error {
	t.position, t.length, t.device = 0, 0, t.device[:0]
	for i := range t.Columns {
		c := &t.Columns[i]
		var err error
		if c.Role == Process || !in.IsNull(c.At) {
			err = t.readCell(in, c, row)
		} else if c.Role < Dispatched && row.Op != blockio.Flush {
			err = errMissing
		}
		if err != nil {
			return fmt.Errorf("%s: %w", c.Name, err)
		}
	}
	row.Device = t.devices.Intern(t.device)
	return SetRange(row, t.position, t.length)
}

func (t *Table) readCell(in Cells, c *Column, row *Row) (err error) {
	switch c.Role {
	case Version:
		if newer := tablefile.CheckVersion(string(in.Text(c.At))); newer != nil {
			err = text.Fatal(newer)
		}
	case Time:
		row.Queued, err = in.Time(c.At, c.Unit)
	case Dispatched:
		row.Dispatched, err = in.Time(c.At, c.Unit)
		row.Dispatched = Delay(row.Dispatched - row.Queued)
	case Completed:
		row.Completed, err = in.Time(c.At, c.Unit)
		row.Completed = Delay(row.Completed - row.Queued)
	case Latency:
		row.Completed, err = in.Time(c.At, c.Unit)
		row.Completed = Delay(row.Completed)
	case Operation:
		err = SetOp(row, in.Text(c.At))
	case IsWrite, IsRead, Flag:
		err = setBoolean(row, c, in.Text(c.At))
	case DiskSimFlags:
		err = setDiskSimFlags(row, in.Text(c.At))
	case Process:
		row.Process = t.processes.Process(in.Text(c.At))
	case Host:
		t.device = append(append(t.device, in.Text(c.At)...), '_')
	case Device:
		t.device = append(t.device, in.Text(c.At)...)
		t.device = t.device[:min(len(t.device), limit.DeviceNameLength)]
	default:
		var n int64
		if n, err = in.Integer(c.At); err == nil {
			err = t.setInteger(row, c.Role, n)
		}
	}
	return err
}

func (t *Table) setInteger(row *Row, r Role, n int64) error {
	most := int64(math.MaxInt64)
	switch r {
	case Sector:
		t.position, most = n*blockio.SectorSize, int64(limit.Sector)
	case Offset:
		t.position = n
	case Sectors:
		t.length, most = n*blockio.SectorSize, int64(limit.Sector)
	case Bytes:
		t.length = n
	case PID:
		row.PID, most = int32(n), math.MaxInt32
	case Command:
		row.CommandID = n
	case SlotWait:
		row.SlotWait, most = blockio.Time(n), int64(limit.Latency)
	case ID:
		row.ID = n
	case Errno:
		row.Errno, n, most = uint16(max(n, -n)), max(n, -n), math.MaxUint16
	}
	if n > most || n < 0 && (n != blockio.Unknown || r < Dispatched) {
		return fmt.Errorf("%d is out of range", n)
	}
	return nil
}

// SetRange sets the sectors that some bytes touch.
func SetRange(row *Row, offset, length int64) error {
	switch {
	case row.Op == blockio.Flush || length == 0 && row.Flags&blockio.Preflush != 0:
		row.Op, row.Flags = blockio.Flush, row.Flags&^blockio.Preflush
		return nil
	case length == 0:
		return ErrNoLength
	case offset < 0 || offset > limit.Sector.Bytes():
		return fmt.Errorf("offset %d is out of range", offset)
	case length < 0 || length > limit.RequestSize.Bytes():
		return fmt.Errorf("a length of %d bytes is outside the limit of 0 to 4 GiB", length)
	}
	row.Sector = blockio.Sector(offset / blockio.SectorSize)
	row.Sectors = blockio.Sector((offset+length+blockio.SectorSize-1)/blockio.SectorSize) - row.Sector
	return nil
}

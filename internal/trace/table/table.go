// Package table turns a row of cells into a request, given what each column means.
package table

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"blksim/blktrace"
	"blksim/blockio"
	"blksim/internal/tablefile"
	"blksim/internal/trace/health"
	"blksim/internal/trace/limit"
	"blksim/internal/trace/text"
)

// Row is a request and the device that it was for.
type Row struct {
	blockio.Request
	Device string
	// Step is set where a table has a row for each event, and the row is only that step in a request's life.
	Step blktrace.Action
	// Cut is set on the last row of a table that was converted from what may be a window.
	Cut Cut
	// CPUs is how many the capture had shown by this row, in a table that was converted from one.
	CPUs uint16
}

// Cells is one row of a table, as text or as typed columns. Its numbers are read as text.Notation reads them.
type Cells interface {
	Len() int
	IsNull(column int) bool
	Text(column int) []byte
	Integer(column int) (int64, error)
	Size(column int, unit int64) (int64, error)
	Time(column int, unit blockio.Time) (blockio.Time, error)
	Duration(column int, unit blockio.Time) (blockio.Time, error)
}

// ErrNoLength marks a row that asks for no data.
var ErrNoLength = fmt.Errorf("%w: no length", text.ErrNotRecord)

// Role is what a column means. A row is read in this order.
type Role uint8

// The roles.
const (
	Version Role = iota
	Action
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
	Process
	// ProcessAndPID is Windows' "app.exe (712)".
	ProcessAndPID
	PID
	Host
	Device
	Command
	ID
	SlotWait
	Errno
	Priority
	CutEnds
	CPUs
	Flag
)

func (r Role) isTime() bool { return r == Time || Dispatched <= r && r <= Latency }
func (r Role) isSize() bool { return Sector <= r && r <= Bytes }

// Column says where one part of a request is found.
type Column struct {
	Role Role
	// Name is for messages, and At is the position from 0.
	Name string
	At   int
	// Unit is that of a time. Stated is set if the file or the column's mapping gave it, or gave a size's.
	Unit   blockio.Time
	Stated bool
	// scale is the bytes in a size's unit, where that is not the role's own.
	scale int64
	flag  blockio.Flags
}

// SetUnit takes a unit that the file or the user names, unless one already has. It reports whether the word is one for the column.
func (c *Column) SetUnit(word string) bool {
	unit, scale := text.TimeUnit(word), text.SizeUnit(word)
	fits := c.Role.isTime() && unit != 0 || c.Role.isSize() && scale != 0
	if fits && !c.Stated {
		c.Unit, c.scale, c.Stated = unit, scale, true
	}
	return fits
}

// Table turns rows of cells into requests.
type Table struct {
	// Columns are in the order of their roles.
	Columns []Column
	// Tally, if set, counts the lengths that seem to be in the wrong unit.
	Tally *health.Tally

	processes, devices text.Names
	// pids numbers the processes of a table that has only their names.
	pids map[string]int32
	// sawOpcode is set once the operations have proved to be SCSI opcodes in hexadecimal.
	sawOpcode bool

	// The rest is the current row's. Its position and length are in bytes, and given has a bit for each role with a value.
	device           []byte
	position, length int64
	times            [Latency + 1]blockio.Time
	given            uint32
}

// Has reports whether a column has a role.
func (t *Table) Has(role Role) bool { return t.Column(role) != nil }

// Column returns the first column with a role, or nil.
func (t *Table) Column(role Role) *Column {
	if at := slices.IndexFunc(t.Columns, func(c Column) bool { return c.Role == role }); at >= 0 {
		return &t.Columns[at]
	}
	return nil
}

// NewRow returns a row of which nothing is known. Until it has been put on the
// trace's clock, its Dispatched and Completed are delays after Queued.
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
	t.position, t.length, t.device, t.given = 0, 0, t.device[:0], 0
	var blank, failure error
	hasPIDs := false
	for i := range t.Columns {
		c := &t.Columns[i]
		var err error
		switch hasPIDs = hasPIDs || c.Role == PID; {
		case c.Role.isSize() && row.Op == blockio.Flush:
		case c.Role == Process || !in.IsNull(c.At):
			err = t.readCell(in, c, row)
			t.given |= 1 << c.Role
		case c.Role >= Dispatched, row.Step != 0 && c.Role != Time:
		case c.At >= in.Len():
			err = errors.New("is missing")
		case blank == nil:
			blank = fmt.Errorf("%s %w", c.Name, text.ErrIncomplete)
		}
		if err == nil {
			continue
		}
		// The cells after an unclear number are read all the same, since they may show how to read it next time.
		if failure = cmp.Or(failure, fmt.Errorf("%s: %w", c.Name, err)); !errors.Is(err, text.ErrUnclearMark) {
			break
		}
	}
	if failure != nil {
		return failure
	}
	if blank == nil && !t.has(Time) && !t.has(Completed) && t.Has(Completed) {
		blank = fmt.Errorf("%s %w", t.Column(Completed).Name, text.ErrIncomplete)
	}
	if blank != nil && t.given == 0 {
		return text.ErrNotRecord
	} else if blank != nil {
		return blank
	}
	if !hasPIDs && row.PID == blockio.Unknown && row.Process != "" {
		row.PID = t.numberProcess(row.Process)
	}
	row.Device = t.devices.Intern(t.device)
	t.setTimes(row)
	return t.setRange(row)
}

func (t *Table) has(role Role) bool { return t.given&(1<<role) != 0 }

// numberProcess gives a name a pid beyond any real one, since a replay tells processes apart by pid.
func (t *Table) numberProcess(name string) int32 {
	pid, known := t.pids[name]
	if !known {
		if t.pids == nil {
			t.pids = map[string]int32{}
		}
		if pid = limit.Processes + 1 + int32(len(t.pids)); len(t.pids) < limit.Remembered {
			t.pids[name] = pid
		}
	}
	return pid
}

func (t *Table) setTimes(row *Row) {
	switch latency := t.times[Latency]; {
	case t.has(Time):
		row.Queued = t.times[Time]
	case t.has(Completed):
		if row.Queued = t.times[Completed]; !t.has(Latency) {
			return
		} else if 0 <= latency && latency <= limit.Latency {
			row.Queued -= latency
		}
	}
	if t.has(Dispatched) {
		row.Dispatched = Delay(t.times[Dispatched] - row.Queued)
	}
	if t.has(Latency) {
		row.Completed = Delay(t.times[Latency])
	} else if t.has(Completed) {
		row.Completed = Delay(t.times[Completed] - row.Queued)
	}
}

func (t *Table) setRange(row *Row) error {
	if row.Step != 0 && t.length == 0 && row.Flags&blockio.Preflush == 0 {
		row.Sector = blockio.Sector(t.position / blockio.SectorSize)
		return nil
	}
	err := SetRange(row, t.position, t.length)
	if err == nil && t.Tally != nil && row.Op <= blockio.Write {
		const page = 4096
		if t.Tally.Sized++; t.length < blockio.SectorSize {
			t.Tally.TinyRows++
		} else if t.has(Sectors) && row.Sectors%page == 0 && row.Sector%blockio.SectorSize == 0 && !t.Column(Sectors).Stated {
			t.Tally.HugeRows++
		}
	}
	return err
}

func (t *Table) readCell(in Cells, c *Column, row *Row) (err error) {
	switch c.Role {
	case Version:
		if newer := tablefile.CheckVersion(strings.TrimSuffix(string(in.Text(c.At)), ".0")); newer != nil {
			err = text.Fatal(newer)
		}
	case Action:
		var ok bool
		if row.Step, ok = ParseAction(in.Text(c.At)); !ok {
			err = fmt.Errorf("%s is not an action such as Q, D or C", text.Excerpt(in.Text(c.At)))
		} else if row.Step == blktrace.Message {
			err = text.ErrNotRecord
		}
	case Latency:
		t.times[Latency], err = in.Duration(c.At, c.Unit)
	case Time, Dispatched, Completed:
		t.times[c.Role], err = in.Time(c.At, c.Unit)
	case Sector, Offset:
		// What has no position, such as a flush, is often given one of all ones.
		if t.position, err = in.Size(c.At, c.bytes()); err != nil {
			if n, notWhole := in.Integer(c.At); notWhole == nil && n == -1 {
				t.position, err = -1, nil
			}
		}
	case Sectors, Bytes:
		t.length, err = in.Size(c.At, c.bytes())
	case Operation:
		err = t.setOp(row, in.Text(c.At))
	case IsWrite, IsRead, Flag:
		err = setBoolean(row, c, in.Text(c.At))
	case DiskSimFlags:
		err = setDiskSimFlags(row, in.Text(c.At))
	case Priority:
		var ok bool
		if row.Priority, ok = tablefile.ParsePriority(strings.ToLower(string(in.Text(c.At)))); !ok {
			err = fmt.Errorf("%s is not a priority such as be:4, rt:0 or idle", text.Excerpt(in.Text(c.At)))
		}
	case CutEnds:
		row.Cut, err = parseCut(in.Text(c.At))
	case Process:
		row.Process = t.processes.Process(in.Text(c.At))
	case ProcessAndPID:
		t.setProcessAndPID(row, in.Text(c.At))
	case Host:
		t.device = append(append(t.device, in.Text(c.At)...), '_')
	case Device:
		t.device = append(t.device, in.Text(c.At)...)
		t.device = t.device[:min(len(t.device), limit.DeviceNameLength)]
	default:
		var n int64
		if n, err = in.Integer(c.At); err == nil {
			err = setInteger(row, c.Role, n)
		}
	}
	return err
}

// bytes returns the size of the unit that a position or length counts in.
func (c *Column) bytes() int64 {
	switch {
	case c.scale != 0:
		return c.scale
	case c.Role == Sector || c.Role == Sectors:
		return blockio.SectorSize
	}
	return 1
}

func (t *Table) setProcessAndPID(row *Row, cell []byte) {
	if open := bytes.LastIndexByte(cell, '('); open >= 0 {
		if pid, err := text.ParseInteger(bytes.Trim(cell[open:], "( )")); err == nil && setInteger(row, PID, pid) == nil {
			cell = cell[:open]
		} else {
			row.PID = blockio.Unknown
		}
	}
	row.Process = t.processes.Process(bytes.Trim(cell, `" `))
}

func setInteger(row *Row, r Role, n int64) error {
	most := int64(math.MaxInt64)
	switch r {
	case PID:
		// Windows gives all ones for a thread that it does not know.
		row.PID, most = int32(n), math.MaxInt32
		if n == math.MaxUint32 {
			return nil
		}
	case Command:
		row.CommandID = n
	case SlotWait:
		row.SlotWait, most = blockio.Time(n), int64(limit.Latency)
	case ID:
		row.ID = n
	case CPUs:
		row.CPUs, most = uint16(max(n, 0)), math.MaxUint16
	case Errno:
		row.Errno, n, most = uint16(max(n, -n)), max(n, -n), math.MaxUint16
	}
	if n > most || n < blockio.Unknown {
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

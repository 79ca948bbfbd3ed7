package recording

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"

	"blksim/blktrace"
	"blksim/blockio"
	"blksim/internal/record/threads"
)

const (
	maxNameBytes = 64
	maxCgroups   = 1 << 14
	anyNumber    = math.MaxUint64
)

var errShortEntry = errors.New("an entry is cut short")

// decoder reads the entries of one chunk. After an error it gives zeros.
type decoder struct {
	unread []byte
	previous
	// floor is where the previous chunk ended, which times may not go back beyond.
	floor blockio.Time
	// gap is the time between the latest event and the one before.
	gap blockio.Time
	err error
}

func (d *decoder) fail(err error) {
	if d.unread = nil; d.err == nil {
		d.err = err
	}
}

func (d *decoder) byte() byte {
	if len(d.unread) == 0 {
		d.fail(errShortEntry)
		return 0
	}
	b := d.unread[0]
	d.unread = d.unread[1:]
	return b
}

func (d *decoder) number(limit uint64) uint64 {
	value, size := binary.Uvarint(d.unread)
	switch {
	case size <= 0:
		d.fail(errShortEntry)
	case value > limit:
		d.fail(fmt.Errorf("the number %d is over its field's limit of %d", value, limit))
	default:
		d.unread = d.unread[size:]
		return value
	}
	return 0
}

func (d *decoder) signed() int64 {
	zigzag := d.number(anyNumber)
	return int64(zigzag>>1) ^ -int64(zigzag&1)
}

func (d *decoder) text() string {
	size := int(d.number(maxTextBytes))
	if size > len(d.unread) {
		d.fail(errShortEntry)
		return ""
	}
	text := string(d.unread[:size])
	d.unread = d.unread[size:]
	return text
}

func (d *decoder) begin(head byte, e *threads.Event) {
	d.gap = blockio.Time(d.number(uint64(maxTime - d.time)))
	d.time += d.gap
	if head&newThread != 0 {
		d.pid = int32(d.number(threads.MaxPID))
	}
	if head&newCPU != 0 {
		d.cpu = uint16(d.number(maxCPU))
	}
	e.Time, e.PID, e.CPU, e.Context = max(d.time, d.floor), d.pid, d.cpu, threads.Context(head>>contextShift&contextMask)
}

func (d *decoder) ran(e *threads.Event) {
	if e.Context == threads.InThread {
		if e.Ran = d.gap + blockio.Time(d.signed()); e.Ran < 0 || e.Ran > maxTime {
			d.fail(errors.New("a thread's CPU time is impossible"))
		}
	}
}

func (d *decoder) threadEvent(head byte, e *threads.Event) {
	if e.Kind = threads.Kind(head & typeMask); e.Kind < threads.Wake || e.Kind > threads.Lost {
		d.fail(fmt.Errorf("there is no entry of type %d", e.Kind))
	}
	d.begin(head, e)
	d.ran(e)
	e.Other = int32(d.number(math.MaxInt32))
}

func (d *decoder) blockEvent(head byte, out *blktrace.Event, e *threads.Event, main blktrace.Device) {
	d.begin(head, e)
	b := &d.block
	b.Time, b.PID, b.CPU, b.Value, b.Errno = e.Time, e.PID, e.CPU, 0, 0
	if b.Action = blktrace.Action(d.byte()); b.Action < blktrace.Queue || b.Action > blktrace.ZoneUnplug {
		d.fail(fmt.Errorf("there is no block action %d", b.Action))
	}
	fields := d.byte()
	if fields&newDevice != 0 {
		b.Device = blktrace.Device(d.number(math.MaxUint32))
	}
	if fields&newCategory != 0 {
		b.Category = blktrace.Category(d.number(math.MaxUint32))
	}
	if fields&newSector != 0 {
		b.Sector += blockio.Sector(d.signed())
	}
	if fields&newBytes != 0 {
		b.Bytes = uint32(d.number(math.MaxUint32))
	}
	if fields&newPriority != 0 {
		packed := d.number(packPriority(blockio.NewPriority(blockio.Idle, 7)))
		b.Priority = blockio.NewPriority(blockio.Class(packed>>3), int(packed&7))
	}
	if fields&newCgroup != 0 {
		b.Cgroup = d.number(anyNumber)
	}
	if fields&hasValue != 0 {
		b.Value = int64(d.number(anyNumber))
	}
	if fields&hasErrno != 0 {
		b.Errno = uint16(d.number(math.MaxUint16))
	}
	if e.Kind = threads.KindOf(b, main); e.Kind != 0 {
		d.ran(e)
	}
	*out = *b
}

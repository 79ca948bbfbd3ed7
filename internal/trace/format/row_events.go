package format

import (
	"fmt"
	"slices"
	"sync"

	"blksim/blktrace"
	"blksim/blockio"
	"blksim/internal/trace/limit"
	"blksim/internal/trace/table"
)

// rowEvents is the events of a table that has a row for each.
type rowEvents struct {
	name  string
	rows  Rows
	batch []table.Row
	// numbers gives each device a number, since a table may name them.
	numbers map[string]blktrace.Device
	// mutex guards names, which the joiner's goroutine reads.
	mutex sync.Mutex
	names map[blktrace.Device]string
}

// takeAsEvents makes the stream's rows into events.
func (c *opening) takeAsEvents() {
	source := &rowEvents{name: c.files.Name, rows: c.Rows, numbers: map[string]blktrace.Device{}, names: map[blktrace.Device]string{}}
	c.Events, c.Rows, c.DeviceID = blktrace.Order(source, c.options.Events), nil, source.deviceID
}

func (s *rowEvents) deviceID(device blktrace.Device) string {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.names[device]
}

func (s *rowEvents) Read(events []blktrace.Event) (int, error) {
	s.batch = slices.Grow(s.batch[:0], len(events))[:len(events)]
	n, err := s.rows.Read(s.batch)
	for i := range s.batch[:n] {
		row := &s.batch[i]
		device, known := s.numbers[row.Device]
		if !known {
			if len(s.numbers) == limit.Remembered {
				return 0, fmt.Errorf("%s: more than the limit of %d devices", s.name, limit.Remembered)
			}
			number := words{rest: []byte(row.Device)}
			if device = number.device(); number.err != nil || device.String() != row.Device || device < limit.Remembered {
				device = blktrace.Device(len(s.numbers))
			}
			s.mutex.Lock()
			s.numbers[row.Device], s.names[device] = device, row.Device
			s.mutex.Unlock()
		}
		events[i] = blktrace.Event{
			Time: row.Queued, Action: row.Step, Sector: row.Sector, Bytes: uint32(min(row.Sectors, limit.RequestSize).Bytes()),
			Category: categoryOf(row), PID: row.PID, Text: row.Process, Device: device,
		}
	}
	return n, err
}

func categoryOf(row *table.Row) blktrace.Category {
	category := [...]blktrace.Category{
		blockio.Write: blktrace.Write, blockio.Discard: blktrace.Write | blktrace.Discard, blockio.Flush: blktrace.Write | blktrace.Flush,
	}[row.Op]
	if row.Op == blockio.Discard && row.Sectors == 0 {
		return 0 // The N of a plug or a passthrough command.
	}
	for _, pair := range [...]struct {
		flag     blockio.Flags
		category blktrace.Category
	}{
		{blockio.Sync, blktrace.Sync}, {blockio.Meta, blktrace.Meta}, {blockio.Readahead, blktrace.Readahead},
		{blockio.Preflush, blktrace.Flush}, {blockio.FUA, blktrace.FUA},
	} {
		if row.Flags&pair.flag != 0 {
			category |= pair.category
		}
	}
	return category
}

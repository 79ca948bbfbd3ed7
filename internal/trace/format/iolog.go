package format

import (
	"errors"
	"fmt"

	"blksim/blockio"
	"blksim/internal/trace/limit"
	"blksim/internal/trace/table"
	"blksim/internal/trace/text"
)

var iolog = &format{name: "fio", summary: "fio iolog, version 2 or 3", rows: newIologParser, delimiter: ' ', timing: Timing{FromZero: true, InOrder: true}}

// iologParser reads fio's "[time] file action [offset length]", where only version 3 has the time.
type iologParser struct {
	unit, waitUnit blockio.Time
	files          text.Names
	// waited is the time that version 2's wait lines have reached.
	waited blockio.Time
}

func newIologParser(options *Options) rowParser {
	return &iologParser{unit: options.UnitOr(blockio.Microsecond), waitUnit: options.UnitOr(blockio.Millisecond)}
}

func isIologAction(word []byte) bool {
	return text.IsAny(word, "read", "write", "trim", "sync", "datasync", "sync_file_range", "wait", "add", "open", "close")
}

func (p *iologParser) parse(line *text.Fields, row *table.Row) error {
	if len(line.Values) == 4 && text.IsAny(line.Text(0), "fio") && text.IsAny(line.Text(1), "version") && text.IsAny(line.Text(3), "iolog") {
		if !text.IsAny(line.Text(2), "2", "3") {
			return text.Fatal(fmt.Errorf("fio iolog version %s; only versions 2 and 3 can be read", text.Excerpt(line.Text(2))))
		}
		return text.ErrOwnLine
	}
	row.Queued = p.waited
	if n := len(line.Values); n == 3 || n == 5 {
		var err error
		if row.Queued, err = line.Time(0, p.unit); err != nil {
			return err
		}
		line.Values = line.Values[1:]
	}
	file, action := line.Text(0), line.Text(1)
	switch {
	case !isIologAction(action):
		return fmt.Errorf("%s is not an action such as read or write", text.Excerpt(action))
	case len(line.Values) == 2 && text.IsAny(action, "add", "open", "close"):
		return text.ErrOwnLine
	case len(line.Values) != 4:
		return errors.New("needs a file, an action, an offset and a length")
	}
	row.Device = p.files.Intern(file[:min(len(file), limit.DeviceNameLength)])
	return p.parseIO(line, row)
}

func (p *iologParser) parseIO(line *text.Fields, row *table.Row) error {
	offset, err := line.Integer(2)
	if err != nil {
		return err
	}
	length, err := line.Integer(3)
	if err != nil {
		return err
	}
	switch action := line.Text(1); {
	case text.IsAny(action, "wait"):
		// fio's manual says microseconds since the last wait, but fio sleeps until so many milliseconds from its start.
		p.waited = max(p.waited, blockio.Time(offset)*p.waitUnit)
		return text.ErrOwnLine
	case text.IsAny(action, "sync_file_range"):
		return text.ErrOwnLine // It starts writeback but flushes nothing.
	default:
		if err = table.SetOp(row, action); err != nil {
			return err
		}
	}
	return table.SetRange(row, offset, length)
}

package trace

import (
	"errors"
	"fmt"

	"blksim/blockio"
)

// iologParser reads fio's "[time] file action [offset length]", where only version 3 has the time.
type iologParser struct {
	unit  blockio.Time
	files names
	// waited adds up version 2's wait lines.
	waited blockio.Time
}

func newIologParser(options *Options) rowParser {
	return &iologParser{unit: options.unitOr(blockio.Microsecond)}
}

func isIologAction(word []byte) bool {
	return isAny(word, "read", "write", "trim", "sync", "datasync", "sync_file_range", "wait", "add", "open", "close")
}

func (p *iologParser) parse(line *fields, row *Row) error {
	if len(line.values) == 4 && isAny(line.text(0), "fio") && isAny(line.text(1), "version") && isAny(line.text(3), "iolog") {
		if !isAny(line.text(2), "2", "3") {
			return fatalError{fmt.Errorf("fio iolog version %s; only versions 2 and 3 can be read", excerpt(line.text(2)))}
		}
		return errOwnLine
	}
	row.Queued = p.waited
	if n := len(line.values); n == 3 || n == 5 {
		var err error
		if row.Queued, err = parseTime(line.text(0), p.unit, false); err != nil {
			return err
		}
		line.values = line.values[1:]
	}
	file, action := line.text(0), line.text(1)
	switch {
	case !isIologAction(action):
		return fmt.Errorf("%s is not an action such as read or write", excerpt(action))
	case len(line.values) == 2 && isAny(action, "add", "open", "close"):
		return errOwnLine
	case len(line.values) != 4:
		return errors.New("needs a file, an action, an offset and a length")
	}
	row.Device = p.files.intern(file[:min(len(file), maxDeviceName)])
	return p.parseIO(line, row)
}

func (p *iologParser) parseIO(line *fields, row *Row) error {
	offset, err := line.integer(2)
	if err != nil {
		return err
	}
	length, err := line.integer(3)
	if err != nil {
		return err
	}
	switch action := line.text(1); {
	case isAny(action, "wait"):
		p.waited += blockio.Time(offset) * p.unit
		return errOwnLine
	case isAny(action, "sync_file_range"):
		return errOwnLine // It starts writeback but flushes nothing.
	default:
		if err = setOp(row, action); err != nil {
			return err
		}
	}
	return setRange(row, offset, length)
}

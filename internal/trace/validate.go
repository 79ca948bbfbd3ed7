package trace

import (
	"errors"
	"fmt"

	"blksim/blockio"
)

// validateParser reads DiskSim's "op hint block length service pause". One
// process issues each request a pause after the one before it completed.
type validateParser struct {
	unit  blockio.Time
	table table
	now   blockio.Time
	count int64
}

func newValidateParser(options *Options) rowParser {
	unit := options.unitOr(blockio.Microsecond)
	return &validateParser{unit: unit, table: table{columns: []column{
		{role: roleOp, name: "op", at: 0},
		{role: roleSector, name: "block", at: 2},
		{role: roleSectors, name: "length", at: 3},
	}}}
}

func (p *validateParser) parse(line *fields, row *Row) error {
	if err := line.needFields(6, 6); err != nil {
		return err
	}
	if hint := line.text(1); len(hint) == 0 || isDigit(hint[0]) || !isAny(line.text(0), "r", "w", "read", "write") {
		return errors.New("does not start with R or W and a cache hint such as Hit")
	}
	service, err := line.time(4, p.unit)
	if err != nil {
		return fmt.Errorf("service time: %w", err)
	}
	pause, err := line.time(5, p.unit)
	if err != nil {
		return fmt.Errorf("pause: %w", err)
	}
	if err = p.table.read(line, row); err != nil {
		return err
	}
	row.Queued, row.Dispatched, row.Completed, row.CommandID = p.now, 0, delay(service), p.count
	row.PID, row.Process, row.Flags = 1, "disksim", blockio.Sync
	p.now += max(service, 0) + max(pause, 0)
	p.count++
	return nil
}

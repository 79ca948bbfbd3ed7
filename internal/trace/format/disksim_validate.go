package format

import (
	"errors"
	"fmt"

	"blksim/blockio"
	"blksim/internal/trace/table"
	"blksim/internal/trace/text"
)

var disksimValidate = &format{
	name: "disksim-validate", summary: "DiskSim's validation traces, with service times", rows: newValidateParser, delimiter: ' ',
	timing: Timing{FromZero: true, InOrder: true, Pauses: true},
}

// validateParser reads DiskSim's "op hint block length service pause". One
// Process issues each request a pause after the one before it completed.
type validateParser struct {
	unit  blockio.Time
	table table.Table
	now   blockio.Time
	count int64
}

func newValidateParser(options *Options) rowParser {
	unit := options.UnitOr(blockio.Microsecond)
	return &validateParser{unit: unit, table: table.Table{Columns: []table.Column{
		{Role: table.Operation, Name: "op", At: 0},
		{Role: table.Sector, Name: "block", At: 2},
		{Role: table.Sectors, Name: "length", At: 3},
	}}}
}

func (p *validateParser) parse(line *text.Fields, row *table.Row) error {
	if err := line.NeedFields(6, 6); err != nil {
		return err
	}
	if hint := line.Text(1); len(hint) == 0 || text.IsDigit(hint[0]) || !text.IsAny(line.Text(0), "r", "w", "read", "write") {
		return errors.New("does not start with R or W and a cache hint such as Hit")
	}
	service, err := line.Time(4, p.unit)
	if err != nil {
		return fmt.Errorf("service time: %w", err)
	}
	pause, err := line.Time(5, p.unit)
	if err != nil {
		return fmt.Errorf("pause: %w", err)
	}
	if err = p.table.Read(line, row); err != nil {
		return err
	}
	row.Queued, row.Dispatched, row.Completed, row.CommandID = p.now, 0, table.Delay(service), p.count
	row.PID, row.Process, row.Flags = 1, "disksim", blockio.Sync
	p.now += max(service, 0) + max(pause, 0)
	p.count++
	return nil
}

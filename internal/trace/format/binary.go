package format

import (
	"fmt"

	"blksim/blktrace"
	"blksim/internal/trace/columnar"
)

const (
	formatBinary  = "blktrace"
	formatParquet = "parquet"
	formatArrow   = "arrow"
)

// The formats that are not text have their readers in packages of their own.
var (
	binary = &format{name: formatBinary, summary: "blktrace's binary records: per-CPU files, a piped capture or a blkparse dump", open: openBinary}

	parquetTable = &format{name: formatParquet, summary: "blksim's requests table, or any Parquet file with --columns", open: openParquet}
	arrowTable   = &format{name: formatArrow, summary: "blksim's requests table, or any Arrow IPC file with --columns", open: openArrow}
)

func openBinary(c *opening) (err error) {
	var all []blktrace.File
	for _, in := range c.files.Inputs {
		all = append(all, blktrace.File{Name: in.Name, Content: in})
	}
	if c.Events, err = blktrace.NewReader(c.options.Events, all...); err != nil {
		return fmt.Errorf("%s: %w", c.files.Name, err)
	}
	return nil
}

func openParquet(c *opening) error {
	return c.adopt(columnar.OpenParquet(c.ctx, c.files, c.options.Options, c.tally))
}
func openArrow(c *opening) error {
	return c.adopt(columnar.OpenArrow(c.ctx, c.files, c.options.Options, c.tally))
}

func (c *opening) adopt(rows *columnar.Rows, err error) error {
	if err != nil {
		return err
	}
	own := c.options.Columns == ""
	found := conclusion{timing: Timing{FromZero: own, Own: own}}
	found.describe(rows.Table())
	if c.Rows, c.Timing = rows, found.timing; found.events {
		c.takeAsEvents()
	}
	return nil
}

package parquet

import (
	"errors"
	"fmt"
	"iter"
	"strconv"

	"blksim/blockio"
	"blksim/internal/tablefile"
)

// Requests streams a run's requests: a replay's in order of completion, a capture's in order of queueing.
// What the table leaves null is [blockio.Unknown]. An error ends the sequence, and it matches
// [io/fs.ErrNotExist] if the run was written without this table.
func (f *Folder) Requests(id string) iter.Seq2[blockio.Request, error] {
	return stream(f, tablefile.Requests.Name, id, func(c *cells) blockio.Request {
		return blockio.Request{
			ID: c.number("id"), PID: int32(c.number("pid")), Process: c.text("process"), Op: c.op(),
			Sector: blockio.Sector(c.number("sector")), Sectors: blockio.Sector(c.number("sectors")),
			Queued: c.time("queued_ns"), Dispatched: c.time("dispatched_ns"), Completed: c.time("completed_ns"),
			CommandID: c.number("command_id"), CapturedLatency: c.time("captured_latency_ns"), SlotWait: c.time("slot_wait_ns"),
			Flags: c.flag("sync", blockio.Sync) | c.flag("meta", blockio.Meta) | c.flag("readahead", blockio.Readahead) |
				c.flag("preflush", blockio.Preflush) | c.flag("fua", blockio.FUA) | c.flag("plugged", blockio.Plugged),
			Errno: uint16(max(c.number("errno"), 0)), Priority: c.priority(),
		}
	})
}

// DiskOps streams the operations of a run's member disks, as [Folder.Requests] does its requests.
func (f *Folder) DiskOps(id string) iter.Seq2[blockio.DiskOp, error] {
	return stream(f, diskOpsTable.Name, id, func(c *cells) blockio.DiskOp {
		return blockio.DiskOp{
			Disk: int(c.number("disk")), PID: int32(c.number("pid")), Op: c.op(),
			Flags:  c.flag("parity", blockio.Parity) | c.flag("background", blockio.Background) | c.flag("rebuild", blockio.Rebuild),
			Sector: blockio.Sector(c.number("sector")), Sectors: blockio.Sector(c.number("sectors")),
			Arrived: c.time("arrived_ns"), Started: c.time("arrived_ns") + c.time("wait_ns"), Completed: c.time("completed_ns"),
			Overhead: c.time("overhead_ns"), Seek: c.time("seek_ns"), Rotation: c.time("rotation_ns"), Transfer: c.time("transfer_ns"),
			CacheHit: c.truth("cache_hit"),
		}
	})
}

var errStopped = errors.New("the caller wants no more rows")

func stream[T any](f *Folder, table, id string, convert func(*cells) T) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		var c cells
		err := tablefile.Each(f.part(table, id), f.fileFormat(), func(names, values []string) error {
			c.next(names, values)
			if row := convert(&c); c.err == nil && !yield(row, nil) {
				return errStopped
			}
			return c.err
		})
		if err != nil && !errors.Is(err, errStopped) {
			yield(*new(T), err)
		}
	}
}

// cells reads one row by its columns' names, and keeps the first error.
type cells struct {
	places map[string]int
	values []string
	row    int64
	err    error
}

func (c *cells) next(names, values []string) {
	if c.places == nil {
		c.places = map[string]int{}
		for i, name := range names {
			c.places[name] = i
		}
	}
	c.values = values
	c.row++
}

func (c *cells) text(column string) string {
	if i, found := c.places[column]; found {
		return c.values[i]
	}
	if c.err == nil {
		c.err = fmt.Errorf("has no column %s", column)
	}
	return ""
}

func (c *cells) refuse(column string) {
	if c.err == nil {
		c.err = fmt.Errorf("row %d: %.40q is not a value of %s", c.row, c.text(column), column)
	}
}

func (c *cells) number(column string) int64 {
	text := c.text(column)
	if text == "" {
		return blockio.Unknown
	}
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		c.refuse(column)
	}
	return n
}

func (c *cells) time(column string) blockio.Time { return blockio.Time(c.number(column)) }

func (c *cells) truth(column string) bool {
	truth, err := tablefile.ParseBool(c.text(column))
	if err != nil {
		c.refuse(column)
	}
	return truth
}

func (c *cells) flag(column string, flag blockio.Flags) blockio.Flags {
	if c.truth(column) {
		return flag
	}
	return 0
}

// priority is the default in a table of the first release, which has no such column.
func (c *cells) priority() blockio.Priority {
	if _, found := c.places["ioprio"]; !found {
		return blockio.Priority{}
	}
	priority, valid := tablefile.ParsePriority(c.text("ioprio"))
	if !valid {
		c.refuse("ioprio")
	}
	return priority
}

func (c *cells) op() blockio.Op {
	name := c.text("op")
	for op := range blockio.Flush + 1 {
		if op.String() == name {
			return op
		}
	}
	c.refuse("op")
	return 0
}

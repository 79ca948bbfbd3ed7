package parquet

import (
	"blksim/blockio"
	"blksim/internal/tablefile"
)

type diskOp = blockio.DiskOp

// diskOpsTable has a row per operation of a member disk.
var diskOpsTable = tablefile.Table[diskOp]{Name: "disk_ops", Columns: []tablefile.Column[diskOp]{
	tablefile.Int32Column("disk", tablefile.Repeating, func(o *diskOp) int32 { return int32(o.Disk) }),
	tablefile.Int32Column("pid", tablefile.Nullable|tablefile.Repeating, func(o *diskOp) int32 { return o.PID }),
	tablefile.TextColumn("op", func(o *diskOp) string { return o.Op.String() }),
	diskOpFlag("parity", blockio.Parity),
	diskOpFlag("background", blockio.Background),
	diskOpFlag("rebuild", blockio.Rebuild),
	tablefile.Int64Column("sector", tablefile.Nearby, func(o *diskOp) int64 { return int64(o.Sector) }),
	tablefile.Int64Column("sectors", tablefile.Repeating, func(o *diskOp) int64 { return int64(o.Sectors) }),
	tablefile.Int64Column("arrived_ns", tablefile.Nearby, func(o *diskOp) int64 { return int64(o.Arrived) }),
	tablefile.Int64Column("completed_ns", tablefile.Nearby, func(o *diskOp) int64 { return int64(o.Completed) }),
	tablefile.Int64Column("wait_ns", tablefile.Nearby, func(o *diskOp) int64 { return int64(o.Started - o.Arrived) }),
	tablefile.Int64Column("overhead_ns", tablefile.Nearby, func(o *diskOp) int64 { return int64(o.Overhead) }),
	tablefile.Int64Column("seek_ns", tablefile.Nearby, func(o *diskOp) int64 { return int64(o.Seek) }),
	tablefile.Int64Column("rotation_ns", tablefile.Nearby, func(o *diskOp) int64 { return int64(o.Rotation) }),
	tablefile.Int64Column("transfer_ns", tablefile.Nearby, func(o *diskOp) int64 { return int64(o.Transfer) }),
	tablefile.BoolColumn("cache_hit", func(o *diskOp) bool { return o.CacheHit }),
}}

func diskOpFlag(name string, flag blockio.Flags) tablefile.Column[diskOp] {
	return tablefile.BoolColumn(name, func(o *diskOp) bool { return o.Flags&flag != 0 })
}

// The small tables take their columns from their rows' JSON names.
var (
	runsTable      = tablefile.NewRecord[Run]("runs")
	programsTable  = tablefile.NewRecord[Program]("programs")
	processesTable = tablefile.NewRecord[Process]("processes")
	timelineTable  = tablefile.NewRecord[Interval]("timeline")
)

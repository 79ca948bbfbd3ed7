package tablefile

import (
	"slices"

	"blksim/blockio"
)

type request = blockio.Request

// Requests has a row per request, captured or replayed. It keeps all that a replay needs.
var Requests = Table[request]{"requests", []Column[request]{
	Int64Column("id", Nearby, func(r *request) int64 { return r.ID }),
	Int32Column("pid", Nullable|Repeating, func(r *request) int32 { return r.PID }),
	TextColumn("process", func(r *request) string { return r.Process }),
	TextColumn("op", func(r *request) string { return r.Op.String() }),
	requestFlag("sync", blockio.Sync),
	Int64Column("sector", Nearby, func(r *request) int64 { return int64(r.Sector) }),
	Int64Column("sectors", Repeating, func(r *request) int64 { return int64(r.Sectors) }),
	Int64Column("queued_ns", Nearby, func(r *request) int64 { return int64(r.Queued) }),
	Int64Column("dispatched_ns", Nullable|Nearby, func(r *request) int64 { return int64(r.Dispatched) }),
	Int64Column("completed_ns", Nullable|Nearby, func(r *request) int64 { return int64(r.Completed) }),
	Int64Column("command_id", Nullable|Nearby, func(r *request) int64 { return r.CommandID }),
	Int64Column("captured_latency_ns", Nullable|Nearby, func(r *request) int64 { return int64(r.CapturedLatency) }),
	Int64Column("slot_wait_ns", Nullable, func(r *request) int64 { return int64(r.SlotWait) }),
	requestFlag("meta", blockio.Meta),
	requestFlag("readahead", blockio.Readahead),
	requestFlag("preflush", blockio.Preflush),
	requestFlag("fua", blockio.FUA),
	requestFlag("plugged", blockio.Plugged),
	Int32Column("errno", Nearby, func(r *request) int32 { return int32(r.Errno) }),
	TextColumn("ioprio", func(r *request) string { return priorityNames[r.Priority.Class()][r.Priority.Level()] }),
}}

// priorityNames spares spelling a priority for each row. The default has no name, so it is null.
var priorityNames = func() (names [blockio.Idle + 1][8]string) {
	for class := range names {
		for level := range names[class] {
			if p := blockio.NewPriority(blockio.Class(class), level); p != (blockio.Priority{}) {
				names[class][level] = p.String()
			}
		}
	}
	return names
}()

// ParsePriority reads a cell of the ioprio column.
func ParsePriority(cell string) (blockio.Priority, bool) {
	for class := range priorityNames {
		// The idle class has one name, which stands for its lowest level.
		for level, name := range slices.Backward(priorityNames[class][:]) {
			if name == cell {
				return blockio.NewPriority(blockio.Class(class), level), true
			}
		}
	}
	return blockio.Priority{}, false
}

func requestFlag(name string, flag blockio.Flags) Column[request] {
	return BoolColumn(name, func(r *request) bool { return r.Flags&flag != 0 })
}

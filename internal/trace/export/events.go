package export

import (
	"blksim/blktrace"
	"blksim/blockio"
	"blksim/internal/tablefile"
	"blksim/internal/trace/limit"
)

type event = blktrace.Event

// eventsTable has a row per event. A field that an event does not have is null.
func eventsTable() tablefile.Table[event] {
	const optional = tablefile.Nullable | tablefile.Nearby
	deviceName := deviceNamer()
	return tablefile.Table[event]{Name: "events", Columns: []tablefile.Column[event]{
		tablefile.Int64Column("time_ns", tablefile.Nearby, func(e *event) int64 { return int64(e.Time) }),
		tablefile.TextColumn("device", func(e *event) string { return deviceName(e.Device) }),
		tablefile.Int32Column("cpu", tablefile.Repeating, func(e *event) int32 { return int32(e.CPU) }),
		tablefile.Int64Column("sequence", optional, func(e *event) int64 { return known(e.Sequence != 0, int64(e.Sequence)) }),
		tablefile.Int32Column("pid", tablefile.Repeating, func(e *event) int32 { return e.PID }),
		tablefile.TextColumn("process", func(e *event) string { return textIf(e.Action != blktrace.Message, e.Text) }),
		tablefile.TextColumn("action", func(e *event) string { return e.Action.String() }),
		tablefile.TextColumn("op", eventOp),
		tablefile.Int64Column("sector", optional, func(e *event) int64 {
			return known(hasRange(e) || e.Action == blktrace.Split || e.Action == blktrace.Complete && e.Sector > 0, int64(e.Sector))
		}),
		tablefile.Int64Column("sectors", tablefile.Nullable|tablefile.Repeating, func(e *event) int64 { return known(hasRange(e), int64(e.Sectors())) }),
		categoryColumn("sync", blktrace.Sync),
		categoryColumn("meta", blktrace.Meta),
		categoryColumn("readahead", blktrace.Readahead),
		tablefile.BoolColumn("preflush", func(e *event) bool { return e.Flags()&blockio.Preflush != 0 }),
		categoryColumn("fua", blktrace.FUA),
		tablefile.Int32Column("errno", tablefile.Repeating, func(e *event) int32 { return int32(e.Errno) }),
		tablefile.TextColumn("from_device", func(e *event) string { return textIf(e.Action == blktrace.Remap, deviceName(e.From)) }),
		tablefile.Int64Column("from_sector", optional, func(e *event) int64 { return known(e.Action == blktrace.Remap, e.Value) }),
		tablefile.Int64Column("split_sector", optional, func(e *event) int64 { return known(e.Action == blktrace.Split, e.Value) }),
		tablefile.Int64Column("unplugged", tablefile.Nullable|tablefile.Repeating, func(e *event) int64 {
			return known(e.Action == blktrace.Unplug || e.Action == blktrace.TimerUnplug, e.Value)
		}),
		tablefile.Int64Column("cgroup", tablefile.Nullable|tablefile.Repeating, func(e *event) int64 { return known(e.Cgroup != 0, int64(e.Cgroup)) }),
		tablefile.TextColumn("message", func(e *event) string { return textIf(e.Action == blktrace.Message, e.Text) }),
	}}
}

func categoryColumn(name string, category blktrace.Category) tablefile.Column[event] {
	return tablefile.BoolColumn(name, func(e *event) bool { return e.Category&category != 0 })
}

func hasRange(e *event) bool { return e.Bytes > 0 && e.Category&blktrace.Passthrough == 0 }

func eventOp(e *event) string {
	if e.Category&blktrace.Passthrough != 0 {
		return "passthrough"
	}
	// The kernel marks everything that is not a write as a read, even a plug.
	return textIf(e.Bytes > 0 || e.Op() != blockio.Read, e.Op().String())
}

func known(is bool, value int64) int64 {
	if is {
		return value
	}
	return blockio.Unknown
}

func textIf(is bool, text string) string {
	if is {
		return text
	}
	return ""
}

// deviceNamer returns Device.String without the cost of formatting it for every event.
func deviceNamer() func(blktrace.Device) string {
	names := map[blktrace.Device]string{}
	return func(device blktrace.Device) string {
		name, ok := names[device]
		if !ok {
			if name = device.String(); len(names) < limit.Remembered {
				names[device] = name
			}
		}
		return name
	}
}

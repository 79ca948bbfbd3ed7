package record

import (
	"math"

	"blksim/blktrace"
	"blksim/blockio"
	"blksim/internal/record/threads"
	"blksim/internal/record/tracefs"
)

// blockProbes are the tracepoints that blktrace itself listens to, for the devices that pass a filter.
func (t *translator) blockProbes(filter string) []probe {
	ranged := func(name string, action blktrace.Action, essential bool) probe {
		bind := func(f tracefs.Format) handler { return t.onBlock(f, action) }
		return probe{"block/block_" + name, "dev sector rwbs", filter, bind, essential}
	}
	return []probe{
		ranged("bio_queue", blktrace.Queue, true),
		ranged("rq_issue", blktrace.Issue, true),
		ranged("rq_complete", blktrace.Complete, true),
		ranged("bio_complete", blktrace.Complete, false),
		ranged("getrq", blktrace.GetRequest, false),
		ranged("bio_backmerge", blktrace.BackMerge, false),
		ranged("bio_frontmerge", blktrace.FrontMerge, false),
		ranged("rq_merge", blktrace.BackMerge, false),
		ranged("rq_insert", blktrace.Insert, false),
		ranged("rq_requeue", blktrace.Requeue, false),
		ranged("split", blktrace.Split, false),
		{tracepoint: "block/block_plug", bind: t.onPlug},
		{tracepoint: "block/block_unplug", bind: t.onUnplug},
	}
}

func (t *translator) onBlock(f tracefs.Format, action blktrace.Action) handler {
	device, sector, sectors, bytes, second := f.Field("dev"), f.Field("sector"), f.Field("nr_sector"), f.Field("bytes"), f.Field("new_sector")
	letters, status, priority, name := f.Field("rwbs"), f.Field("error"), f.Field("ioprio"), f.Field("comm")
	var b blktrace.Event
	return func(e *threads.Event, data []byte) {
		b = blktrace.Event{
			Action: action, Device: blktrace.Device(device.Uint(data)), Sector: blockio.Sector(sector.Uint(data)),
			Bytes: uint32(sectors.Uint(data) * blockio.SectorSize), Value: int64(second.Uint(data)),
			Errno: uint16(-int32(status.Uint(data))),
		}
		// A flush or a passthrough command has all ones for a sector.
		placeless := b.Sector == -1 || b.Sector == math.MaxUint32 && b.Bytes == 0
		if placeless {
			b.Sector = 0
		}
		b.Category = category(letters.Text(data), action != blktrace.Split && (placeless || b.Bytes == 0))
		if b.Bytes == 0 {
			b.Bytes = uint32(bytes.Uint(data))
		}
		switch action {
		case blktrace.Queue:
			th := t.roster.named(e.PID, name.Bytes(data))
			b.Priority, b.Cgroup = t.roster.owner(th, e.Time)
		case blktrace.GetRequest:
			th := t.roster.thread(e.PID)
			th.allocated, th.allocatedAt = b.Device, e.Time
		case blktrace.Insert, blktrace.Issue:
			b.Priority, _ = unpackPriority(uint16(priority.Uint(data)))
		}
		if e.Kind = threads.KindOf(&b, t.main); e.Kind != 0 {
			t.reducer.Place(e, t.level)
		}
		t.writer.Block(&b, e)
	}
}

// category reads letters such as FWFSM: a preflush, the operation, and then its flags.
func category(letters []byte, placeless bool) blktrace.Category {
	var c blktrace.Category
	if len(letters) > 1 && letters[0] == 'F' && letters[1] != 'S' && letters[1] != 'M' {
		c, letters = blktrace.Flush, letters[1:]
	}
	if len(letters) == 0 {
		return c
	}
	operation, flags := letters[0], letters[1:]
	switch operation {
	case 'W':
		c |= blktrace.Write
	case 'D':
		c |= blktrace.Discard | blktrace.Write
	case 'F':
		c |= blktrace.Flush
	case 'N':
		// The kernel has one letter for writing zeroes and for commands that are not I/O.
		if placeless {
			return blktrace.Passthrough
		}
		c |= blktrace.Write
	case 'Z':
		if len(flags) == 0 || flags[0] != 'A' {
			return blktrace.Passthrough
		}
		c, flags = c|blktrace.Write, flags[1:] // A zone append.
	}
	for _, flag := range flags {
		c |= flagLetters[flag]
	}
	return c
}

var flagLetters = [256]blktrace.Category{'F': blktrace.FUA, 'A': blktrace.Readahead, 'S': blktrace.Sync, 'M': blktrace.Meta}

// onPlug keeps the plugs of traced devices. Their tracepoint names no device, but follows the allocation of a request at once.
func (t *translator) onPlug(tracefs.Format) handler {
	// This is long enough for an interrupt to come between the two.
	const prompt = blockio.Millisecond
	return func(e *threads.Event, _ []byte) {
		if th := t.roster.thread(e.PID); th.allocated != 0 && e.Time-th.allocatedAt < prompt {
			th.plugged, th.allocated = th.allocated, 0
			t.writer.Block(&blktrace.Event{Action: blktrace.Plug, Device: th.plugged}, e)
		}
	}
}

func (t *translator) onUnplug(f tracefs.Format) handler {
	requests := f.Field("nr_rq")
	return func(e *threads.Event, data []byte) {
		if th := t.roster.thread(e.PID); th.plugged != 0 {
			t.writer.Block(&blktrace.Event{Action: blktrace.Unplug, Device: th.plugged, Value: int64(requests.Uint(data))}, e)
			th.plugged = 0
		}
	}
}

package record

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"strings"

	"blksim/blktrace"
	"blksim/blockio"
	"blksim/internal/record/recording"
	"blksim/internal/record/threads"
	"blksim/internal/record/tracefs"
)

// These are among every record's common flags. A non-maskable interrupt counts as a hard one.
const inHardInterrupt, inSoftInterrupt = 0x08 | 0x40, 0x10

// handler deals with a record, whose time, CPU and thread are already in e.
type handler func(e *threads.Event, data []byte)

// probe is a tracepoint and what to do with its records.
type probe struct {
	tracepoint string
	// needs are the fields that it is of no use without.
	needs  string
	filter string
	bind   func(tracefs.Format) handler
	// essential marks those that there is no recording without.
	essential bool
}

// translator turns the kernel's records into a recording's events.
type translator struct {
	// origin is the kernel's time at the start.
	origin int64
	lost   int64

	writer   *recording.Writer
	main     blktrace.Device
	reducer  threads.Reducer
	roster   *roster
	handlers []handler
	// id, flags and pid are the fields that start every record.
	id, flags, pid tracefs.Field
	level          threads.Level
	event          threads.Event
	work           threads.Work
}

// newTranslator enables the tracepoints that it needs.
func newTranslator(h host, instance *tracefs.Instance, system *recording.System, warn func(string)) (*translator, error) {
	t := &translator{main: system.Main().Number(), roster: newRoster(h, system)}
	if !t.roster.canAsk {
		warn("inside a container's pid namespace, cgroups cannot be looked up, nor can priorities before Linux 6.11; record on the host for those")
	}
	var devices []string
	for i := range system.Devices {
		devices = append(devices, fmt.Sprintf("dev == %d", uint32(system.Devices[i].Number())))
	}
	for _, p := range append(t.blockProbes(strings.Join(devices, " || ")), t.threadProbes()...) {
		err := t.enable(instance, p)
		switch {
		case err == nil, !p.essential && errors.Is(err, fs.ErrNotExist):
		case errors.Is(err, fs.ErrNotExist):
			return nil, fmt.Errorf("this kernel lacks the tracepoint %s; record needs Linux 4.14 or later with CONFIG_EVENT_TRACING, so use blktrace here", p.tracepoint)
		case p.essential:
			return nil, err
		default:
			warn(fmt.Sprintf("recording without %s: %v", p.tracepoint, err))
		}
	}
	return t, nil
}

func (t *translator) enable(instance *tracefs.Instance, p probe) error {
	format, err := instance.Format(p.tracepoint)
	if err != nil {
		return err
	}
	if err := format.Require(strings.Fields("common_type common_flags common_pid " + p.needs)...); err != nil {
		return fmt.Errorf("the tracepoint %s %w", p.tracepoint, err)
	}
	t.id, t.flags, t.pid = format.Field("common_type"), format.Field("common_flags"), format.Field("common_pid")
	for int(format.ID) >= len(t.handlers) {
		t.handlers = append(t.handlers, nil)
	}
	t.handlers[format.ID] = p.bind(format)
	return instance.Enable(p.tracepoint, p.filter)
}

func (t *translator) attach(writer *recording.Writer) { t.writer, t.roster.writer = writer, writer }

func (t *translator) translate(r *tracefs.Record) {
	e := &t.event
	*e = threads.Event{Time: blockio.Time(max(r.Time-t.origin, 0)), CPU: uint16(r.CPU)}
	if r.Lost > 0 {
		t.lost += r.Lost
		t.reducer.Forget(e.CPU)
		t.writer.Thread(&threads.Event{Time: e.Time, CPU: e.CPU, Kind: threads.Lost, Other: int32(min(r.Lost, math.MaxInt32))})
	}
	id := t.id.Uint(r.Data)
	if id >= uint64(len(t.handlers)) || t.handlers[id] == nil {
		return
	}
	e.PID, t.level = threadID(t.pid, r.Data), threads.ThreadLevel
	if flags := t.flags.Uint(r.Data); flags&inHardInterrupt != 0 {
		t.level = threads.InterruptLevel
	} else if flags&inSoftInterrupt != 0 {
		t.level = threads.SoftLevel
	}
	t.handlers[id](e, r.Data)
}

// threadID reads a thread's id. The kernel logs -1 for one that is being reaped, which is nobody's.
func threadID(field tracefs.Field, data []byte) int32 {
	if id := field.Uint(data); id <= threads.MaxPID {
		return int32(id)
	}
	return 0
}

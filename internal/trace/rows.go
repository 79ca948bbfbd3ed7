package trace

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"

	"blksim/blockio"
	"blksim/internal/trace/clock"
	"blksim/internal/trace/format"
	"blksim/internal/trace/health"
	"blksim/internal/trace/limit"
)

const (
	// MaxDevices admits the largest public block traces, which have some thousands of volumes.
	MaxDevices = 1 << 14
	// RowWindow is how many rows out of place a row may be and still be put in order.
	RowWindow = 1 << 16
)

// orderedRows puts a row format's requests in queue order, on a sound clock.
type orderedRows struct {
	capture *capture
	source  format.Rows
	timing  format.Timing

	// window holds rows that have been read. Those before ready are settled, and those before next given out.
	window      []Row
	next, ready int
	ended       bool

	origin    blockio.Time
	clocks    map[string]*deviceClock
	last      *deviceClock
	processes map[int32]struct{}

	misplaced, impossible int64
	units                 unitCheck
}

// deviceClock is a device's own clock, since a file may list one device after another.
type deviceClock struct {
	clock.Clock
	device string
}

func newOrderedRows(c *capture, source format.Rows, t format.Timing) *orderedRows {
	return &orderedRows{capture: c, source: source, timing: t, clocks: map[string]*deviceClock{}, processes: map[int32]struct{}{}}
}

func (o *orderedRows) read(rows []Row) (int, error) {
	if o.next == o.ready {
		if err := o.refill(); err != nil {
			return 0, err
		}
	}
	n := copy(rows, o.window[o.next:o.ready])
	o.next += n
	for i := range rows[:n] {
		o.capture.cpus = max(o.capture.cpus, int(rows[i].CPUs))
		if err := o.place(&rows[i]); err != nil {
			return 0, fmt.Errorf("%s: %w", o.capture.name, err)
		}
	}
	return n, nil
}

func (o *orderedRows) refill() error {
	o.window = o.window[:copy(o.window, o.window[o.ready:])]
	carried := len(o.window)
	for !o.ended && len(o.window) < 2*RowWindow {
		o.window = slices.Grow(o.window, batchSize)
		n, err := o.source.Read(o.window[len(o.window):][:batchSize])
		o.window = o.window[:len(o.window)+n]
		if o.ended = errors.Is(err, io.EOF); err != nil && !o.ended {
			return err
		}
	}
	if len(o.window) == 0 {
		return io.EOF
	}
	if !o.timing.InOrder {
		o.sort(carried)
	}
	if o.next, o.ready = 0, len(o.window); !o.ended {
		o.ready -= RowWindow
	}
	return nil
}

// sort orders the window, of which the first rows already are.
func (o *orderedRows) sort(sorted int) {
	disordered := false
	for i := max(sorted, 1); i < len(o.window); i++ {
		if row, previous := &o.window[i], &o.window[i-1]; row.Queued < previous.Queued || row.Queued == previous.Queued && row.ID < previous.ID {
			disordered = true
			// A replay's table, which numbers its rows, is in order of completion.
			if row.Device == previous.Device && !o.timing.ByCompletion && row.ID >= previous.ID && o.capture.filter.wantsDevice(row.Device) {
				o.misplaced++
			}
		}
	}
	if disordered {
		slices.SortStableFunc(o.window, func(a, b Row) int { return cmp.Or(cmp.Compare(a.Queued, b.Queued), cmp.Compare(a.ID, b.ID)) })
	}
}

// place turns a row's recorded times into the trace's.
func (o *orderedRows) place(row *Row) error {
	if o.last == nil || row.Device != o.last.device {
		if err := o.switchClock(row); err != nil {
			return err
		}
	}
	if row.PID != blockio.Unknown && uint32(row.PID) > limit.Processes {
		// Ids up to the limit cannot outnumber it, and real traces have no others.
		if o.processes[row.PID] = struct{}{}; len(o.processes) > limit.Processes/4 {
			return limit.ErrProcesses
		}
	}
	row.Queued = o.last.Advance(row.Queued)
	if row.Dispatched > limit.Latency || row.Completed > limit.Latency || row.Completed != blockio.Unknown && row.Completed < row.Dispatched {
		row.Dispatched, row.Completed = blockio.Unknown, blockio.Unknown
		o.impossible++
	}
	o.units.add(row)
	if row.Dispatched != blockio.Unknown {
		row.Dispatched += row.Queued
	}
	if row.Completed != blockio.Unknown {
		row.Completed += row.Queued
	}
	return nil
}

func (o *orderedRows) switchClock(row *Row) error {
	if o.last = o.clocks[row.Device]; o.last != nil {
		return nil
	}
	if len(o.clocks) == MaxDevices {
		return fmt.Errorf("more than the limit of %d devices", MaxDevices)
	}
	if len(o.clocks) == 0 {
		o.units.first = row.Queued
		if !o.timing.FromZero || row.Queued < 0 || row.Queued > clock.MaxGap {
			o.origin = row.Queued
		}
	}
	o.last = &deviceClock{device: row.Device}
	o.last.Start(o.origin)
	o.clocks[row.Device] = o.last
	return nil
}

func (o *orderedRows) describe(info *Info) {
	for _, c := range o.clocks {
		if o.capture.filter.wantsDevice(c.device) {
			o.capture.ClockSteps += c.Steps
		}
	}
	list := health.List(info.Defects)
	list.Add("misplaced_rows", o.misplaced, "row", "out of time order", "a replay takes them in order of time")
	list.Add("impossible_latencies", o.impossible, "row", "with a negative latency or one of over an hour",
		"such requests replay, but nothing waits for them")
	info.Defects = append(list, o.units.defects(o.timing)...)
}

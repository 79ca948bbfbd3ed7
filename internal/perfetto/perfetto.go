// Package perfetto writes a capture or a replay as a timeline, in the Trace Event JSON that ui.perfetto.dev opens.
//
// Each process has a track of its requests, and each disk one of its operations. An arrow leads from a request
// to one of another process that waited for it. Memory does not grow with the number of requests.
package perfetto

import (
	"fmt"

	"blksim/blockio"
)

// remembered is how many of the latest requests an arrow can start from.
const remembered = 1 << 16

// Writer writes one timeline, which appears only on Commit. Its methods are for one goroutine at a time.
type Writer struct {
	events    *events
	processes map[processKey]*track
	disks     map[int]*track
	// lastCommand is the last one drawn by Command.
	lastCommand int64

	recent [remembered]drawn
	// causes holds what each request that is not yet drawn waited for, and waiters the reverse.
	causes  map[int64][]int64
	waiters map[int64][]drawn
}

// A process is known by its pid, and by its name only if it has none.
type processKey struct {
	pid  int32
	name string
}

// drawn is where a request is on the timeline.
type drawn struct {
	track             *track
	id                int64
	queued, completed blockio.Time
}

// Create starts a file. The caller must call Commit or Abort, and may defer Abort.
func Create(path string, overwrite bool) (*Writer, error) {
	events, err := createEvents(path, overwrite)
	if err != nil {
		return nil, err
	}
	return &Writer{
		events: events, processes: map[processKey]*track{}, disks: map[int]*track{}, lastCommand: blockio.Unknown,
		causes: map[int64][]int64{}, waiters: map[int64][]drawn{},
	}, nil
}

// Wait says that one request waited for another, by their ids. It comes before the waiter is given to Request.
func (w *Writer) Wait(waiter, cause int64) { w.causes[waiter] = append(w.causes[waiter], cause) }

// Request draws a request on its process's track, from its queueing to its completion.
func (w *Writer) Request(r *blockio.Request) {
	this := drawn{w.process(r), r.ID, max(r.Queued, 0), max(r.Completed, r.Queued, 0)}
	args := fmt.Sprintf(`"id":%d,"sector":%d,"bytes":%d`, r.ID, r.Sector, r.Sectors.Bytes())
	if r.Dispatched >= this.queued {
		args += `,"before_dispatch_us":` + microseconds(r.Dispatched-this.queued)
	}
	w.events.slice(this.track, describe(r.Op, r.Flags), this.queued, this.completed, args)

	w.recent[uint64(r.ID)%remembered] = this
	for _, id := range w.causes[r.ID] {
		switch cause := w.recent[uint64(id)%remembered]; {
		case cause.track == nil || cause.id < id:
			w.waiters[id] = append(w.waiters[id], this)
		case cause.id == id:
			w.arrow(cause, this)
		}
	}
	for _, waiter := range w.waiters[r.ID] {
		w.arrow(this, waiter)
	}
	delete(w.causes, r.ID)
	delete(w.waiters, r.ID)
}

// arrow starts at the cause's completion, unless it was the cause's submission that let the waiter go on.
func (w *Writer) arrow(cause, waiter drawn) {
	from := cause.completed
	if from > waiter.queued {
		from = min(cause.queued, waiter.queued)
	}
	w.events.arrow(cause.track, from, waiter.track, waiter.queued)
}

func (w *Writer) process(r *blockio.Request) *track {
	key := processKey{pid: r.PID}
	if r.PID == blockio.Unknown {
		key.name = r.Process
	}
	t := w.processes[key]
	if t == nil {
		t = w.events.newTrack(int64(r.PID))
		w.processes[key] = t
	}
	// A process that runs another program goes by its last name, as in the processes table.
	if r.Process != "" {
		t.name = r.Process
	}
	return t
}

// DiskOp draws the time for which a member disk worked on an operation.
func (w *Writer) DiskOp(op *blockio.DiskOp) {
	args := fmt.Sprintf(`"pid":%d,"sector":%d,"bytes":%d,"queued_us":%s,"seek_us":%s,"rotation_us":%s,"transfer_us":%s,"cache_hit":%t`,
		op.PID, op.Sector, op.Sectors.Bytes(), microseconds(op.Started-op.Arrived),
		microseconds(op.Seek), microseconds(op.Rotation), microseconds(op.Transfer), op.CacheHit)
	w.events.slice(w.disk(op.Disk), describe(op.Op, op.Flags), op.Started, op.Completed, args)
}

// Command draws a captured request's time in the device, which is all that a capture shows of the disks.
// Requests that were merged and follow one another are drawn once.
func (w *Writer) Command(r *blockio.Request) {
	if r.Dispatched < 0 || r.Completed < r.Dispatched || r.CommandID == w.lastCommand && r.CommandID != blockio.Unknown {
		return
	}
	w.lastCommand = r.CommandID
	w.events.slice(w.disk(capturedDevice), r.Op.String(), r.Dispatched, r.Completed, fmt.Sprintf(`"pid":%d,"sector":%d`, r.PID, r.Sector))
}

const capturedDevice = -1

func (w *Writer) disk(number int) *track {
	if w.disks[number] == nil {
		t := w.events.newTrack(blockio.Unknown)
		if t.name = fmt.Sprint("disk ", number); number == capturedDevice {
			t.name = "device"
		}
		w.disks[number] = t
	}
	return w.disks[number]
}

var qualifiers = []struct {
	flag blockio.Flags
	word string
}{
	{blockio.Readahead, "ahead"}, {blockio.Meta, "metadata"}, {blockio.Preflush, "preflush"}, {blockio.FUA, "FUA"},
	{blockio.Parity, "parity"}, {blockio.Rebuild, "rebuild"}, {blockio.Background, "background"},
}

// describe names a slice. Perfetto gives slices of one name one colour.
func describe(op blockio.Op, flags blockio.Flags) string {
	name := op.String()
	for _, q := range qualifiers {
		if flags&q.flag != 0 && op != blockio.Flush {
			name += " " + q.word
		}
	}
	return name
}

// Err returns the first failure to write, so that a long run can stop once the disk is full. Commit repeats it.
func (w *Writer) Err() error { return w.events.err }

// Commit finishes the file and gives it its name.
func (w *Writer) Commit() error { return w.events.commit() }

// Abort discards the file. After Commit it does nothing.
func (w *Writer) Abort() { w.events.file.Abort() }

package validate

import (
	"slices"

	"blksim/blktrace"
	"blksim/blockio"
	"blksim/internal/pool"
	"blksim/internal/workload"
)

// record is one of the kernel's commands, as far as the events have revealed it.
type record struct {
	// arrival is the command as it reached the scheduler. Its extent is then sector and sectors.
	arrival         blockio.Request
	sector, sectors blockio.Sector

	inserted, completed bool
	// bypass marks a command that no scheduler chose, or that was queued unseen.
	bypass bool
	// void marks one that joined another before it reached the scheduler.
	void bool
	// issues counts its D events, and requeues those that the driver turned down.
	issues, requeues int
	issued           blockio.Time
	// carrier is the first record of the command in which it was issued.
	carrier *record

	// The rest belongs to history.
	slot int
	// live says that it has a slot, and flying that it counts as in flight.
	live, dispatched, flying bool
	// into is the record that it has been joined to.
	into *record
}

func (r *record) end() blockio.Sector { return r.sector + r.sectors }

type noteKind uint8

const (
	noteAllocated noteKind = iota
	noteInserted
	noteGrew
	// noteTouched says that a merge left two commands adjacent. Old kernels do not log whether they then coalesced.
	noteTouched
	noteCarried
	noteIssued
	noteCompleted
)

// note is an event, tied to its command. What it meant may depend on later events.
type note struct {
	kind          noteKind
	time          blockio.Time
	record, other *record
	front         bool
	// issue counts the record's D events up to this one.
	issue int
}

// place finds a command by one of its ends.
type place struct {
	op     blockio.Op
	sector blockio.Sector
}

// index holds the records at each place, oldest first.
type index map[place][]*record

// find returns the oldest record at a place, preferring one of the given length.
func (x index) find(at place, sectors blockio.Sector) *record {
	records := x[at]
	if i := slices.IndexFunc(records, func(r *record) bool { return r.sectors == sectors }); i >= 0 {
		return records[i]
	}
	if len(records) > 0 {
		return records[0]
	}
	return nil
}

// mostAtOnePlace keeps the search short when lost events strand records.
const mostAtOnePlace = 1024

func (x index) add(at place, r *record) {
	records := x[at]
	x[at] = append(records[max(len(records)-mostAtOnePlace, 0):], r)
}

func (x index) remove(at place, r *record) {
	records := x[at]
	switch i := slices.Index(records, r); {
	case i < 0:
	case len(records) == 1:
		delete(x, at)
	default:
		x[at] = slices.Delete(records, i, i+1)
	}
}

// tracker follows each command through one device's events, and writes notes.
type tracker struct {
	priorities workload.Priorities
	notes      pool.Queue[note]

	byStart, byEnd, flying index
	now                    blockio.Time
	// lastLoss is when an event last referred to a command that should have been known, or Unknown.
	lastLoss blockio.Time
	// settled says that a whole command has been seen, so an unknown one no longer dates from before the capture.
	settled bool
	signs   signs
}

func newTracker(priorities workload.Priorities) *tracker {
	return &tracker{
		priorities: priorities, lastLoss: blockio.Unknown,
		byStart: index{}, byEnd: index{}, flying: index{},
	}
}

func (t *tracker) observe(e *blktrace.Event) {
	if t.signs.observe(e); e.Action == blktrace.Message {
		return
	}
	t.now = e.Time
	special := e.Category&blktrace.Passthrough != 0 || e.Op() == blockio.Flush
	if !special && e.Bytes == 0 {
		return
	}
	at := place{e.Op(), e.Sector}
	if special {
		// Their sectors mean nothing, so they are matched in order.
		at = place{op: blockio.Flush}
	}
	switch {
	case e.Action == blktrace.Issue:
		t.issue(at, e)
	case e.Action == blktrace.Requeue:
		t.requeue(at, e)
	case e.Action == blktrace.Complete:
		t.complete(at, e)
	case special:
	case e.Action == blktrace.GetRequest:
		t.write(noteAllocated, t.allocate(e), nil)
	case e.Action == blktrace.Insert:
		t.insert(at, e)
	case e.Action == blktrace.BackMerge, e.Action == blktrace.FrontMerge:
		t.merge(at, e)
	}
}

func (t *tracker) write(kind noteKind, r, other *record) {
	t.notes.Push(note{kind: kind, time: t.now, record: r, other: other, issue: r.issues})
}

func (t *tracker) newRecord(e *blktrace.Event) *record {
	r := &record{sector: e.Sector, sectors: e.Sectors(), arrival: blockio.Request{
		Op: e.Op(), Sector: e.Sector, Sectors: e.Sectors(), Flags: e.Flags(), PID: e.PID, Process: e.Text, Queued: e.Time,
	}}
	t.priorities.Apply(&r.arrival)
	return r
}

func (t *tracker) allocate(e *blktrace.Event) *record {
	r := t.newRecord(e)
	r.bypass = r.arrival.Flags&blockio.Preflush != 0
	t.file(r)
	return r
}

func (t *tracker) file(r *record) {
	t.byStart.add(place{r.arrival.Op, r.sector}, r)
	t.byEnd.add(place{r.arrival.Op, r.end()}, r)
}

func (t *tracker) unfile(r *record) {
	t.byStart.remove(place{r.arrival.Op, r.sector}, r)
	t.byEnd.remove(place{r.arrival.Op, r.end()}, r)
}

// forget drops a record whose remaining events are presumed lost.
func (t *tracker) forget(r *record) {
	t.unfile(r)
	t.flying.remove(r.flightPlace(), r)
}

func (r *record) flightPlace() place { return place{r.arrival.Op, r.sector} }

func (t *tracker) insert(at place, e *blktrace.Event) {
	records := t.byStart[at]
	i := slices.IndexFunc(records, func(r *record) bool { return !r.inserted || r.issues > 0 })
	var r *record
	switch {
	case i < 0:
		// Another CPU's issue can be logged ahead of the insertion.
		if sent := t.flying.find(at, e.Sectors()); sent != nil && !sent.inserted && e.Time-sent.issued <= reaction {
			return
		}
		r = t.allocate(e)
	case records[i].issues > 0:
		return // after a requeue
	default:
		r = records[i]
		t.resize(r, e.Sector, e.Sectors())
	}
	r.inserted = true
	t.write(noteInserted, r, nil)
}

func (t *tracker) resize(r *record, sector, sectors blockio.Sector) {
	if r.sector == sector && r.sectors == sectors {
		return
	}
	t.unfile(r)
	r.sector, r.sectors = sector, sectors
	t.file(r)
	if !r.inserted {
		r.arrival.Sector, r.arrival.Sectors = sector, sectors
	}
}

func (t *tracker) merge(at place, e *blktrace.Event) {
	front, end := e.Action == blktrace.FrontMerge, place{at.op, e.Sector + e.Sectors()}
	into := t.byEnd.find(at, 0)
	if front {
		into = t.byStart.find(end, 0)
	}
	if into == nil {
		return
	}
	// Recent kernels log the joining of two commands as a back merge of the second.
	if whole := t.byStart.find(at, e.Sectors()); !front && whole != nil && whole.sectors == e.Sectors() {
		if whole.inserted {
			t.write(noteTouched, into, whole)
			return
		}
		whole.void = true
		t.unfile(whole)
	}
	t.resize(into, min(into.sector, e.Sector), into.sectors+e.Sectors())
	if !into.inserted {
		return
	}
	t.notes.Push(note{kind: noteGrew, time: t.now, record: into, other: t.newRecord(e), front: front})
	if low := t.byEnd.find(at, 0); front && low != nil {
		t.write(noteTouched, low, into)
	} else if high := t.byStart.find(end, 0); !front && high != nil {
		t.write(noteTouched, into, high)
	}
}

func (t *tracker) issue(at place, e *blktrace.Event) {
	r := t.byStart.find(at, e.Sectors())
	if r == nil {
		r = t.newRecord(e)
		r.bypass, r.arrival.Op = true, at.op
		t.suspectLoss(at)
	} else {
		t.unfile(r)
		t.gather(r, e.Sector+e.Sectors())
	}
	r.sector, r.sectors, r.carrier = at.sector, e.Sectors(), r
	r.issues++
	r.issued = e.Time
	t.flying.add(at, r)
	t.write(noteIssued, r, nil)
}

// gather finds the commands that had coalesced with r, which was issued up to end.
func (t *tracker) gather(r *record, end blockio.Sector) {
	for next := r.end(); next < end; {
		part := t.byStart.find(place{r.arrival.Op, next}, end-next)
		if part == nil || part.end() > end {
			return
		}
		t.unfile(part)
		part.carrier, next = r, part.end()
		t.write(noteCarried, r, part)
	}
}

func (t *tracker) requeue(at place, e *blktrace.Event) {
	if r := t.flying.find(at, e.Sectors()); r != nil {
		t.flying.remove(at, r)
		r.requeues++
		t.file(r)
	}
}

func (t *tracker) complete(at place, e *blktrace.Event) {
	r := t.flying.find(at, e.Sectors())
	if r == nil {
		t.suspectLoss(at)
		return
	}
	t.flying.remove(at, r)
	if at.op != blockio.Flush && e.Sectors() < r.sectors {
		r.sector, r.sectors = r.sector+e.Sectors(), r.sectors-e.Sectors()
		t.flying.add(r.flightPlace(), r)
		return
	}
	r.completed = true
	t.settled = t.settled || !r.bypass
	t.write(noteCompleted, r, nil)
}

func (t *tracker) suspectLoss(at place) {
	if t.settled && at.op != blockio.Flush {
		t.lastLoss = t.now
	}
}

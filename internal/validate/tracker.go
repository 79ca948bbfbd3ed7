package validate

import (
	"slices"

	"blksim/blktrace"
	"blksim/blockio"
	"blksim/internal/hooks"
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
	// endedBefore is how many completions came before its latest D event.
	endedBefore int64
	// carrier is the first record of the command in which it was issued.
	carrier *record

	// The rest belongs to history.
	slot int
	// live says that it has a slot, and flying that it counts as in flight.
	live, dispatched, flying bool
	holdsSlot                bool
	// announced says that the scheduler has been told that it went past, and not yet that it has ended.
	announced bool
	// into is the record that it has been joined to.
	into *record
}

func (r *record) end() blockio.Sector { return r.sector + r.sectors }

type noteKind uint8

const (
	noteQueued noteKind = iota
	noteAllocated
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
	// pid and sector are those of a Q or G event.
	pid    int32
	sector blockio.Sector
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
	owners owners
	notes  pool.Queue[note]

	byStart, byEnd, flying index
	// lastArrival is when each process last had a command allocated.
	lastArrival map[int32]blockio.Time
	now         blockio.Time
	// lastLoss is when an event last referred to a command that should have been known, or Unknown.
	lastLoss blockio.Time
	// settled says that a whole command has been seen, so an unknown one no longer dates from before the capture.
	settled   bool
	settledAt blockio.Time
	// amid says that some command dates from before the first event, which came at began.
	amid  bool
	began blockio.Time
	signs signs
	plugs plugWatch
	// typical and longest are service times, of commands that could not be mistaken for another.
	typical, longest blockio.Time
	// ended counts the completions since the tracker settled, and unissued those whose dispatch was lost.
	ended, unissued int64
}

func newTracker(priorities workload.Priorities) *tracker {
	return &tracker{
		owners: owners{priorities: priorities}, lastLoss: blockio.Unknown, began: blockio.Never,
		byStart: index{}, byEnd: index{}, flying: index{}, lastArrival: map[int32]blockio.Time{},
	}
}

func (t *tracker) observe(e *blktrace.Event) {
	if t.signs.observe(e); e.Action == blktrace.Message {
		return
	}
	t.now, t.began = e.Time, min(t.began, e.Time)
	t.plugs.observe(e)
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
	case e.Action == blktrace.Queue:
		t.owners.note(e)
		t.notes.Push(note{kind: noteQueued, time: t.now, pid: e.PID, sector: e.Sector})
	case e.Action == blktrace.GetRequest:
		t.notes.Push(note{kind: noteAllocated, time: t.now, record: t.allocate(e), sector: e.Sector})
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
		Op: e.Op(), Sector: e.Sector, Sectors: e.Sectors(), Flags: e.Flags(), PID: e.PID, Process: e.Text, Priority: e.Priority, Queued: e.Time,
	}}
	t.owners.apply(&r.arrival)
	return r
}

func (t *tracker) allocate(e *blktrace.Event) *record {
	r := t.newRecord(e)
	r.bypass = r.arrival.Flags&blockio.Preflush != 0
	t.file(r)
	t.plugs.allocated(r)
	t.lastArrival[e.PID] = e.Time
	if r.schedulable() {
		t.signs.allocated++
	}
	return r
}

// schedulable reports whether a command is sure not to be part of a flush sequence.
func (r *record) schedulable() bool { return r.arrival.Flags&(blockio.Preflush|blockio.FUA) == 0 }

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
	if r.inserted = true; r.schedulable() {
		t.signs.inserted++
	}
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
	r.issued, r.endedBefore = e.Time, t.ended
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
	r := t.ending(at, e.Sectors())
	if t.settled && at.op != blockio.Flush {
		if t.ended++; r == nil && t.now-t.settledAt > t.longest {
			t.unissued++
		}
	}
	if r == nil {
		t.suspectLoss(at)
		t.dropUnissued(at, e.Sectors())
		return
	}
	t.flying.remove(at, r)
	if at.op != blockio.Flush && e.Sectors() < r.sectors {
		r.sector, r.sectors = r.sector+e.Sectors(), r.sectors-e.Sectors()
		t.flying.add(r.flightPlace(), r)
		return
	}
	r.completed = true
	if !t.settled && !r.bypass {
		t.settled, t.settledAt = true, t.now
	}
	t.write(noteCompleted, r, nil)
}

// ending returns the command that a completion belongs to, or nil. Were that
// always the oldest, then after one lost completion on a sector that is rewritten,
// each command would be paired with its successor's.
func (t *tracker) ending(at place, sectors blockio.Sector) *record {
	best := t.flying.find(at, sectors)
	if best == nil {
		return nil
	}
	oddness := func(r *record) blockio.Time { return max(t.now-r.issued-t.typical, t.typical-t.now+r.issued) }
	rivals := t.flying[at]
	for _, r := range rivals {
		// A device has one flush at a time.
		if r.sectors == best.sectors && (at.op == blockio.Flush && sectors == 0 || t.longest > 0 && oddness(r) < oddness(best)) {
			best = r
		}
	}
	service := t.now - best.issued
	if at.op == blockio.Flush {
		return best
	}
	// Where dispatches go missing, this may be the end of a later command, and best's own was lost too.
	if t.unissued > 0 {
		later := slices.ContainsFunc(t.byStart[at], func(r *record) bool { return r.arrival.Queued > best.issued })
		// A slow command is overtaken by a few others; a lost one by ever more.
		overtaken := t.ended-best.endedBefore > usualDepth
		if overtaken && (t.overdue(best) || t.heavyLoss() && service > 8*t.typical) || later && (t.heavyLoss() || service > 2*t.typical) || sectors > best.sectors {
			return nil
		}
	}
	if len(rivals) == 1 {
		if t.typical += (service - t.typical) / 8; t.longest == 0 {
			t.typical = service
		}
		// Such a mistake must not make the next one easier.
		if !t.heavyLoss() || service < 8*t.typical {
			t.longest = max(t.longest, service)
		}
	}
	return best
}

func (t *tracker) heavyLoss() bool { return 100*t.unissued > t.ended }

// overdue reports whether a command has been in flight for far longer than any that completed.
func (t *tracker) overdue(r *record) bool {
	return t.longest > 0 && t.now-r.issued > 2*t.longest+reaction
}

// dropUnissued forgets a waiting command that has just completed, so that it is not taken for a later one at its sector.
func (t *tracker) dropUnissued(at place, sectors blockio.Sector) {
	if r := t.byStart.find(at, sectors); r != nil && r.sectors == sectors && t.settled {
		t.unfile(r)
	}
}

func (t *tracker) suspectLoss(at place) {
	if at.op == blockio.Flush {
		return
	}
	if t.amid = t.amid || t.isEarly(t.now); t.settled {
		t.lastLoss = t.now
	}
}

func (t *tracker) isEarly(at blockio.Time) bool {
	return at-t.began < hooks.VeteranStart
}

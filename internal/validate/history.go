package validate

import (
	"context"
	"errors"
	"io"

	"blksim/blktrace"
	"blksim/blockio"
	"blksim/internal/pool"
	"blksim/internal/workload"
)

const (
	// hindsight is how many notes are held back, so that later events can explain them.
	hindsight = 1 << 17
	// batchSteps is about how many steps are handed on at once.
	batchSteps = 1 << 16
	// A command is presumed to have lost its events once it is this old, or this many have followed it.
	oldestCommand = 2 * 60 * blockio.Second
	mostCommands  = 1 << 18
)

type stepKind uint8

const (
	// arrive adds request to the scheduler as the command in slot.
	arrive stepKind = iota
	// grow merges request into it.
	grow
	// coalesce joins the command in other to its back.
	coalesce
	// carry says that the command in other is about to leave as part of it.
	carry
	// dispatch is the kernel's choice of it.
	dispatch
	// occupy and vacate change the number in flight without involving the scheduler.
	occupy
	vacate
	complete
	// lose removes a command, waiting or in flight, whose remaining events are missing.
	lose
	// bypassed and bypassEnded are occupy and vacate for the data of a flush sequence, which is in request.
	bypassed
	bypassEnded
	// exit follows the completion of request, the last that its process is seen to make.
	exit
)

// step is one thing that happened to the kernel's scheduler. Steps do not depend on the model that is tried.
type step struct {
	kind stepKind
	// front is the end at which a command grows.
	front bool
	// veteran says that an arrival's process may have been running before the capture.
	veteran bool
	// depth is the change to the number of commands in flight.
	depth int8
	// waited says that a dispatch took the place of a command that had just completed.
	waited      bool
	slot, other int
	time        blockio.Time
	request     blockio.Request
}

// history turns a capture's events into steps. Hindsight settles only what the
// events leave open: which commands coalesced, and which lost their events.
// It never moves a dispatch.
type history struct {
	source  blktrace.Source
	tracker *tracker
	events  []blktrace.Event
	ended   bool

	steps []step
	// watched holds the records that have a slot or a place in flight, oldest first.
	watched    pool.Queue[*record]
	spareSlots []int
	slots      int
	// unscored counts dispatches that no scheduler chose, and incomplete the commands that lost events.
	unscored, incomplete int64

	depthGauge depthGauge
	slotGauge  slotGauge
	// lastCompletion is the time of the latest one.
	lastCompletion blockio.Time
	// issued counts the commands that the device accepted, and unended those whose completion was lost.
	issued, unended int64
}

func newHistory(source blktrace.Source, priorities workload.Priorities) *history {
	return &history{source: source, tracker: newTracker(priorities), events: make([]blktrace.Event, 1024), slotGauge: newSlotGauge()}
}

// next returns steps that are valid until the next call, or none at the end.
func (h *history) next(ctx context.Context) ([]step, error) {
	h.steps = h.steps[:0]
	notes := &h.tracker.notes
	for len(h.steps) < batchSteps && (!h.ended || notes.Len() > 0) {
		if h.ended || notes.Len() > hindsight {
			n := notes.Pop()
			h.expire(n.time)
			h.interpret(n)
		} else if err := h.read(ctx); err != nil {
			return nil, err
		}
	}
	h.depthGauge.measure(h.steps)
	return h.steps, ctx.Err()
}

// depth estimates the queue depth so far, and reports whether the device was kept full.
func (h *history) depth() (int, bool) {
	// A command without its dispatch is as likely as one without its completion, and the two are independent.
	whole := 1.0
	if h.issued > h.unended {
		whole = float64(h.issued-h.unended) / float64(h.issued)
		ended := h.tracker.ended
		whole *= float64(ended-h.tracker.unissued+1) / float64(ended+1)
	}
	return h.depthGauge.estimate(whole)
}

func (h *history) read(ctx context.Context) error {
	n, err := h.source.Read(h.events)
	for i := range h.events[:n] {
		h.tracker.observe(&h.events[i])
	}
	if h.ended = errors.Is(err, io.EOF); err != nil && !h.ended {
		return err
	}
	return ctx.Err()
}

func (h *history) interpret(n note) {
	h.slotGauge.observe(&n)
	switch n.kind {
	case noteAllocated:
		// Without a scheduler blk-mq logs no insertion. With one, only flush sequences lack it.
		if !n.record.inserted {
			n.record.bypass = n.record.bypass || n.record.arrival.Flags&blockio.FUA != 0
			h.arrive(n)
		}
	case noteInserted:
		h.arrive(n)
	case noteGrew:
		if r := n.record.root(); r.live {
			h.emit(step{kind: grow, time: n.time, slot: r.slot, front: n.front, request: n.other.arrival})
		}
	case noteTouched:
		if n.record.carrier != nil && n.record.carrier == n.other.carrier {
			h.join(coalesce, n)
		}
	case noteCarried:
		h.join(carry, n)
	case noteIssued:
		h.issue(n)
	case noteCompleted:
		h.lastCompletion = n.time
		h.finish(n.record, complete, n.time)
		h.noteExit(n)
	}
}

func (h *history) emit(s step) { h.steps = append(h.steps, s) }

func (r *record) root() *record {
	for r.into != nil {
		r = r.into
	}
	return r
}

// stranded reports whether a command that shows no further events since a time has lost them, rather than outlasted the capture.
func (h *history) stranded(since blockio.Time) bool {
	return h.tracker.lastLoss >= since || h.tracker.now-since > oldestCommand
}

func (h *history) arrive(n note) {
	r := n.record
	switch {
	case r.void || r.live || r.into != nil:
	case r.carrier == nil && h.stranded(n.time):
		h.incomplete++
		h.tracker.forget(r)
		r.bypass = true
	case r.bypass:
		h.watched.Push(r)
	default:
		if last := len(h.spareSlots) - 1; last >= 0 {
			r.slot, h.spareSlots = h.spareSlots[last], h.spareSlots[:last]
		} else {
			r.slot = h.slots
			h.slots++
		}
		r.live = true
		h.watched.Push(r)
		h.emit(step{kind: arrive, time: n.time, slot: r.slot, request: r.arrival, veteran: h.tracker.amid && h.tracker.isEarly(n.time)})
	}
}

func (h *history) join(kind stepKind, n note) {
	low, high := n.record.root(), n.other.root()
	switch {
	case low == high || !high.live:
	case low.live && !low.dispatched && !high.dispatched:
		h.emit(step{kind: kind, time: n.time, slot: low.slot, other: high.slot})
		h.freeSlot(high)
		high.into = low
	default:
		h.finish(high, lose, n.time)
	}
}

func (h *history) issue(n note) {
	r := n.record
	s := step{kind: occupy, time: n.time}
	// A command that the driver turned down took no place on the device.
	accepted := n.issue > r.requeues
	// Some kernels never log the end of a flush.
	endless := accepted && !r.completed && (r.arrival.Op == blockio.Flush || h.stranded(n.time) || h.tracker.overdue(r))
	if accepted && r.arrival.Op != blockio.Flush {
		if h.issued++; endless {
			h.unended++
		}
	}
	if accepted && !endless {
		s.depth, r.flying = 1, true
		s.waited = !r.bypass && tookPlaceOf(r.arrival.Queued, h.lastCompletion, n.time)
	}
	if r.live && !r.dispatched {
		s.kind, s.slot, r.dispatched = dispatch, r.slot, true
	} else if n.issue == 1 {
		h.unscored++
		h.watched.Push(r)
		if r.inserted && r.arrival.Flags&blockio.Preflush != 0 {
			s.kind, s.request, r.announced = bypassed, r.arrival, true
		}
	}
	h.emit(s)
	if endless {
		h.abandon(r, n.time)
	}
}

func (h *history) finish(r *record, kind stepKind, now blockio.Time) {
	s := step{kind: vacate, time: now}
	if r.flying {
		s.depth, r.flying = -1, false
	}
	if r.live {
		s.kind, s.slot = kind, r.slot
		h.freeSlot(r)
	} else if r.announced {
		s.kind, s.request, r.announced = bypassEnded, r.arrival, false
	}
	if s.kind != vacate || s.depth != 0 {
		h.emit(s)
	}
}

// noteExit takes a process to exit with its last request, as a replay does. Before the end of the capture, that needs a long silence.
func (h *history) noteExit(n note) {
	const silence = 10 * blockio.Second
	last := &n.record.arrival
	if h.tracker.lastArrival[last.PID] <= last.Queued && (h.ended || h.tracker.now-n.time > silence) {
		h.emit(step{kind: exit, time: n.time, request: *last})
	}
}

func (h *history) freeSlot(r *record) {
	r.live = false
	h.spareSlots = append(h.spareSlots, r.slot)
}

func (h *history) abandon(r *record, now blockio.Time) {
	if r.live {
		h.incomplete++
	}
	h.tracker.forget(r)
	h.finish(r, lose, now)
}

// expire gives up on the commands that have been open for too long, which bounds memory.
func (h *history) expire(now blockio.Time) {
	for h.watched.Len() > 0 {
		r := h.watched.Front()
		// Whatever is known to complete will be finished by its own notes.
		if r.carrier == nil || !r.carrier.completed {
			if now-r.arrival.Queued <= oldestCommand && h.watched.Len() <= mostCommands {
				return
			}
			h.abandon(r, now)
		}
		h.watched.Pop()
	}
}

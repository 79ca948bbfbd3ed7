package blktrace

import (
	"errors"
	"io"

	"blksim/blockio"
	"blksim/internal/trace/clock"
)

const (
	mergeBatch = 128
	sortBatch  = 1024
	// sortWindow is how many events a piped capture's records may be out of place by.
	sortWindow = 1 << 20
)

// run is some events in time order.
type run struct {
	events []Event
	// rank decides between runs whose next events are simultaneous.
	rank  int64
	chunk *chunk
}

// chunk is the storage behind runs.
type chunk struct {
	events []Event
	source Source
	runs   int
}

// runHeap keeps the run with the earliest event first.
type runHeap struct {
	runs []run
	// byStage orders simultaneous events as a request's life would, whichever CPU logged them.
	byStage bool
}

// stages ranks the actions that must not overtake each other.
var stages = [256]int8{processName: -2, Remap: -1, Queue: -1, Issue: 1, Requeue: 2, Complete: 2}

func (h *runHeap) before(a, b *run) bool {
	x, y := &a.events[0], &b.events[0]
	switch {
	case x.Time != y.Time:
		return x.Time < y.Time
	case h.byStage && stages[x.Action] != stages[y.Action]:
		return stages[x.Action] < stages[y.Action]
	}
	return a.rank < b.rank
}

func (h *runHeap) push(r run) {
	h.runs = append(h.runs, r)
	for i := len(h.runs) - 1; i > 0 && h.before(&h.runs[i], &h.runs[(i-1)/2]); i = (i - 1) / 2 {
		h.runs[i], h.runs[(i-1)/2] = h.runs[(i-1)/2], h.runs[i]
	}
}

// settle restores the order after the first run has advanced, and drops it if it is empty.
func (h *runHeap) settle() {
	if last := len(h.runs) - 1; len(h.runs[0].events) == 0 {
		h.runs[0], h.runs = h.runs[last], h.runs[:last]
	}
	for i := 0; ; {
		child := 2*i + 1
		if child+1 < len(h.runs) && h.before(&h.runs[child+1], &h.runs[child]) {
			child++
		}
		if child >= len(h.runs) || !h.before(&h.runs[child], &h.runs[i]) {
			return
		}
		h.runs[i], h.runs[child] = h.runs[child], h.runs[i]
		i = child
	}
}

// take moves events from the first run until another run's turn comes. Call settle next.
func (h *runHeap) take(events []Event) int {
	first, limit := &h.runs[0], blockio.Never
	for i := 1; i < min(3, len(h.runs)); i++ {
		limit = min(limit, h.runs[i].events[0].Time)
	}
	n := 1
	for n < min(len(events), len(first.events)) && first.events[n].Time < limit {
		n++
	}
	copy(events, first.events[:n])
	first.events = first.events[n:]
	return n
}

// merge interleaves sources that are each in time order, such as a capture's per-CPU files.
func merge(sources []Source) Source {
	if len(sources) == 1 {
		return sources[0]
	}
	return &merger{unopened: sources, heap: runHeap{byStage: true}}
}

type merger struct {
	unopened []Source
	heap     runHeap
}

func (m *merger) Read(events []Event) (int, error) {
	for i, source := range m.unopened {
		r := run{rank: int64(i), chunk: &chunk{events: make([]Event, mergeBatch), source: source}}
		if err := r.refill(); err != nil {
			return 0, err
		}
		if len(r.events) > 0 {
			m.heap.push(r)
		}
	}
	m.unopened = nil

	n := 0
	for n < len(events) && len(m.heap.runs) > 0 {
		n += m.heap.take(events[n:])
		if first := &m.heap.runs[0]; len(first.events) == 0 {
			if err := first.refill(); err != nil {
				return 0, err
			}
		}
		m.heap.settle()
	}
	return countOrEOF(n)
}

// refill leaves the run empty at the end of its source.
func (r *run) refill() error {
	n, err := r.chunk.source.Read(r.chunk.events)
	r.events = r.chunk.events[:n]
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

func countOrEOF(n int) (int, error) {
	if n == 0 {
		return 0, io.EOF
	}
	return n, nil
}

// sortEvents orders a stream in which the CPUs' buffers take turns, looking sortWindow events ahead.
func sortEvents(source Source) Source {
	return &sorter{source: source, latest: map[uint16]blockio.Time{}}
}

type sorter struct {
	source Source
	heap   runHeap
	// held counts the capacity of the chunks in use, since one late event pins a whole chunk.
	held  int
	ranks int64
	spare []*chunk
	// arrived are the events of the current chunk that are not yet in the heap.
	arrived []Event
	current *chunk
	// latest is where each CPU's last run ended. A CPU that goes back has had its clock
	// set, and what follows must not be sorted in among what came before.
	latest   map[uint16]blockio.Time
	draining bool
	ended    bool
}

func (s *sorter) Read(events []Event) (int, error) {
	if len(s.heap.runs) == 0 && s.draining {
		s.draining = false
		clear(s.latest)
	}
	for !s.ended && !s.draining && (s.held < sortWindow || len(s.heap.runs) == 0) {
		if err := s.admit(); err != nil {
			return 0, err
		}
	}
	n := 0
	for n < len(events) && len(s.heap.runs) > 0 {
		n += s.heap.take(events[n:])
		if first := &s.heap.runs[0]; len(first.events) == 0 {
			s.release(first.chunk)
		}
		s.heap.settle()
	}
	return countOrEOF(n)
}

// admit adds the next ascending run of the input to the heap.
func (s *sorter) admit() error {
	if len(s.arrived) == 0 {
		return s.fetch()
	}
	first := &s.arrived[0]
	if latest, seen := s.latest[first.CPU]; seen && first.Action != processName && first.Time < latest-clock.StepTolerance && len(s.heap.runs) > 0 {
		s.draining = true
		return nil
	}
	n := 1
	for n < len(s.arrived) && s.arrived[n].Time >= s.arrived[n-1].Time {
		n++
	}
	for i := range n {
		if e := &s.arrived[i]; e.Action != processName && (i == n-1 || s.arrived[i+1].CPU != e.CPU) {
			s.latest[e.CPU] = e.Time
		}
	}
	s.ranks++
	s.current.runs++
	s.heap.push(run{s.arrived[:n], s.ranks, s.current})
	s.arrived = s.arrived[n:]
	return nil
}

func (s *sorter) fetch() error {
	if s.current != nil {
		s.release(s.current)
	}
	if last := len(s.spare) - 1; last >= 0 {
		s.current, s.spare = s.spare[last], s.spare[:last]
	} else {
		s.current = &chunk{events: make([]Event, sortBatch)}
	}
	s.current.runs = 1 // Stands for the events that have yet to be admitted.
	s.held += sortBatch
	n, err := s.source.Read(s.current.events)
	s.arrived = s.current.events[:n]
	if s.ended = errors.Is(err, io.EOF); s.ended {
		return nil
	}
	return err
}

func (s *sorter) release(c *chunk) {
	if c.runs--; c.runs == 0 {
		s.held -= sortBatch
		s.spare = append(s.spare, c)
	}
}

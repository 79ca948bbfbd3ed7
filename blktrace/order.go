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
		if first := m.heap.runs[0]; len(first.events) == 0 {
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
		if first := s.heap.runs[0]; len(first.events) == 0 {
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

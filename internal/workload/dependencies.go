package workload

import "blksim/blockio"

const (
	// timerPause is the silence after which a process is taken to have been woken by a timer.
	// Writeback and journal threads sleep for seconds; think times are far shorter.
	timerPause = blockio.Second
	// promptReply is how soon after a completion a request shows that the process was waiting for it.
	promptReply = blockio.Millisecond
)

// dependencies works out what one process was waiting for before each of its requests.
type dependencies struct {
	started bool
	// pending is a min-heap of the completions that the process has yet to see.
	pending []pendingCompletion
	// lastQueued is the time of the latest request, and lastBatch that of the latest to start a plug or have none.
	lastQueued, lastBatch blockio.Time
}

type pendingCompletion struct {
	at, queued blockio.Time
	// optional marks I/O that a process need not wait for: readahead, or a write without the sync flag.
	optional bool
}

// infer fills in s's trigger, from the process's next request.
func (d *dependencies) infer(s *step, r *blockio.Request) {
	s.trigger, s.completions, s.think = afterPrevious, 0, 0
	if !d.started {
		d.started, s.trigger = true, onTimer
		s.flags &^= blockio.Plugged
	}
	// A plug is one act of submission, so what completes during it is left to the next request.
	if s.flags&blockio.Plugged == 0 {
		d.seeCompletions(s)
		d.lastBatch = s.queued
	}
	d.lastQueued = s.queued
	// A lost completion is never counted, here or in the replay, so nothing waits for it.
	if s.latency != blockio.Unknown {
		d.push(pendingCompletion{s.queued + s.latency, s.queued, r.Flags&blockio.Readahead != 0 || !r.IsSync()})
	}
}

func (d *dependencies) seeCompletions(s *step) {
	latest, waited := d.lastQueued, false
	for len(d.pending) > 0 && d.pending[0].at <= s.queued {
		seen := d.pop()
		s.completions++
		latest = seen.at
		// Going on to submit more while optional I/O was in flight shows that it was not waited for.
		waited = waited || !seen.optional || d.lastBatch <= seen.queued
	}
	switch think := s.queued - latest; {
	case s.queued-max(latest, d.lastQueued) >= timerPause:
		s.trigger = onTimer
	case s.completions == 0:
	case waited || think <= promptReply:
		s.trigger, s.think = afterThinking, think
	default:
		s.trigger = atOwnPace
	}
}

// push and pop are written out because container/heap would allocate for each request.
func (d *dependencies) push(c pendingCompletion) {
	d.pending = append(d.pending, c)
	i := len(d.pending) - 1
	for ; i > 0 && d.pending[(i-1)/2].at > c.at; i = (i - 1) / 2 {
		d.pending[i] = d.pending[(i-1)/2]
	}
	d.pending[i] = c
}

func (d *dependencies) pop() pendingCompletion {
	heap := d.pending
	first, n := heap[0], len(heap)-1
	i := 0
	for child := 1; child < n; child = 2*i + 1 {
		if child+1 < n && heap[child+1].at < heap[child].at {
			child++
		}
		if heap[child].at >= heap[n].at {
			break
		}
		heap[i], i = heap[child], child
	}
	heap[i], d.pending = heap[n], heap[:n]
	return first
}

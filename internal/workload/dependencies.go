package workload

import "blksim/blockio"

const (
	// timerPause is the silence after which a process is taken to have been woken by a timer.
	// Writeback and journal threads sleep for seconds; think times are far shorter.
	timerPause = blockio.Second
	// promptReply is how soon after a completion a request shows that the process was waiting for it.
	promptReply = blockio.Millisecond
	// together is how close completions must be for a process to have seen them at one waking.
	together = 50 * blockio.Microsecond
)

// dependencies works out what one process was waiting for before each of its requests.
type dependencies struct {
	started bool
	// pending is a min-heap of the completions that the process has yet to see.
	pending []pendingCompletion
	// lastQueued is the time of the latest request, and lastBatch that of the latest to start a plug or have none.
	lastQueued, lastBatch blockio.Time
	// woke is when the process got a slot for its latest request, which is lastQueued unless it had to sleep.
	woke blockio.Time
	// seen has the times of the latest completions, if they came together or while it slept.
	seen []blockio.Time
	// burst holds the requests that have followed those completions, until it is known how many there are.
	burst []step
}

type pendingCompletion struct {
	at, queued blockio.Time
	// optional marks I/O that a process need not wait for: readahead, or a write without the sync flag.
	optional bool
}

// infer fills in the trigger of s, the step for the process's next request.
// It appends to ready the steps whose dependencies are now settled.
func (d *dependencies) infer(ready []step, s step, r *blockio.Request) []step {
	s.queued = max(s.queued, d.lastQueued)
	if !d.started {
		d.started, d.lastQueued, d.woke, s.trigger = true, s.queued, s.queued, onTimer
		s.flags &^= blockio.Plugged
	}
	queued, slept := s.queued, max(r.SlotWait, 0)
	if s.latency != blockio.Unknown {
		slept = min(slept, s.latency)
	}
	// What holds a background write back is writeback throttling, which no what-if removes.
	// It waits for earlier writes, so being let in is a step with dependencies of its own.
	if slept > 0 && !r.IsSync() {
		admission := s
		admission.queued, admission.trigger, admission.flags = queued+slept, afterPrevious, s.flags&^blockio.Plugged
		s.throttled = true
		ready, s, slept = d.place(ready, s), admission, 0
	}
	ready = d.place(ready, s)
	d.woke += slept
	// A lost completion is never counted, here or in the replay, so nothing waits for it.
	if s.latency != blockio.Unknown {
		d.push(pendingCompletion{queued + s.latency, s.queued, r.Flags&blockio.Readahead != 0 || !r.IsSync()})
	}
	return ready
}

func (d *dependencies) place(ready []step, s step) []step {
	// A plug is one act of submission, so what completes during it is left to the next request.
	plugged := s.flags&blockio.Plugged != 0
	if len(d.burst) > 0 && (plugged || len(d.pending) > 0 && d.pending[0].at <= s.queued || s.queued-d.lastQueued >= timerPause) {
		ready = d.endBurst(ready)
	}
	if !plugged {
		d.seeCompletions(&s)
		d.lastBatch = s.queued
	}
	d.lastQueued, d.woke = s.queued, s.queued
	if len(d.burst) == 0 && (s.trigger > afterThinking || s.completions < 2 || len(d.seen) < 2) {
		return append(ready, s)
	}
	if d.burst = append(d.burst, s); len(d.burst) == len(d.seen) {
		return d.endBurst(ready)
	}
	return ready
}

// endBurst shares completions that came together among the requests that followed, one each.
// They came together because the capture's scheduler had merged them. A process that refills
// its queue needed only one for each request, and another scheduler may deliver them singly.
func (d *dependencies) endBurst(ready []step) []step {
	if followers := len(d.burst) - 1; followers > 0 {
		first := &d.burst[0]
		first.completions -= int64(followers)
		if first.trigger == afterThinking {
			first.think = first.queued - d.seen[len(d.seen)-1-followers]
		}
		for i := range followers {
			d.burst[1+i].completions = 1
		}
	}
	ready, d.burst = append(ready, d.burst...), d.burst[:0]
	return ready
}

func (d *dependencies) seeCompletions(s *step) {
	latest, waited := d.lastQueued, false
	for len(d.pending) > 0 && d.pending[0].at <= s.queued {
		seen := d.pop()
		if s.completions++; s.completions == 1 || seen.at > d.woke && seen.at-latest > together {
			d.seen = d.seen[:0]
		}
		d.seen = append(d.seen, seen.at)
		latest = seen.at
		// Going on to submit more while optional I/O was in flight shows that it was not waited for.
		waited = waited || !seen.optional || d.lastBatch <= seen.queued
	}
	woke := min(d.woke, s.queued)
	switch think := s.queued - latest; {
	case s.queued-max(latest, woke) >= timerPause:
		s.trigger = onTimer
	case s.completions == 0 || latest <= woke && woke > d.lastQueued:
		// Sleeping for a slot was the captured block layer's doing, so the replay leaves it out.
		s.slept = woke - d.lastQueued
	case waited || think <= promptReply:
		s.trigger, s.think = afterThinking, think
	default:
		s.trigger = atOwnPace
	}
}

// shrink gives back spare memory.
func (d *dependencies) shrink() {
	if len(d.burst) == 0 {
		d.burst, d.seen = nil, nil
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

package workload

import (
	"blksim/blockio"
	"blksim/internal/pool"
)

const (
	// timerPause is the silence after which a process is taken to have been woken by a timer.
	// Writeback and journal threads sleep for seconds; think times are far shorter.
	timerPause = blockio.Second
	// promptReply is how soon after a completion a request shows that the process was waiting for it.
	promptReply = blockio.Millisecond
	// together is how close completions must be for a process to have seen them at one waking.
	together = 50 * blockio.Microsecond
)

// trigger is what a process was waiting for before it queued a request.
type trigger uint8

const (
	// afterPrevious follows, by the captured gap, both the process's previous request and any completion that it claims.
	afterPrevious trigger = iota
	// afterThinking follows a completion, by the think time.
	afterThinking
	// atOwnPace follows the previous request, but not before a completion that the process did not wait for.
	atOwnPace
	// onTimer keeps its timestamp, but not before the completions that it had seen.
	onTimer
)

// soloStep is a step with its place in its own process's dependencies.
type soloStep struct {
	step
	// completions is how many more the request needs than the previous one did.
	completions int64
	// think is for afterThinking. slept, for afterPrevious, is the part of the gap spent waiting for a slot.
	think, slept blockio.Time
	trigger      trigger
	// throttled says that the next step is not a request, but the moment at which this one is let in.
	throttled bool
}

// dependencies is the per-process rule: it works out which of its own requests a process was waiting for.
type dependencies struct {
	started bool
	// pending holds the completions that the process has yet to see.
	pending pool.Heap[pendingCompletion]
	// lastQueued is the time of the latest request, and lastBatch that of the latest to start a plug or have none.
	lastQueued, lastBatch blockio.Time
	// woke is when the process got a slot for its latest request, which is lastQueued unless it had to sleep.
	woke blockio.Time
	// seen has the times of the latest completions, if they came together or while it slept.
	seen []blockio.Time
	// burst holds the requests that have followed those completions, until it is known how many there are.
	burst []soloStep
}

type pendingCompletion struct {
	at, queued blockio.Time
	// optional marks I/O that a process need not wait for: readahead, or a write without the sync flag.
	optional bool
}

// infer fills in the trigger of s, the step for the process's next request.
// It appends to ready the steps whose dependencies are now settled.
func (d *dependencies) infer(ready []soloStep, s soloStep) []soloStep {
	s.queued = max(s.queued, d.lastQueued)
	background := s.op != blockio.Read && s.flags&blockio.Sync == 0
	if !d.started {
		d.started, d.lastQueued, d.woke, s.trigger = true, s.queued, s.queued, onTimer
		s.flags &^= blockio.Plugged
	}
	queued, slept := s.queued, s.slotWait
	if s.latency != blockio.Unknown {
		slept = min(slept, s.latency)
	}
	// What holds a background write back is writeback throttling, which this rule keeps as it was.
	// It waits for earlier writes, so being let in is a step with dependencies of its own.
	if slept > 0 && background {
		admission := s
		admission.queued, admission.trigger, admission.flags = queued+slept, afterPrevious, s.flags&^blockio.Plugged
		s.throttled = true
		ready, s, slept = d.place(ready, s), admission, 0
	}
	ready = d.place(ready, s)
	d.woke += slept
	// A lost completion is never counted, here or in the replay, so nothing waits for it.
	if s.latency != blockio.Unknown {
		d.pending.Push(int64(queued+s.latency), pendingCompletion{queued + s.latency, s.queued, s.flags&blockio.Readahead != 0 || background})
	}
	return ready
}

func (d *dependencies) place(ready []soloStep, s soloStep) []soloStep {
	// A plug is one act of submission, so what completes during it is left to the next request.
	plugged := s.flags&blockio.Plugged != 0
	if len(d.burst) > 0 && (plugged || d.pending.HasUpTo(int64(s.queued)) || s.queued-d.lastQueued >= timerPause) {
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
func (d *dependencies) endBurst(ready []soloStep) []soloStep {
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

func (d *dependencies) seeCompletions(s *soloStep) {
	latest, waited := d.lastQueued, false
	for d.pending.HasUpTo(int64(s.queued)) {
		_, seen := d.pending.Pop()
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

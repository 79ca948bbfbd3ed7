package threads

import (
	"slices"

	"blksim/blockio"
	"blksim/internal/waits"
)

// fullReadahead is the kernel's default window. A stream that has grown to it stays one window ahead of its reader.
const fullReadahead = 128 * blockio.KiB

// own is what a thread has to do with its own requests.
type own struct {
	requests int64
	// unmatched counts its Queue events at submittedAt whose requests have yet to be given.
	submittedAt blockio.Time
	unmatched   int
	// queuedAt and admittedAt are when its latest request was queued and had a slot.
	queuedAt, admittedAt blockio.Time
	// end is where that request ended, and windows how many full read-ahead windows in a row led up to there.
	end     blockio.Sector
	windows int
	// readaheads counts those in flight.
	readaheads int
	// seen holds the completions that no step has needed yet, other than those of background writes.
	seen []sighting
	// hadBeforeSleep is how many completions it had had, and could have needed, when it last slept.
	hadBeforeSleep int64
	// weight is the sectors that it has moved, fading with time.
	weight    float64
	weighedAt blockio.Time
}

type sighting struct {
	ordinal int64
	// inOrder marks read-ahead, which is consumed in order. For a queue that is kept full, any completion will do.
	inOrder bool
}

// flight is a request that has yet to complete.
type flight struct {
	thread           *thread
	request, ordinal int64
	counter          waits.Counter
	readahead        bool
	writtenBack      blockio.Sector
}

// isBackground reports whether a request is one that its submitter does not ordinarily wait for.
func (t *thread) isBackground(r *blockio.Request) bool {
	return t.worker || r.Op != blockio.Flush && !r.IsSync()
}

// launch notes a request that the thread has just queued.
func (t *thread) launch(r *blockio.Request) flight {
	f := flight{thread: t, request: r.ID, ordinal: t.requests, readahead: r.Op == blockio.Read && r.Flags&blockio.Readahead != 0}
	if t.isBackground(r) {
		f.counter, f.readahead = waits.Written, false
	}
	if r.Sector != t.end {
		t.windows = 0
	}
	if t.windows++; !f.readahead || r.Sectors < fullReadahead {
		t.windows = 0
	}
	if f.readahead && r.Completed != blockio.Unknown {
		t.readaheads++
	}
	t.requests, t.end, t.idleTurns = t.requests+1, r.End(), 0
	t.queuedAt, t.admittedAt = r.Queued, r.Queued+max(r.SlotWait, 0)
	return f
}

// land counts a completion, and returns the link to it.
func (f *flight) land() link {
	t := f.thread
	t.counters[f.counter]++
	if f.readahead {
		t.readaheads--
	}
	if f.counter == waits.Completed {
		t.seen = append(t.seen, sighting{f.ordinal, f.readahead || t.readaheads > 0})
	}
	return link{thread: t, counter: f.counter, count: t.counters[f.counter], request: f.request}
}

// awaited returns how many of the completions in seen the thread cannot do without. It may have needed
// one without sleeping for it, except that the kernel asks for a window before the previous one is needed.
func (t *thread) awaited() int {
	n := len(t.seen)
	if n > 0 && t.isWindowAhead(t.seen[n-1]) {
		n--
	}
	return n
}

// isStreaming reports whether its read-ahead has grown to stay a window ahead of it.
func (t *thread) isStreaming() bool { return t.windows > 2 }

// isWindowAhead reports whether a completion is of the read-ahead that its reader has yet to reach.
func (t *thread) isWindowAhead(s sighting) bool { return t.isStreaming() && s.ordinal == t.requests-1 }

// claim makes a step wait for the first n completions in seen. A window that overtook the one before it is left for later.
func (t *thread) claim(step *waits.Step, n int) {
	if i := slices.IndexFunc(t.seen[:max(n-1, 0)], t.isWindowAhead); i >= 0 {
		n--
		t.seen[i], t.seen[n] = t.seen[n], t.seen[i]
	}
	for _, s := range t.seen[:n] {
		if back := t.requests - 1 - s.ordinal; s.inOrder && back < waits.RecentRequests {
			step.Recent |= 1 << back
		}
	}
	t.seen = t.seen[:copy(t.seen, t.seen[n:])]
	step.Completed = int64(n)
	t.needed[waits.Completed] += int64(n)
}

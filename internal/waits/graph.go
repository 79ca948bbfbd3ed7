package waits

import (
	"slices"

	"blksim/blockio"
	"blksim/internal/pool"
)

// Requests are judged a batch at a time, with some later ones in view.
const (
	batchRequests  = 12 << 10
	windowRequests = 16 << 10
	// unsettled is how many of the newest requests do not yet know which completions follow them.
	unsettled = 256

	stepsInPage = 256
)

// Graph infers steps from a capture's requests. It holds a bounded number of them, and a little for each process.
type Graph struct {
	// PausesGiven says that the trace's format lists think times, so that none of them is a timer.
	PausesGiven bool

	countCPUs func() int
	cpus      int
	emit      func(*Step) error
	processes processes
	lives     lives
	writes    writes
	writeback writeback

	// window holds the requests that have not been emitted. The first counted of them are in the evidence.
	window []entry
	// steps is a ring that holds the window's, in pages so that a short capture takes little memory.
	steps   [windowRequests / stepsInPage]*[stepsInPage]Step
	counted int
	changed []*evidence
	// telling indexes the entries that are evidence for or against a wait.
	telling []int32
	// gaps indexes those that may have paused: by process, then by class of previous request, then in order.
	gaps    []int32
	gapKeys []int64

	inFlight pool.Heap[*completion]
	spare    pool.Pool[completion]
	// completions are those up to now, in order, less the forgotten ones at the start.
	completions []completion
	forgotten   int
	now         blockio.Time
	// herdAt is when the latest run of closely spaced requests began.
	herdAt blockio.Time

	edges     []Edge
	intervals []interval
}

// entry is what is needed to judge a step. The step itself lies apart, since most passes over the window have no use for it.
type entry struct {
	*Step
	// These are of its request: when it was queued, and the later of that and when it completed.
	queuedAt, over blockio.Time
	process        *process
	program        *program
	// class is the request's, and after that of the process's previous one.
	class, after   class
	first, plugged bool
	// streaming marks a read that carries a sequential stream on, so that nothing new has arrived.
	streaming bool
	// quiet says that nothing at all was in flight.
	quiet bool
	// ordinal numbers its process's requests.
	ordinal int64
	// ready is when the process's own requests had stopped holding it up.
	ready blockio.Time
	// herdAt is when the run of closely spaced requests that it is part of began.
	herdAt blockio.Time
	// horizon is the number of completions before the request.
	horizon int

	// The rest is the verdict so far. steady is the pause that the process habitually takes here, if any.
	steady blockio.Time
	// afterCommit says that the pause starts when another process's commit ends, not the process's own request.
	afterCommit bool
	prompted    bool
	// successor says that it is a new process, which started as soon as a job had ended.
	successor bool
	// relieves says that it is a pool's idle thread, which was given work as another finished.
	relieves bool
	// polled says that it slept until it found a lock free.
	polled bool
	// timing and compute are the step's, once it is emitted.
	timing  Timing
	compute blockio.Time
}

func (e *entry) queued() blockio.Time { return e.queuedAt }

// gap is the time that the process's own requests do not account for.
func (e *entry) gap() blockio.Time { return e.queued() - e.ready }

// completion is the end of a request, or of several of one kind that ended together.
type completion struct {
	at, latency blockio.Time
	process     *process
	kind        kind
	counter     Counter
	readahead   bool
	journal     journalPart
	// count is what the counter then stood at. ordinal numbers the process's requests.
	count, ordinal int64
	request        int64
	sectors        blockio.Sector
}

func (c *completion) edge(certainty Certainty) Edge {
	shared := c.journal != notJournal || c.kind.class.flushes()
	return Edge{PID: c.process.pid, Counter: c.counter, Count: c.count, Certainty: certainty, Shared: shared, Request: c.request}
}

// NewGraph returns a graph that calls emit for each step, in the order of the requests. A step is valid only during the call.
// cpus returns how many the captured machine is so far known to have had, or 0.
func NewGraph(cpus func() int, emit func(*Step) error) *Graph {
	return &Graph{countCPUs: cpus, emit: emit}
}

// Add implements Stage.
func (g *Graph) Add(r *blockio.Request) error {
	if r.Queued-g.now > herdGap {
		g.herdAt = r.Queued
	}
	g.now = max(g.now, r.Queued)
	g.completeUpTo(g.now)
	if len(g.window) == cap(g.window) {
		g.window = slices.Grow(g.window, min(max(len(g.window), unsettled), windowRequests-len(g.window)))
	}
	step := g.newStep(g.processes.emitted + int64(len(g.window)))
	step.Request = *r
	if step.Request.Queued = g.now; r.Completed != blockio.Unknown {
		step.Request.Completed = g.now + max(r.Completed-r.Queued, 0)
	}
	g.window = g.window[:len(g.window)+1]
	e := &g.window[len(g.window)-1]
	*e = entry{}
	e.Step, e.queuedAt, e.over, e.herdAt = step, g.now, max(g.now, step.Request.Completed), g.herdAt
	e.process, e.program = g.processes.find(r)
	e.horizon, e.quiet = g.forgotten+len(g.completions), g.inFlight.Len() == 0
	g.followOwn(e)
	if len(g.window) < windowRequests {
		return nil
	}
	return g.judge(batchRequests, len(g.window)-unsettled)
}

func (g *Graph) newStep(number int64) *Step {
	page := &g.steps[uint64(number)%windowRequests/stepsInPage]
	if *page == nil {
		*page = new([stepsInPage]Step)
	}
	step := &(*page)[uint64(number)%stepsInPage]
	*step = Step{}
	return step
}

// Close implements Stage.
func (g *Graph) Close() error {
	g.completeUpTo(blockio.Never)
	return g.judge(len(g.window), len(g.window))
}

func (g *Graph) completeUpTo(now blockio.Time) {
	for g.inFlight.HasUpTo(int64(now)) {
		_, c := g.inFlight.Pop()
		// A merged command's requests are one piece of evidence, not many.
		if n := len(g.completions) - 1; n >= 0 && g.completions[n].at == c.at && g.completions[n].process == c.process && g.completions[n].kind == c.kind &&
			g.completions[n].counter == c.counter && (len(g.window) == 0 || g.window[len(g.window)-1].horizon <= g.forgotten+n) {
			c.sectors += g.completions[n].sectors
			if c.journal == commitRecord && c.kind.class != commitClass {
				c.journal = journalBlocks
			}
			g.completions[n] = *c
		} else {
			g.completions = append(g.completions, *c)
		}
		c.process.complete(&g.completions[len(g.completions)-1])
		g.spare.Put(c)
	}
}

// before returns up to limit of the completions that preceded e, oldest first.
func (g *Graph) before(e *entry, limit int) []completion {
	end := e.horizon - g.forgotten
	return g.completions[max(end-limit, 0):end]
}

// after returns up to limit of the completions that followed e.
func (g *Graph) after(e *entry, limit int) []completion {
	rest := g.completions[e.horizon-g.forgotten:]
	return rest[:min(limit, len(rest))]
}

// judge emits the first n entries, having counted the first settled into the evidence.
func (g *Graph) judge(n, settled int) error {
	g.cpus = g.countCPUs()
	g.findGaps()
	g.findSteadyPauses()
	g.findSteadyStarts()
	g.weighEvidence(settled)
	g.dropFalseHabits()
	g.findArrivals()
	g.findPolling()
	g.edges = g.edges[:0]
	for i := range n {
		g.explain(&g.window[i])
	}
	g.shareCPUs(g.window[:n])
	for i := range n {
		e := &g.window[i]
		e.Timing, e.Compute = e.timing, e.compute
		if err := g.emit(e.Step); err != nil {
			return err
		}
	}
	g.forget(n)
	return nil
}

func (g *Graph) forget(n int) {
	if n == len(g.window) {
		return
	}
	old := max(g.window[n-1].horizon-g.forgotten-farthestCause, 0)
	g.completions, g.forgotten = slices.Delete(g.completions, 0, old), g.forgotten+old
	g.window, g.counted = g.window[:copy(g.window, g.window[n:])], g.counted-n
	g.processes.emitted += int64(n)
}

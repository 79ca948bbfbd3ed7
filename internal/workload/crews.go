package workload

import (
	"blksim/blockio"
	"blksim/internal/pool"
	"blksim/internal/waits"
)

// A thread pool, such as QEMU's or libuv's, gives each request to whichever thread is free. Who followed whom in the capture was chance,
// and keeping that order would leave the pool part idle behind each slow request. So the threads of one are a crew,
// and a wait for one of their completions becomes a wait for as many completions of the whole crew.
const (
	// A crew is established once it has made so many handovers, in at least this share of its recent requests.
	fewestHandovers, handoverShare = 12, 0.2
	// crewMemory is the count of requests at which a crew's evidence is halved.
	crewMemory = 256
)

// crew is some threads that have handed work over to each other.
type crew struct {
	// leader is the script whose Crew counter counts the crew's completions.
	leader              int32
	handovers, requests int
	completed           int64
	// joined is the larger crew that it has turned out to be part of.
	joined *crew
}

func (c *crew) isEstablished() bool {
	return c.handovers >= fewestHandovers && float64(c.handovers) >= handoverShare*float64(c.requests)
}

// hand is what a thread has to do with crews.
type hand struct {
	crew *crew
	// sent counts the requests that add to its Completed counter, and needed those of them that its steps have waited for.
	sent, needed int64
	// busyUntil is when the last of them completes, and chore is what that one is.
	busyUntil blockio.Time
	chore     chore
	// rest is where its crew stood when the thread last had nothing left in flight.
	rest rest
	// relaying is the thread whose completion its latest step only passed on, or nil.
	relaying *scriptWriter
	trail    trail
}

// chore is a kind of request that any thread of a pool might have made.
type chore uint8

const (
	noChore chore = iota
	reading
	writing
	chores
)

func choreOf(s *waits.Step) chore {
	switch r := &s.Request; {
	case r.Flags&(blockio.Meta|blockio.Preflush|blockio.FUA) != 0:
		return noChore
	case r.Op == blockio.Read:
		return reading
	case r.Op == blockio.Write:
		return writing
	}
	return noChore
}

// rest pairs a count of a thread's completions with that of its crew's at the same moment.
type rest struct {
	crew        *crew
	own, shared int64
	since       blockio.Time
}

// crewFinder finds crews in a trace's steps, as they are recorded.
type crewFinder struct {
	// trades is indexed as the names are.
	trades   []trade
	inFlight pool.Heap[crewFlight]
}

// trade is what is known of the threads of one name.
type trade struct {
	// busyUntil is when their requests of each kind will all have completed.
	busyUntil [chores]blockio.Time
	// inCrews counts those that were made for a crew.
	inCrews int64
	list    worklist
}

type crewFlight struct {
	thread *scriptWriter
	crew   *crew
}

// currentCrew returns the crew that a thread is now in, or nil.
func (h *hand) currentCrew() *crew {
	for h.crew != nil && h.crew.joined != nil {
		h.crew = h.crew.joined
	}
	return h.crew
}

// followCrew rewrites the waits of w's step for the completions of a crew, and notes what the step shows.
func (rec *recorder) followCrew(w *scriptWriter, from *waits.Step) {
	f, s := &rec.crews, &rec.step
	f.completeUpTo(s.queued)
	if w.kernel {
		return
	}
	w.needed += s.completed
	prompter := rec.prompterOf(w)
	if w.relaying = nil; s.pass {
		w.relaying = prompter
	} else if prompter != nil && prompter != w && f.isHandover(prompter, w, s.queued) {
		recruit(prompter, w)
	}
	if w.crew != nil || prompter != nil {
		rec.shareWaits(w)
	}
	if !s.pass && !s.background && from.Request.Completed != blockio.Unknown {
		f.launch(w, s, choreOf(from), s.queued+max(from.Request.Completed-from.Request.Queued, 0))
	}
}

// prompterOf returns the thread whose completion led to w's step, directly or through a thread that passed it on, or nil.
func (rec *recorder) prompterOf(w *scriptWriter) (latest *scriptWriter) {
	s := &rec.step
	if s.pass && s.completed > 0 {
		latest = w
	}
	for _, e := range s.edges {
		other := rec.writers[e.script]
		if e.counter == waits.Reached {
			other = other.relaying
		}
		if other != nil && e.counter != waits.Written && other.busyUntil <= s.queued && (latest == nil || other.busyUntil > latest.busyUntil) {
			latest = other
		}
	}
	return latest
}

// isHandover reports whether one thread took over from another, while their program had more such requests in flight. A lock would allow no more.
func (f *crewFinder) isHandover(from, to *scriptWriter, now blockio.Time) bool {
	return from.name == to.name && from.chore != noChore && to.busyUntil < from.busyUntil && from.name < len(f.trades) && f.trades[from.name].busyUntil[from.chore] > now
}

func recruit(from, to *scriptWriter) {
	ours, theirs := from.currentCrew(), to.currentCrew()
	switch {
	case ours == nil && theirs == nil:
		ours = &crew{leader: from.index}
	case ours == nil:
		ours = theirs
	case theirs != nil && theirs != ours:
		if ours.requests < theirs.requests {
			ours, theirs = theirs, ours
		}
		ours.handovers, ours.requests, theirs.joined = ours.handovers+theirs.handovers, ours.requests+theirs.requests, ours
	}
	// A new process that follows another is a pool of jobs, which is kept full in another way.
	if from.crew, to.crew = ours, ours; to.sent > 0 {
		ours.handovers++
	}
}

// shareWaits turns the current step's waits for particular completions into waits for their crew's.
func (rec *recorder) shareWaits(w *scriptWriter) {
	s := &rec.step
	for i := range s.edges {
		e := &s.edges[i]
		other := rec.writers[e.script]
		at := other.rest
		switch {
		case e.counter != waits.Completed || at.crew == nil || at.own != e.count:
		case e.certainty == waits.Possible && s.reply > 0 && s.pause == 0 && other.name == w.name:
			// In a crew, that is the likely cause. It is also what a new thread was started for, though another may have just ended.
			s.timing, s.compute, s.reply = waits.Relative, s.queued-at.since, 0
			*e = at.edge(e.request)
		case e.certainty <= waits.Likely && s.timing == waits.Relative:
			*e = at.edge(e.request)
		}
	}
	if at := w.rest; at.crew != nil && at.own == w.needed {
		if s.anyHand = true; s.completed > 0 {
			s.edges = append(s.edges, at.edge(blockio.Unknown))
		}
	}
}

func (r rest) edge(request int64) edge {
	return edge{count: r.shared, request: request, script: r.crew.leader, counter: waits.Crew}
}

// launch notes a request that will complete at a time.
func (f *crewFinder) launch(w *scriptWriter, s *step, kind chore, completes blockio.Time) {
	if w.sent++; completes >= w.busyUntil {
		w.busyUntil, w.chore = completes, kind
	}
	for len(f.trades) <= w.name {
		f.trades = append(f.trades, trade{})
	}
	all := &f.trades[w.name]
	all.busyUntil[kind] = max(all.busyUntil[kind], completes)
	listed := s.op == blockio.Read && all.list.enlist(w, s)
	c := w.currentCrew()
	if c == nil {
		return
	}
	if c.requests++; c.requests >= crewMemory {
		c.requests, c.handovers = c.requests/2, c.handovers/2
	}
	if listed || kind != noChore && c.isEstablished() {
		s.crew, all.inCrews = c.leader+1, all.inCrews+1
		f.inFlight.Push(int64(completes), crewFlight{w, c})
	}
}

func (f *crewFinder) completeUpTo(now blockio.Time) {
	for f.inFlight.HasUpTo(int64(now)) {
		at, done := f.inFlight.Pop()
		done.crew.completed++
		if w := done.thread; blockio.Time(at) == w.busyUntil {
			w.rest = rest{done.crew, w.sent, done.crew.completed, w.busyUntil}
		}
	}
}

// largest returns the names whose crews made a good part of a trace's requests.
func (f *crewFinder) largest(t *Trace) (names []string) {
	const leastShare = 0.1
	for name, all := range f.trades {
		if float64(all.inCrews) >= leastShare*float64(t.Requests) {
			names = append(names, t.names[name])
		}
	}
	return names
}

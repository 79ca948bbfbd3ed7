package workload

import (
	"math/rand/v2"

	"blksim/blockio"
	"blksim/internal/waits"
)

// A replay drifts from its capture, so a timestamp that is kept has to be measured from something near it. Otherwise
// a job of the fiftieth round would start in the forty-eighth. That something is the first step of an earlier
// process, the anchor, or else the start of the trace.
const traceStart = -1

// anchors lists, for each anchor's script, the scripts that start a set time after it, in order.
type anchors struct {
	followers map[int32][]int32
	// opener is the latest script to have started with no other running.
	opener int32
}

func newAnchors() anchors { return anchors{map[int32][]int32{}, traceStart} }

// place gives a new script its anchor, if it needs one.
func (a *anchors) place(w *scriptWriter, first *waits.Step) {
	switch {
	case !w.cued:
		w.anchor = a.opener
	case first.Timing == waits.AtLatest:
		w.anchor = w.cue.script
	}
	if !w.cued || first.Timing == waits.AtLatest {
		a.followers[w.anchor] = append(a.followers[w.anchor], w.index)
	}
	if w.opens = w.cued && first.Alone; w.opens {
		a.opener = w.index
	}
}

// starter begins one anchor's followers as they fall due.
type starter struct {
	run     *ensemble
	waiting []int32
	late    blockio.Time
	timer   blockio.Timer
}

// startFollowers is called when an anchor has taken its first step.
func (e *ensemble) startFollowers(anchor int32) {
	if waiting := e.trace.anchors.followers[anchor]; waiting != nil && e == e.first {
		(&starter{run: e, waiting: waiting, late: e.latenessOf(anchor)}).begin()
	}
}

// latenessOf returns how much later than in the capture an anchor took its first step.
func (e *ensemble) latenessOf(anchor int32) blockio.Time {
	if anchor == traceStart || e != e.first {
		return e.origin
	}
	return e.processes[anchor].late
}

func (s *starter) begin() {
	s.timer.Fire = s.startNext
	s.arm()
}

func (s *starter) arm() {
	if len(s.waiting) > 0 {
		s.run.clock.Set(&s.timer, s.run.scale(s.run.trace.scripts[s.waiting[0]].start)+s.late)
	}
}

func (s *starter) startNext() {
	index := s.waiting[0]
	s.waiting = s.waiting[1:]
	s.arm()
	s.run.start(index)
}

func (e *ensemble) start(index int32) {
	if id := e.trace.scripts[index].pool; id != 0 {
		index, e.pools[id] = e.pools[id][0], e.pools[id][1:]
	}
	if p := e.process(index); !p.begun {
		p.begun = true
		e.spare.Get().begin(e, index)
	}
}

// startingSlip returns how much later than its time an independent process starts under the run's seed. Which of the jobs
// that are started together gets going first is chance, and under bfq it can decide the whole run. Brief processes
// are left alone, since their starts are the arrivals of the load.
func (e *ensemble) startingSlip(index int32) blockio.Time {
	const longestSlip, fewestSteps = 2 * blockio.Millisecond, 100
	if e.options.Seed == 0 || e.trace.scripts[index].steps < fewestSteps {
		return 0
	}
	return e.scale(blockio.Time(rand.NewPCG(e.options.Seed, uint64(index)).Uint64() % uint64(longestSlip)))
}

// noteBirth is called at a process's first step.
func (e *ensemble) noteBirth(index int32) {
	s := &e.trace.scripts[index]
	if e.process(index).late = e.clock.Now() - e.scale(s.start); s.opens {
		clear(e.lateness)
	}
	e.startFollowers(index)
}

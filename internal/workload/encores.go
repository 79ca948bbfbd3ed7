package workload

import (
	"fmt"
	"slices"

	"blksim/blockio"
	"blksim/internal/trace/health"
)

const (
	// Encores may take so many steps for each of the trace's, and so many in any case. That bounds the time of a run.
	encoresForEach, fewestEncores = 3, 200_000
	// noticeable is the share of a run for which a troupe must repeat itself before that is worth a warning.
	noticeable = 0.2
)

// encores keeps a troupe at work once it has played its part, by playing that again until the rest of the trace is over.
// Those requests have an Unknown ID.
type encores struct {
	// left counts the steps that they may still take.
	left int64
	// early lists the troupes that have ended, in order, and gaveUp is when one first could not go on.
	early  []ending
	gaveUp blockio.Time
}

type ending struct {
	*troupe
	at blockio.Time
}

// noteEnd follows the end of a script.
func (e *ensemble) noteEnd(s *script) {
	if !s.kernel {
		e.lastEnd, e.lastName = s.end, s.name
	}
	if !s.leads || e.options.Window == Whole {
		return
	}
	if e.ended[s.troupe]++; e.ended[s.troupe] < s.troupe.leads {
		return
	}
	if e == e.first {
		e.encores.early = append(e.encores.early, ending{s.troupe, e.clock.Now()})
	}
	switch c := &e.first.encores; {
	case e.first.isOver():
	case c.left < s.troupe.steps:
		c.gaveUp = min(c.gaveUp, e.clock.Now())
	default:
		c.left -= s.troupe.steps
		e.first.startEncore(s.troupe)
	}
}

// isOver reports whether each of the trace's requests has completed.
func (e *ensemble) isOver() bool { return e.completed == e.trace.Requests || e.err != nil }

func (e *ensemble) startEncore(tr *troupe) {
	encore := newEnsemble(e.playback, len(tr.scripts))
	encore.first, encore.troupe, encore.cpus = e, tr, e.cpus
	encore.origin, encore.options.Waited = e.clock.Now()-e.scale(tr.start), nil
	starter := &starter{run: encore, late: encore.origin}
	for _, i := range tr.scripts {
		if s := &e.trace.scripts[i]; s.cued && encore.has(s.cue.script) {
			encore.await(^i, &s.cue)
		} else {
			starter.waiting = append(starter.waiting, i)
		}
		encore.joinPool(i)
	}
	starter.begin()
}

// warnings says which programs repeated themselves for much of a run that ended at some time.
func (c *encores) warnings(end blockio.Time) (warnings []string) {
	var names []string
	for _, e := range c.early {
		if float64(end-e.at) > noticeable*float64(end) {
			names = append(names, e.names...)
		}
	}
	if slices.Sort(names); names == nil {
		return nil
	}
	text := fmt.Sprintf("the capture ends with its programs still at work, so when %s ran out of requests they were repeated until the others had finished",
		health.ListSome(slices.Compact(names)))
	if c.gaveUp < end {
		text += fmt.Sprintf(", or in fact for only %.0f%% of the run", 100*float64(c.gaveUp)/float64(end))
	}
	return []string{text + " (--set window=whole leaves that out)"}
}

package cfq

import (
	"blksim/blockio"
	"blksim/schedulers/internal/host"
	"blksim/schedulers/internal/queues"
)

const (
	// A process whose mean seek exceeds seekyDistance is waited for no longer than seekyIdle.
	seekyDistance = 4 * blockio.MiB
	seekyIdle     = 2 * blockio.Millisecond
)

// learn adds a command to its process's habits, and reconsiders whether the process is worth waiting for.
func (s *Scheduler) learn(p *process, c *queues.Command) {
	p.Sample(s.ticks.Count(min(s.ticks.Now()-p.LastDone, 2*s.sliceIdle)), &c.Request)
	p.Position = c.End()
	switch {
	case !c.IsSync():
	case s.sliceIdle == 0, s.queueing.detected && p.SeekMean() > seekyDistance:
		p.queue.mayIdle = false
	case p.Settled():
		p.queue.mayIdle = p.ThinkMean() <= s.ticks.Count(s.sliceIdle)
	}
}

// startIdling waits for the active queue, which has run dry, if its owner deserves that.
func (s *Scheduler) startIdling() {
	q := s.slice.queue
	if !q.mayIdle || !s.slice.started {
		return
	}
	wait := s.sliceIdle
	if q.owner.Settled() && q.owner.SeekMean() > seekyDistance {
		wait = min(wait, s.ticks.Whole(seekyIdle))
	}
	s.slice.idling = true
	s.ticks.Set(&s.idleTimer, s.ticks.Now()+wait)
}

// idledInVain ends the slice, unless time remains and nobody else wants it.
func (s *Scheduler) idledInVain() {
	if s.sliceOver() || s.queued > 0 {
		s.endSlice(false)
		s.kick()
	}
}

const (
	// queueingDepth is how many commands in flight show that the device queues them.
	queueingDepth = 5
	// queueingSamples is how many completions under load pass between verdicts.
	queueingSamples = 50
)

// queueingDetector guesses whether the device queues commands, in which case
// idling for random readers only wastes it.
type queueingDetector struct {
	// bug assumes no queueing until it is seen. Idling keeps the depth at one, so it may never be.
	bug      bool
	detected bool

	peak, samples int
}

func newQueueingDetector(env host.Env) queueingDetector {
	bug := env.Tunables.Bool("queue_detection_bug", true, "assume that the device does not queue until it is seen to (fixed in 2.6.28)")
	return queueingDetector{bug: bug, detected: !bug}
}

func (d *queueingDetector) dispatched(inFlight int) {
	if d.bug && inFlight >= queueingDepth {
		d.detected = true
	}
}

func (d *queueingDetector) completing(inFlight, queued int) {
	d.peak = max(d.peak, inFlight)
	if d.bug || max(inFlight, queued) <= queueingDepth {
		return
	}
	if d.samples++; d.samples > queueingSamples {
		d.detected, d.peak, d.samples = d.peak >= queueingDepth, 0, 0
	}
}

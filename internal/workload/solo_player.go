package workload

import (
	"blksim/blockio"
	"blksim/internal/pool"
)

// soloPlayer acts out one process's script with no regard to the others, in the per-process and open modes.
type soloPlayer struct {
	run   *soloPlayback
	tag   int32
	timer blockio.Timer
	wake  func()

	script cursor
	rule   dependencies
	// ready holds the steps that the rule has settled, of which taken have been used.
	ready []soloStep
	taken int

	// next is the step to submit, unless the script has ended.
	next  soloStep
	ended bool
	// gap is how long after the previous request next was captured.
	gap blockio.Time
	// due is when next should go, once scheduled; until then, when the previous one should have.
	due blockio.Time
	// awaiting is set while next lacks some of its completions.
	awaiting bool
	// completions are the times of those that no step has yet claimed; latest is the last one claimed.
	completions pool.Queue[blockio.Time]
	latest      blockio.Time

	plug []*blockio.Request
	// throttled has been queued, and waits to be let in.
	throttled   *blockio.Request
	outstanding int
}

func newSoloPlayer(run *soloPlayback, tag int32) *soloPlayer {
	p := &soloPlayer{run: run, tag: tag}
	p.timer.Fire, p.wake = p.submit, p.schedule
	return p
}

func (p *soloPlayer) begin(s *script) {
	p.script.open(s)
	p.rule, p.ready, p.taken = dependencies{}, p.ready[:0], 0
	p.next, p.ended, p.due, p.latest = soloStep{}, false, 0, 0
	for p.completions.Len() > 0 {
		p.completions.Pop()
	}
	if p.advance(); p.ended {
		p.run.spare = append(p.run.spare, p)
	}
	p.schedule()
}

func (p *soloPlayer) advance() {
	for p.taken == len(p.ready) {
		p.ready, p.taken = p.ready[:0], 0
		if !p.script.advance(&p.run.playback) {
			p.ready = p.rule.endBurst(p.ready)
			if p.ended = len(p.ready) == 0; p.ended {
				return
			}
		} else if !p.script.pass {
			p.ready = p.rule.infer(p.ready, soloStep{step: p.script.step})
		}
	}
	previous := p.next.queued
	p.next = p.ready[p.taken]
	p.taken++
	p.gap = p.next.queued - previous
}

// schedule sets the timer for the next step, if its completions have all come.
func (p *soloPlayer) schedule() {
	if p.ended {
		return
	}
	run, s := p.run, &p.next
	if run.options.Mode == Open {
		p.due = run.scale(s.queued)
		run.clock.Set(&p.timer, p.due)
		return
	}
	for ; s.completions > 0 && p.completions.Len() > 0; s.completions-- {
		p.latest = p.completions.Pop()
	}
	if p.awaiting = s.completions > 0; p.awaiting {
		return
	}
	switch s.trigger {
	case afterThinking:
		p.due = p.latest + run.scale(s.think)
	case onTimer:
		p.due = max(run.scale(s.queued), p.latest, p.due)
	case afterPrevious:
		p.due = max(p.due, p.latest) + run.scale(p.gap-s.slept)
	case atOwnPace:
		p.due = max(p.due+run.scale(p.gap), p.latest)
	}
	run.clock.Set(&p.timer, p.due)
}

// submit acts out the next step.
func (p *soloPlayer) submit() {
	run, s := p.run, &p.next
	r := p.throttled
	if p.throttled = nil; r == nil {
		r = p.newRequest()
	}
	if s.throttled && run.options.Mode == Open {
		p.advance()
	}
	if s.throttled {
		p.throttled = r
	} else {
		p.plug = append(p.plug, r)
	}
	p.advance()
	if len(p.plug) > 0 && (p.ended || s.flags&blockio.Plugged == 0 || len(p.plug) == maxPlugged) {
		batch := p.plug
		p.plug = p.plug[:0]
		p.outstanding += len(batch)
		run.submitted += int64(len(batch))
		if !run.host.Submit(batch, p.wake) {
			return
		}
	}
	p.schedule()
}

func (p *soloPlayer) newRequest() *blockio.Request {
	run, s := p.run, &p.next
	r := run.newRequest(p.script.pid, &s.step)
	r.Tag = p.tag
	if run.options.Mode == Open {
		// The backlog stays in the script, not in memory, but still counts as waiting.
		r.Queued = p.due
	}
	run.lastRecorded = max(run.lastRecorded, s.queued)
	return r
}

func (p *soloPlayer) completed(r *blockio.Request) {
	p.outstanding--
	switch {
	case p.ended:
		if p.outstanding == 0 {
			p.run.spare = append(p.run.spare, p)
		}
	case r.CapturedLatency != blockio.Unknown && p.run.options.Mode != Open:
		p.completions.Push(p.run.clock.Now())
		if p.awaiting {
			p.schedule()
		}
	}
}

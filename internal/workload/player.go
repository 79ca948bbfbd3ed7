package workload

import (
	"blksim/blockio"
	"blksim/internal/pool"
)

// maxPlugged bounds the requests held for one plug, should a trace never end it.
const maxPlugged = 4096

// player acts out one process's script.
type player struct {
	run   *playback
	tag   int32
	timer blockio.Timer
	wake  func()

	pid    int32
	chunks []chunk
	unread []byte
	buffer []byte

	// next is the step to submit, unless the script has ended.
	next  step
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

func newPlayer(run *playback, tag int32) *player {
	p := &player{run: run, tag: tag}
	p.timer.Fire, p.wake = p.submit, p.schedule
	return p
}

func (p *player) begin(s *script) {
	p.pid, p.chunks, p.unread = s.pid, s.chunks, nil
	p.next, p.ended, p.due, p.latest = step{}, false, 0, 0
	for p.completions.Len() > 0 {
		p.completions.Pop()
	}
	p.advance()
	p.schedule()
}

func (p *player) advance() {
	if len(p.unread) == 0 {
		if p.ended = len(p.chunks) == 0; p.ended {
			return
		}
		data, err := p.run.trace.store.read(p.chunks[0], &p.buffer)
		if err != nil {
			p.run.err, p.ended = err, true
			return
		}
		p.unread, p.chunks = data, p.chunks[1:]
	}
	previous := p.next.queued
	p.unread = p.next.advance(p.unread)
	p.gap = p.next.queued - previous
}

// schedule sets the timer for the next step, if its completions have all come.
func (p *player) schedule() {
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
func (p *player) submit() {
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

func (p *player) newRequest() *blockio.Request {
	run, s := p.run, &p.next
	r := run.host.NewRequest()
	r.ID, r.Op, r.Flags, r.Priority, r.Sector, r.Sectors = s.id, s.op, s.flags, s.priority, s.sector, s.sectors
	r.PID, r.Process, r.CapturedLatency, r.Tag = p.pid, run.trace.names[s.name], s.latency, p.tag
	if run.options.Mode == Open {
		// The backlog stays in the script, not in memory, but still counts as waiting.
		r.Queued = p.due
	}
	run.lastRecorded = max(run.lastRecorded, s.queued)
	return r
}

func (p *player) completed(r *blockio.Request) {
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

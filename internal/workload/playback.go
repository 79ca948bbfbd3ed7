package workload

import (
	"blksim/blockio"
)

// An open replay has fallen behind if it ends this long, and by this share of the trace, after the last arrival.
const (
	backlogTime  = blockio.Second / 2
	backlogShare = 0.1
)

// playback is one run of a Trace.
type playback struct {
	trace   *Trace
	host    Host
	clock   *blockio.Clock
	options Options

	// players is indexed by a request's Tag. Those that have finished are reused.
	players []*player
	spare   []*player
	// started counts the scripts that have been given a player; starter gives the next one its own.
	started int
	starter blockio.Timer

	submitted    int64
	lastRecorded blockio.Time
	err          error
}

// Start implements Workload.
func (t *Trace) Start(host Host, options Options) (Source, error) {
	p := &playback{trace: t, host: host, clock: host.Clock(), options: options}
	p.starter.Fire = p.startNext
	p.armStarter()
	return p, nil
}

func (p *playback) armStarter() {
	if p.started < len(p.trace.scripts) {
		p.clock.Set(&p.starter, p.scale(p.trace.scripts[p.started].start))
	}
}

func (p *playback) startNext() {
	var next *player
	if last := len(p.spare) - 1; last >= 0 {
		next, p.spare = p.spare[last], p.spare[:last]
	} else {
		next = newPlayer(p, int32(len(p.players)))
		p.players = append(p.players, next)
	}
	script := &p.trace.scripts[p.started]
	p.started++
	p.armStarter()
	next.begin(script)
}

// scale converts a captured time or pause to a simulated one.
func (p *playback) scale(t blockio.Time) blockio.Time {
	switch {
	case p.options.Mode == Saturate:
		return 0
	case p.options.Speed == 1:
		return t
	}
	// A slowed trace that is already years long must not overflow the clock.
	return blockio.Time(min(float64(t)/p.options.Speed, float64(blockio.Never/4)))
}

func (p *playback) Completed(r *blockio.Request) { p.players[r.Tag].completed(r) }

func (p *playback) Exhausted() bool { return p.submitted == p.trace.Requests || p.err != nil }

func (p *playback) Progress() float64 { return float64(p.submitted) / float64(p.trace.Requests) }

func (p *playback) Finish() (Outcome, error) {
	var outcome Outcome
	if p.options.Mode == Open && p.submitted > 0 {
		lastArrival := p.scale(p.lastRecorded)
		span, behind := lastArrival-p.scale(p.trace.scripts[0].start), p.clock.Now()-lastArrival
		if behind > backlogTime && float64(behind) > backlogShare*float64(span) {
			outcome.Warnings = append(outcome.Warnings,
				"the backlog grows without bound: the device cannot keep up with the arrivals, so latencies reflect the trace's length (try --mode closed or a lower --speed)")
		}
	}
	return outcome, p.err
}

package workload

import (
	"blksim/blockio"
)

// An open replay has fallen behind if it ends this long, and by this share of the trace, after the last arrival.
const (
	backlogTime  = blockio.Second / 2
	backlogShare = 0.1
)

// soloPlayback is a run in which processes do not wait for each other.
type soloPlayback struct {
	playback

	// players is indexed by a request's Tag. Those that have finished are reused.
	players []*soloPlayer
	spare   []*soloPlayer
	// started counts the scripts that have been given a player; starter gives the next one its own.
	started int
	starter blockio.Timer

	lastRecorded blockio.Time
}

func startSolo(base playback) Source {
	p := &soloPlayback{playback: base}
	p.starter.Fire = p.startNext
	p.armStarter()
	return p
}

func (p *soloPlayback) armStarter() {
	if p.started < len(p.trace.scripts) {
		p.clock.Set(&p.starter, p.scale(p.trace.scripts[p.started].start))
	}
}

func (p *soloPlayback) startNext() {
	var next *soloPlayer
	if last := len(p.spare) - 1; last >= 0 {
		next, p.spare = p.spare[last], p.spare[:last]
	} else {
		next = newSoloPlayer(p, int32(len(p.players)))
		p.players = append(p.players, next)
	}
	script := &p.trace.scripts[p.started]
	p.started++
	p.armStarter()
	next.begin(script)
}

func (p *soloPlayback) Completed(r *blockio.Request) { p.players[r.Tag].completed(r) }

func (p *soloPlayback) Finish() (Outcome, error) {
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

package workload

import (
	"blksim/blockio"
	"blksim/internal/hooks"
	"blksim/internal/waits"
)

// state is what a player is doing.
type state uint8

const (
	// unborn is before its first request, when its time is not yet its program's.
	unborn state = iota
	awaitingOwn
	// blocked is asleep in the block layer, or waiting for its last requests.
	blocked
	awaitingOthers
	pausing
	computing
)

// player acts out one process's script in an ensemble.
type player struct {
	run     *ensemble
	index   int32
	process *process
	script  cursor
	ended   bool

	// born is set once it has taken a step. state has lasted since since.
	born  bool
	state state
	since blockio.Time
	timer blockio.Timer
	wake  func()

	// needed is what the current step needs its own counters to have reached.
	needed [waits.Written + 1]int64
	// unfinished has bit i set while its request i+1 before the next one is in flight.
	unfinished uint64
	requests   int64
	// cause is the request of another process that last held the current step up, or Unknown.
	cause     int64
	waking    waking
	gathering gathering
	// othersSince is when the current step began to wait for other processes, or Never.
	othersSince blockio.Time
	// awaited is the edge that it waits on, while it is awaiting others.
	awaited *edge
	// freeAt is when its previous step was over, in the capture.
	freeAt blockio.Time

	plug        []*blockio.Request
	outstanding int
	// last is that of the latest request to leave it with none outstanding.
	last identity
}

// identity is what a scheduler knows a process by.
type identity struct {
	pid      int32
	name     string
	cgroup   *blockio.Cgroup
	priority blockio.Priority
}

// introduce tells the scheduler of a process that it would have met before the capture.
func (p *player) introduce(first *blockio.Request) {
	window := p.run.options.Window
	if host, watches := p.run.host.(hooks.VeteranWatcher); watches && p.run.trace.scripts[p.index].veteran && (window == Steady || window == Apart) {
		host.Predates(first, window == Steady)
	}
}

func (p *player) exit() {
	if p.run.trace.scripts[p.index].stays && p.run.options.Window != Whole {
		return
	}
	if host, watches := p.run.host.(hooks.ExitWatcher); watches {
		host.Exited(&blockio.Request{PID: p.last.pid, Process: p.last.name, Cgroup: p.last.cgroup, Priority: p.last.priority})
	}
}

func (p *player) begin(run *ensemble, index int32) {
	if p.run == nil {
		p.timer.Fire, p.wake = p.timeUp, p.proceed
	}
	p.run, p.index, p.process = run, index, run.process(index)
	p.process.player = p
	p.born, p.state, p.needed, p.unfinished, p.requests, p.waking = false, unborn, [2]int64{}, 0, 0, 0
	p.gathering = gathering{}
	s := &run.trace.scripts[index]
	p.script.open(s)
	if p.advance(); s.cued && run.holds(&s.cue) {
		p.cause = s.cue.request
	}
	p.proceed()
}

func (p *player) advance() {
	p.freeAt = p.script.queued + max(p.script.latency, 0)
	p.ended, p.cause, p.othersSince = !p.script.advance(&p.run.playback), blockio.Unknown, blockio.Never
	p.needed[waits.Completed] += p.script.completed
	p.needed[waits.Written] += p.script.written
	if s := &p.script; s.reply > 0 && p.run.options.Reading == Strict {
		s.timing, s.polled, s.pause, s.compute = waits.Relative, 0, 0, s.reply
	}
	if p.run.skipsGathering && !p.run.trace.scripts[p.index].kernel {
		p.gathering.skip(&p.script.step)
	}
}

// enter changes the state, and charges the program for the one that has ended.
func (p *player) enter(next state) {
	now := p.run.clock.Now()
	if spent := now - p.since; spent > 0 && p.born && p.run.times != nil {
		switch t := &p.run.times[p.script.name]; {
		case p.state == awaitingOthers && p.awaited.counter != waits.Crew: // A pool's requests are the program's own I/O.
			t.Waiting += spent
		case p.state == pausing:
			t.Pausing += spent
		case p.state == computing:
			t.Computing += spent
		default:
			t.OwnIO += spent
		}
	}
	p.state, p.since = next, now
}

// proceed begins the current step if its waits are over, and otherwise arranges to be called again.
func (p *player) proceed() {
	run, s := p.run, &p.script
	if p.ended {
		if p.enter(awaitingOwn); p.outstanding == 0 {
			p.process.player = nil
			run.spare.Put(p)
			run.noteEnd(&run.trace.scripts[p.index])
		}
		return
	}
	if counters := &p.process.counters; counters[waits.Written] < p.needed[waits.Written] ||
		!s.anyHand && (counters[waits.Completed] < p.needed[waits.Completed] || p.unfinished&s.recent != 0) {
		p.enter(awaitingOwn)
		return
	}
	for i := range s.edges {
		if wait := &s.edges[i]; wait.certainty <= run.keptUpTo && s.timing != waits.AtLatest && s.timing != waits.Pooled && !run.holds(wait) {
			p.enter(awaitingOthers)
			p.cause, p.othersSince = wait.request, min(p.othersSince, run.clock.Now())
			if wait.dirtyLimit {
				p.noteDirtySleep()
			}
			run.await(p.index, wait)
			p.awaited = wait
			p.limitWait()
			return
		}
	}
	if due := p.endOfPause(); due > run.clock.Now() {
		p.enter(pausing)
		run.clock.Set(&p.timer, due)
		return
	}
	p.compute()
}

func (p *player) noteDirtySleep() {
	if host, watches := p.run.host.(hooks.DirtyWatcher); watches {
		host.SleptForWriteback()
	}
}

// endOfPause returns when the current step starts to compute, given that its waits are over now.
func (p *player) endOfPause() blockio.Time {
	run, s := p.run, &p.script
	afterPause, captured := run.clock.Now()+run.scale(s.pause), run.scale(s.queued)-run.scale(s.compute)
	switch reading := run.options.Reading; {
	case s.polled > 0:
		share := min(float64(max(run.clock.Now()-p.othersSince, 0))/float64(s.polled), 1)
		return run.clock.Now() + run.scale(blockio.Time(share*float64(s.pause)))
	case s.timing == waits.Timed && !p.born:
		return captured + p.lateness() + run.startingSlip(p.index)
	case s.timing == waits.Timed:
		return captured + p.lateness()
	case s.timing == waits.AtLatest:
		return min(afterPause, captured+p.lateness())
	case s.timing == waits.Arrival && reading != Loose, s.timing == waits.MaybeArrival && reading == Strict:
		late, begun := run.lateness[s.name]
		if !begun && p.born {
			late = afterPause - captured
			run.lateness[s.name] = late
		} else if !begun {
			late = p.lateness()
		}
		return captured + late
	}
	return afterPause
}

// lateness is what to add to a timestamp that the process keeps.
func (p *player) lateness() blockio.Time {
	if p.born {
		return p.process.late
	}
	return p.run.latenessOf(p.run.trace.scripts[p.index].anchor)
}

func (p *player) compute() {
	work := p.waking.computing(&p.script.step, p.state == awaitingOwn)
	p.enter(computing)
	if work = p.run.scale(work); work > 0 && p.run.cpus.limited() {
		p.run.cpus.start(p, work)
	} else {
		p.run.clock.Set(&p.timer, p.run.clock.Now()+work)
	}
}

func (p *player) timeUp() {
	switch p.state {
	case pausing:
		p.compute()
	case awaitingOthers:
		p.reviewWait()
	default:
		p.act()
	}
}

// act takes the current step.
func (p *player) act() {
	run, s := p.run, &p.script
	if run != run.first && run.first.isOver() {
		return
	}
	p.enter(blocked)
	if !p.born {
		p.born = true
		run.noteBirth(p.index)
	}
	if !s.pass {
		r := run.newRequest(s.pid, &s.step)
		if run.addsFlushes {
			r.Flags |= run.trace.commits.flagsOf(&s.step)
		}
		if run != run.first {
			r.ID = blockio.Unknown
		} else if p.requests == 0 {
			p.introduce(r)
		}
		r.Tag = run.first.takeOff(flight{p, p.requests, s.background, s.crew})
		p.plug, p.requests, p.unfinished = append(p.plug, r), p.requests+1, p.unfinished<<1|1
		if p.cause != blockio.Unknown && run.options.Waited != nil {
			run.options.Waited(r.ID, p.cause)
		}
	}
	run.reached[s.name] = max(run.reached[s.name], s.queued)
	p.advance()
	awake := true
	if len(p.plug) > 0 && !p.staysPlugged() {
		batch := p.plug
		p.plug = p.plug[:0]
		p.outstanding += len(batch)
		run.submitted += int64(len(batch))
		awake = run.host.Submit(batch, p.wake)
	}
	if p.ended && p.outstanding == 0 && p.requests > 0 {
		p.exit()
	}
	if run.count(p.process, waits.Reached); awake {
		p.proceed()
	}
}

// staysPlugged reports whether the current step joins the open plug. As in the kernel, a process that may sleep empties its plug first.
func (p *player) staysPlugged() bool {
	s := &p.script
	return !p.ended && s.flags&blockio.Plugged != 0 && len(p.plug) < maxPlugged &&
		!s.pass && s.completed == 0 && s.written == 0 && s.recent == 0 && len(s.edges) == 0
}

func (p *player) completed(f flight, counts bool) {
	p.outstanding--
	p.unfinished &^= 1 << (p.requests - 1 - f.ordinal)
	process, counter := p.process, waits.Completed
	if f.background {
		counter = waits.Written
	}
	if counts {
		p.run.count(process, counter)
	}
	if f.crew != 0 && p.run.has(f.crew-1) {
		p.run.count(p.run.process(f.crew-1), waits.Crew)
	}
	if p.state == awaitingOwn {
		p.proceed()
	}
}

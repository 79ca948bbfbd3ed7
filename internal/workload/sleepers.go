package workload

import (
	"blksim/blockio"
	"blksim/internal/durability"
	"blksim/internal/waits"
)

// Programs that share a journal take turns in the captured order. A busy one would then be held to the clock of one that syncs
// now and then, though a real journal commits whenever it is asked to. So a shared wait is given up once it has lasted
// as long as a commit, if the process at the other end is asleep and somebody is being kept from working.
// The same goes for one that has fallen behind, as a program does that is given a low priority.
const (
	// shortestSleep is the least pause that can make a process a sleeper.
	shortestSleep = 2 * blockio.Millisecond
	// longestCommit is the most that a process is taken to have waited for a journal, and not for what a stranger was to do.
	longestCommit = 100 * blockio.Millisecond
	leastPatience = 100 * blockio.Microsecond
	// Waits are followed through so many processes, and so many of each one's next waiters are looked at.
	longestChain, nearestWaiters = 8, 16
)

// sleep is what keeps the process at the end of a chain of waits: a pause, as long as it was in the capture, or else its work.
type sleep struct {
	script *script
	length blockio.Time
	// A working process is at the step that it took at that time in the capture.
	working bool
	at      blockio.Time
}

// noteCommit keeps the time that the device last took to make a write durable.
func (e *ensemble) noteCommit(r *blockio.Request) {
	if durability.Asked(r) || isJournal(r.Op, r.Flags) {
		e.commitTime = r.Completed - r.Queued
	}
}

// limitWait arranges to review the wait that p has just begun, if it may be for a sleeper.
func (p *player) limitWait() {
	t := p.run.trace
	waiter, holder := &t.scripts[p.index], &t.scripts[p.awaited.script]
	inferred := t.hasSleepers && !t.observed && !holder.kernel && holder.name != p.script.name
	if inferred || p.awaited.shared && (!holder.kernel || !waiter.kernel) {
		clock := p.run.clock
		// A wait that nobody minds is looked at less and less often.
		clock.Set(&p.timer, clock.Now()+max(p.run.first.commitTime, leastPatience, (clock.Now()-p.since)/4))
	}
}

func (p *player) reviewWait() {
	run, wait := p.run, p.awaited
	if run.first.isOver() {
		return // A repeat is left where it stands.
	}
	if s, found := run.sleepOf(wait.script, longestChain); !found || !p.mayGiveUp(s) {
		p.limitWait()
		return
	}
	run.process(wait.script).waiters[wait.counter].Delete(func(waiter int32) bool { return waiter == p.index })
	wait.count = 0
	p.proceed()
}

func (p *player) mayGiveUp(s sleep) bool {
	switch byJournal := p.run.trace.scripts[p.awaited.script].kernel; {
	case s.script.kernel:
		// Whoever met a commit that a journal's timer made did so by chance.
		return byJournal && s.length >= longestCommit && !p.waitedThrough(s)
	case byJournal:
		// Once it has started, a journal gives up its own waits.
		return s.working && !p.run.process(p.awaited.script).begun && !p.waitedThrough(s)
	case p.awaited.shared:
		return p.isKeptBy(s, longestChain)
	}
	return p.metByChance(s)
}

// sleepOf returns the sleep that a process is in, or that it waits for the end of.
func (e *ensemble) sleepOf(index int32, reach int) (_ sleep, found bool) {
	s, process := &e.trace.scripts[index], e.process(index)
	switch p := process.player; {
	case reach == 0:
	case !process.begun && s.firstPause >= shortestSleep:
		return sleep{script: s, length: s.firstPause}, true
	case !process.begun && s.cued:
		if e.has(s.cue.script) {
			return e.sleepOf(s.cue.script, reach-1)
		}
	case !process.begun:
		return sleep{script: s, length: s.start}, true
	case p == nil || p.ended:
	case p.state == pausing && p.script.pause >= shortestSleep:
		return sleep{script: s, length: p.script.pause}, true
	case p.state == awaitingOthers:
		return e.sleepOf(p.awaited.script, reach-1)
	default:
		return sleep{script: s, working: true, at: p.script.queued}, true
	}
	return sleep{}, false
}

// isKeptBy reports whether a sleep holds up work that it did not hold up in the capture. That may be p's own, or its waiters'.
func (p *player) isKeptBy(s sleep, reach int) bool {
	run := p.run
	if !run.trace.scripts[p.index].kernel && !p.waitedThrough(s) {
		return true
	}
	if p.process.waiters == nil || reach == 0 {
		return false
	}
	for counter := range waits.Counters {
		for index := range p.process.waiters[counter].Front(nearestWaiters) {
			if index >= 0 && run.process(index).player.isKeptBy(s, reach-1) || index < 0 && run.isNextCommand(&run.trace.scripts[^index], s) {
				return true
			}
		}
	}
	return false
}

// isNextCommand reports whether a process that has yet to start came so soon after the one that has just ended as to be due, despite a sleep.
func (e *ensemble) isNextCommand(next *script, s sleep) bool {
	delay := next.start - e.lastEnd
	if s.working {
		// Beside a heavy program a loop's job may spend long in fsync, so its name says more than the delay.
		return next.name == e.lastName && delay >= 0 && s.isBehind(next.name, e.lastEnd)
	}
	return !next.kernel && delay >= 0 && delay < min(s.length/2, longestCommit)
}

// waitedThrough reports whether p's wait may have been for the end of a sleep. Processes of one program are likelier to wait for that,
// as when one sleeps with a lock held. A stranger's whole program must have stood still, and a recording would show such a wait as another kind.
func (p *player) waitedThrough(s sleep) bool {
	if s.working {
		return !s.isBehind(p.script.name, p.freeAt)
	}
	over := p.waitsOverAt()
	if p.script.name == s.script.name {
		return 2*(over-p.freeAt) >= s.length
	}
	return !p.run.trace.observed && over-max(p.freeAt, p.run.reached[p.script.name]) >= max(3*s.length/4, longestCommit)
}

// metByChance reports whether an inferred wait for a stranger was so brief, beside that one's sleep, as to be a coincidence.
func (p *player) metByChance(s sleep) bool {
	return p.born && s.length >= longestCommit && 4*(p.waitsOverAt()-p.freeAt) < s.length
}

// waitsOverAt returns when the current step's waits ended, in the capture.
func (p *player) waitsOverAt() blockio.Time {
	return p.script.queued - p.script.pause - p.script.compute
}

// isBehind reports whether a working process is a stranger to a program, and in the capture had long finished its present step when that began to wait.
func (s sleep) isBehind(name int, waitingFrom blockio.Time) bool {
	return name != s.script.name && waitingFrom-s.at > longestCommit
}

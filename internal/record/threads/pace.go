package threads

import (
	"cmp"
	"math"

	"blksim/blockio"
	"blksim/internal/waits"
)

const (
	// timerSlack is how late a sleep may end, beside a thousandth of its length.
	timerSlack = 150 * blockio.Microsecond
	// fewestPunctual is how many equal periods in a row rule out chance. A platter makes any two of them likely to match.
	fewestPunctual = 3
	// fewestArrivals is how many irregular wake-ups it takes to show that a thread is paced from outside.
	fewestArrivals = 5
	// Such a thread is probably so paced if it idles for this share of its life, and possibly for the smaller one.
	mostlyIdle, partlyIdle = 0.5, 0.2
	// shortestChore is the least that a housekeeping thread sleeps between its rounds.
	shortestChore = 10 * blockio.Millisecond
	// fading is the time in which a thread's weight falls by a factor of e.
	fading = blockio.Second
)

// pace is what decides whether a thread's sleep on a timer or for the network would last as long on another device.
type pace struct {
	bornAt, steppedAt blockio.Time
	// restedAt is when it last went to sleep after doing something.
	restedAt blockio.Time
	// lastSleep is the length of the latest such sleep, and pausedAt the end of the latest that was kept as a pause.
	lastSleep, pausedAt blockio.Time
	// lastWake is when the latest ended, and lastPeriod how long that was after the one before.
	lastWake, lastPeriod blockio.Time
	// punctual counts the periods in a row that matched the one before.
	punctual int
	// arrivals counts the irregular ones, and idle adds them up.
	arrivals int
	idle     blockio.Time
	// emptySleeps counts those since the thread last did anything that others could see.
	emptySleeps int
	// tied says that the latest was replaced by a wait for another thread's progress.
	tied bool
	// onClock says that the latest sleep of any kind was kept as a pause.
	onClock bool
	// looksForWork says that it has been seen to wake, find nothing to do, and sleep long again.
	looksForWork bool
	// peer is the latest thread with requests that it woke or was woken by.
	peer *thread
	// done is its own latest completion, and offspring that of any of its descendants.
	done, offspring     link
	doneAt, offspringAt blockio.Time
}

// isBystander reports whether a thread goes by the clock and does no I/O, as one that appends to a log may. If it held a lock
// that another wanted, that was chance, and a wait for it would hold the replay to the recording's pace.
func (t *thread) isBystander() bool { return t.onClock && t.requests == 0 && !t.kernel }

func (t *thread) meet(other *thread) {
	if other.requests > 0 && !other.kernel {
		t.peer = other
	}
}

func (t *thread) weightAt(now blockio.Time) float64 {
	return t.weight * math.Exp(-float64(now-t.weighedAt)/float64(fading))
}

func (s *Stage) weigh(t *thread, r *blockio.Request) {
	if t.kernel {
		if r.IsSync() {
			s.proxy = t
		}
		return
	}
	t.weight, t.weighedAt = t.weightAt(s.now)+float64(r.Sectors+1), s.now
	if t.outweighs(s.busiest) {
		s.busiest = t
	}
	if !t.looksForWork && (t.outweighs(s.foreman) || s.foreman.looksForWork) {
		s.foreman = t
	}
}

// outweighs compares a thread that has just been weighed with another, which may be nil.
func (t *thread) outweighs(other *thread) bool {
	return other == nil || other != t && t.weight > other.weightAt(t.weighedAt)
}

// progress is the cause given to the kernel's timers. What they find to write is what the programs
// have made, so they keep step with the busiest one instead of with the clock.
func (s *Stage) progress() *cause {
	if s.pacer() == nil {
		return &cause{timing: waits.Timed}
	}
	return s.keepStep(s.pacer())
}

func (s *Stage) pacer() *thread { return cmp.Or(s.busiest, s.proxy) }

// keepStep returns a wait for where a thread has got to. Time since then is kept only if the device was idle.
func (s *Stage) keepStep(t *thread) *cause {
	c := &cause{links: []link{t.reached()}}
	if t.doneAt > t.steppedAt {
		c.links[0] = t.done
	}
	if s.inFlight.Len() == 0 {
		c.pause = s.now - max(s.busyUntil, t.steppedAt)
	}
	return c
}

// wakeFromOutside ends a sleep that no thread and no completion ended.
func (s *Stage) wakeFromOutside(t *thread, at blockio.Time, byTimer bool) {
	s.settle(t)
	length := max(at-t.sleptAt, 0)
	if t.asleep = false; t.emptySleeps > 0 {
		t.next.pause, t.next.compute = t.next.pause+t.next.compute, 0
	}
	c, byChance, overlapped := s.standIn(t, at), false, false
	if byTimer && !t.kernel && !t.blocked && t.sleptAt != blockio.Unknown {
		byChance, overlapped = t.noteTimer(length, at)
	}
	if overlapped {
		c = s.keepStep(t.runtime.latest)
	}
	if c != nil {
		if t.relaying || t.tied && t.emptySleeps > 0 {
			t.next.dropWaits()
		}
		s.inherit(t, c)
		t.tied, t.throttled, t.pausedAt = true, false, 0
		t.emptySleeps++
		return
	}
	timing := t.classify(length, at, byTimer)
	if t.sleptAt == blockio.Unknown {
		timing, length = waits.Timed, 0
	} else if byChance {
		timing = waits.Relative
	}
	if t.relaying && t.spent && !t.next.isEmpty() {
		// A relay's sleeps follow one another, so this one starts where its last message was passed on.
		s.pass(t)
	}
	if t.hadBeforeSleep > t.needed[waits.Completed] {
		t.next.add(link{thread: t, counter: waits.Completed, count: t.hadBeforeSleep, request: blockio.Unknown})
	}
	t.next.blocked = byTimer && t.blocked && (t.next.blocked || t.next.pause == 0)
	t.next.pause, t.pausedAt, t.onClock = t.next.pause+length, at, true
	if timing != waits.Relative {
		t.next.timing = timing
	}
	t.emptySleeps++
}

// standIn returns the progress that a sleep was really about, or nil if it was a pause.
func (s *Stage) standIn(t *thread, at blockio.Time) *cause {
	length, peer := at-t.sleptAt, t.peer
	// A helper that looks for work on a timer may never have met the threads of its program.
	t.looksForWork = t.looksForWork || t.emptySleeps > 0 && length >= shortestChore
	if b := s.foreman; t.looksForWork && b != nil && b != t && b.name == t.name {
		peer = b
	}
	switch {
	case t.throttled && s.writeback.latest.thread != nil:
		return &cause{links: []link{s.writeback.latest}}
	case t.throttled:
		return nil
	case t.kernel:
		return s.progress()
	case t.emptySleeps > 0 && t.offspring.thread != nil && t.offspringAt > t.sleptAt-t.next.pause:
		// It is polling for something that its children do.
		return &cause{links: []link{t.offspring}, pause: max(at-t.offspringAt, 0)}
	case peer != nil && length >= shortestChore && peer.pausedAt < t.sleptAt && peer.doneAt > t.sleptAt+length/2:
		// It does chores, such as flushing a log, for threads that never pause themselves.
		return s.keepStep(peer)
	}
	return nil
}

// classify tells a think time, whose length was chosen, from a wait until a time or for a client.
func (t *thread) classify(length, at blockio.Time, byTimer bool) waits.Timing {
	slack := timerSlack + length/1000
	change, period := max(length-t.lastSleep, t.lastSleep-length), at-t.lastWake
	repeats := change <= min(slack, length/20)
	if t.punctual++; !byTimer || max(period-t.lastPeriod, t.lastPeriod-period) > waits.TimerJitter {
		t.punctual = 0
	}
	t.lastSleep, t.lastWake, t.lastPeriod = length, at, period
	// A rate limit shortens its sleep by just as much as the work ran over, which on a steady disk is very little.
	if t.punctual >= fewestPunctual && change > 2*waits.TimerJitter && !t.blocked {
		return waits.Timed
	}
	if t.blocked || t.sleptAt == blockio.Unknown || repeats || byTimer && length >= blockio.Millisecond && length%blockio.Millisecond <= slack {
		return waits.Relative
	}
	t.arrivals, t.idle = t.arrivals+1, t.idle+length
	switch share := float64(t.idle) / float64(max(at-t.bornAt, 1)); {
	case t.arrivals < fewestArrivals || share < partlyIdle:
		return waits.Relative
	case share >= mostlyIdle || byTimer:
		return waits.Arrival
	}
	return waits.MaybeArrival
}

package threads

import "blksim/blockio"

// Go runs a program's timers on whichever of its threads is idle, and that thread then carries on with other work.
// Keeping such a sleep would hold all that work to the clock, though on a faster device the work would have cut the sleep short.
const (
	// Its monitor thread gives it away, by sleeping again and again for 20 µs and the kernel's slack.
	longestPoll, fewestPolls = 100 * blockio.Microsecond, 32
	// The device holds a program back if this share of its latest timers, about timerMemory of them, found it waiting for I/O.
	heldShare, timerMemory = 0.7, 32
)

// runtime is what the threads of one name have in common.
type runtime struct {
	polls int
	// blocked counts those in an uninterruptible sleep, and freedAt is when such a sleep last ended.
	blocked int
	freedAt blockio.Time
	// latest is the last of them to have queued a request.
	latest *thread
	// waitingShare is the share of their timers that found them waiting for I/O.
	waitingShare float64
}

func (s *Stage) runtimeNamed(name string) *runtime {
	if s.runtimes[name] == nil {
		s.runtimes[name] = new(runtime)
	}
	return s.runtimes[name]
}

func (t *thread) block() {
	t.blockedIn = t.runtime
	t.blockedIn.blocked++
}

func (t *thread) unblock(now blockio.Time) {
	if r := t.blockedIn; r != nil {
		r.blocked, r.freedAt, t.blockedIn = r.blocked-1, now, nil
	}
}

// noteTimer takes a sleep of a program's own that a timer has ended. It reports whether the sleep's timestamp is mere chance,
// and whether it fell while the program was waiting for I/O, so that its length is too.
func (t *thread) noteTimer(length, now blockio.Time) (byChance, overlapped bool) {
	r := t.runtime
	if length <= longestPoll && t.requests == 0 {
		r.polls++
	}
	if r.polls < fewestPolls || r.latest == nil {
		return false, false
	}
	if length <= longestPoll {
		return true, false
	}
	waiting := r.blocked > 0 || now-r.freedAt < length/2
	if r.waitingShare -= r.waitingShare / timerMemory; waiting {
		r.waitingShare += 1.0 / timerMemory
	}
	held := r.waitingShare >= heldShare
	return held, held && waiting
}

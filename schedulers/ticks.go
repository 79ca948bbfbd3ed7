package schedulers

import "blksim/blockio"

// The tick rates of the kernels that the schedulers were checked against.
const (
	singleQueueHZ = 1000
	multiQueueHZ  = 250
)

// ticker is the kernel's coarse clock. Deadlines and slices are whole ticks,
// and timers fire only on a tick.
type ticker struct {
	clock         *blockio.Clock
	length, phase blockio.Time
}

// newTicker declares the hz tunable.
func newTicker(env Env, defaultHZ int) ticker {
	hz := env.Tunables.Int("hz", defaultHZ, 10, 1_000_000, "the kernel's tick rate (CONFIG_HZ, not in sysfs)")
	length := blockio.Second / blockio.Time(hz)
	return ticker{env.Clock, length, env.TickPhase % length}
}

// now returns when the current tick began.
func (t *ticker) now() blockio.Time {
	now := t.clock.Now()
	return now - (now+t.phase)%t.length
}

// whole rounds a duration up to whole ticks, as a write to sysfs does.
func (t *ticker) whole(d blockio.Time) blockio.Time {
	return (d + t.length - 1) / t.length * t.length
}

// set arms a timer for the tick that begins at the given time, or for the next tick if that has passed.
func (t *ticker) set(timer *blockio.Timer, at blockio.Time) {
	t.clock.Set(timer, max(at, t.now()+t.length))
}

// count returns the whole ticks in a duration.
func (t *ticker) count(d blockio.Time) int64 { return int64(d / t.length) }

// tunable reads a time that sysfs gives in milliseconds and the kernel keeps in ticks.
func (t *ticker) tunable(env Env, name string, fallbackMs blockio.Time, help string) blockio.Time {
	return t.whole(env.Tunables.Duration(name, fallbackMs*blockio.Millisecond, blockio.Millisecond, help))
}

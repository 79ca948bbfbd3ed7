package host

import "blksim/blockio"

// The tick rates of the kernels that the schedulers were checked against.
const (
	SingleQueueHZ = 1000
	MultiQueueHZ  = 250
)

// Ticker is the kernel's coarse clock. Deadlines and slices are whole ticks,
// and timers fire only on a tick.
type Ticker struct {
	Clock         *blockio.Clock
	Length, phase blockio.Time
}

// NewTicker declares the hz tunable.
func NewTicker(env Env, defaultHZ int) Ticker {
	hz := env.Tunables.Int("hz", defaultHZ, 10, 1_000_000, "the kernel's tick rate (CONFIG_HZ, not in sysfs)")
	length := blockio.Second / blockio.Time(hz)
	return Ticker{env.Clock, length, env.TickPhase % length}
}

// Now returns when the current tick began.
func (t *Ticker) Now() blockio.Time {
	now := t.Clock.Now()
	return now - (now+t.phase)%t.Length
}

// Whole rounds a duration up to whole ticks, as a write to sysfs does.
func (t *Ticker) Whole(d blockio.Time) blockio.Time {
	return (d + t.Length - 1) / t.Length * t.Length
}

// Set arms a timer for the tick that begins at the given time, or for the next tick if that has passed.
func (t *Ticker) Set(timer *blockio.Timer, at blockio.Time) {
	t.Clock.Set(timer, max(at, t.Now()+t.Length))
}

// Count returns the whole ticks in a duration.
func (t *Ticker) Count(d blockio.Time) int64 { return int64(d / t.Length) }

// Tunable reads a time that sysfs gives in milliseconds and the kernel keeps in ticks.
func (t *Ticker) Tunable(env Env, name string, fallbackMs blockio.Time, help string) blockio.Time {
	return t.Whole(env.Tunables.Duration(name, fallbackMs*blockio.Millisecond, blockio.Millisecond, help))
}

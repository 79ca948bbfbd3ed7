// Package clock turns recorded timestamps into a trace's own times.
package clock

import "blksim/blockio"

const (
	// jitter is how far time may run back unremarked: an interrupt can log its
	// event between another event's timestamp and its record.
	jitter = blockio.Millisecond
	// StepTolerance is the longest step back that is waited out rather than subtracted.
	StepTolerance = 50 * blockio.Millisecond
	// MaxGap is the longest silence that is believed. A longer one is a clock step.
	MaxGap = 30 * 24 * 3600 * blockio.Second
	// maxTime keeps a trace's times, and sums of a few of them, from overflowing.
	maxTime = blockio.Never / 4
)

// Clock turns recorded timestamps into times that start at zero and never run backwards.
type Clock struct {
	// Steps counts the corrections.
	Steps int64

	// steady is false before the start, and while a small step back is being waited out.
	started, steady bool
	// recorded is the latest timestamp believed, and offset what turns it into a time.
	recorded, offset blockio.Time
}

// Start makes a timestamp the origin, in place of the first one seen.
func (c *Clock) Start(origin blockio.Time) {
	c.started, c.steady, c.recorded, c.offset = true, true, origin, origin
}

// Advance returns the time of the next timestamp.
func (c *Clock) Advance(timestamp blockio.Time) blockio.Time {
	if gap := timestamp - c.recorded; c.steady && uint64(gap) <= uint64(StepTolerance) {
		c.recorded = timestamp
		return timestamp - c.offset
	}
	return c.step(timestamp)
}

// Steady lets a caller do the usual work of Advance itself. If ok, a timestamp that is at most
// StepTolerance after recorded stands for itself less offset. The caller then passes the last such one to Skip.
func (c *Clock) Steady() (recorded, offset blockio.Time, ok bool) {
	return c.recorded, c.offset, c.steady
}

// Skip moves the clock on, after Steady.
func (c *Clock) Skip(timestamp blockio.Time) { c.recorded = timestamp }

func (c *Clock) step(timestamp blockio.Time) blockio.Time {
	if !c.started {
		c.Start(timestamp)
	}
	switch gap, now := timestamp-c.recorded, c.recorded-c.offset; {
	case gap > MaxGap || gap < -StepTolerance || now+gap > maxTime:
		c.recorded, c.offset, c.steady = timestamp, timestamp-now, true
		c.Steps++
	case gap >= 0:
		c.recorded, c.steady = timestamp, true
	case gap < -jitter && c.steady:
		c.steady = false
		c.Steps++
	}
	return c.recorded - c.offset
}

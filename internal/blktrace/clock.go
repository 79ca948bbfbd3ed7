package blktrace

import (
	"errors"
	"io"

	"blksim/blockio"
)

const (
	// jitter is how far time may run back unremarked: an interrupt can log its
	// event between another event's timestamp and its record.
	jitter = blockio.Millisecond
	// stepTolerance is the longest step back that is waited out rather than subtracted.
	stepTolerance = blockio.Second
	// MaxGap is the longest silence that is believed. A longer one is a clock step.
	MaxGap = 30 * 24 * 3600 * blockio.Second
	// maxTime keeps a trace's times, and sums of a few of them, from overflowing.
	maxTime = blockio.Never / 4
	// spikeLength is the most events in a row that can be recognised as wrongly stamped.
	spikeLength = 16
)

// Clock turns recorded timestamps into times that start at zero and never run backwards.
type Clock struct {
	// Steps counts the corrections.
	Steps int64

	started, behind bool
	// recorded is the timestamp that now corresponds to.
	recorded, now blockio.Time
}

// Start makes a timestamp the origin, in place of the first one seen.
func (c *Clock) Start(origin blockio.Time) { c.started, c.recorded = true, origin }

// Advance returns the time of the next timestamp.
func (c *Clock) Advance(timestamp blockio.Time) blockio.Time {
	if gap := timestamp - c.recorded; c.started && gap >= 0 && gap <= MaxGap {
		c.recorded, c.now, c.behind = timestamp, min(c.now+gap, maxTime), false
		return c.now
	}
	return c.step(timestamp)
}

func (c *Clock) step(timestamp blockio.Time) blockio.Time {
	switch gap := timestamp - c.recorded; {
	case !c.started:
		c.Start(timestamp)
	case gap > 0 || gap < -stepTolerance:
		c.recorded = timestamp
		c.Steps++
	case gap < -jitter && !c.behind:
		c.behind = true
		c.Steps++
	}
	return c.now
}

// Despike repairs timestamps that leap ahead and come straight back. Left
// alone, one would hold up the rest of its file in a merge. Where the CPUs take
// turns in source, sameCPU must be set, since only a CPU's own times are in order.
func Despike(source Source, sameCPU bool, damage *Damage) Source {
	return &despiker{source: source, sameCPU: sameCPU, damage: damage}
}

type despiker struct {
	source  Source
	sameCPU bool
	damage  *Damage
	last    blockio.Time
	// carried are events held over until those after them have been seen.
	carried []Event
	err     error
}

func (d *despiker) Read(events []Event) (int, error) {
	n := copy(events, d.carried)
	d.carried = d.carried[:copy(d.carried, d.carried[n:])]
	for n < len(events) && d.err == nil {
		var more int
		more, d.err = d.source.Read(events[n:])
		n += more
	}
	if n == 0 || d.err != nil && !errors.Is(d.err, io.EOF) {
		return 0, d.err
	}
	for i := range events[:n] {
		e := &events[i]
		if e.Time-d.last > stepTolerance && e.Action <= lastActionCode {
			if i > 0 && n-i <= spikeLength && d.err == nil {
				d.carried = append(append([]Event(nil), events[i:n]...), d.carried...)
				return i, nil
			}
			d.repair(e, events[i+1:min(n, i+1+spikeLength)])
		}
		if e.Action <= lastActionCode {
			d.last = e.Time
		}
	}
	return n, nil
}

func (d *despiker) repair(e *Event, following []Event) {
	for i := range following {
		next := &following[i]
		comparable := next.Action <= lastActionCode && (!d.sameCPU || next.CPU == e.CPU)
		if comparable && next.Time < e.Time-stepTolerance && next.Time >= d.last-stepTolerance {
			e.Time = next.Time
			d.damage.ClockSteps++
			return
		}
	}
}

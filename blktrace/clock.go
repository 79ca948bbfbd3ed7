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
	stepTolerance = 50 * blockio.Millisecond
	// MaxGap is the longest silence that is believed. A longer one is a clock step.
	MaxGap = 30 * 24 * 3600 * blockio.Second
	// maxTime keeps a trace's times, and sums of a few of them, from overflowing.
	maxTime = blockio.Never / 4
	// spikeLength is the most events in a row that can be recognised as wrongly stamped.
	spikeLength = 16
	maxCPUs     = 8192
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
	if gap := timestamp - c.recorded; c.steady && uint64(gap) <= uint64(stepTolerance) {
		c.recorded = timestamp
		return timestamp - c.offset
	}
	return c.step(timestamp)
}

func (c *Clock) step(timestamp blockio.Time) blockio.Time {
	if !c.started {
		c.Start(timestamp)
	}
	switch gap, now := timestamp-c.recorded, c.recorded-c.offset; {
	case gap > MaxGap || gap < -stepTolerance || now+gap > maxTime:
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

// Despike repairs timestamps that leap away and come straight back. Left alone,
// one would hold up the rest of its file in a merge. Where the CPUs take turns
// in source, perCPU must be set, since only a CPU's own times are in order.
func Despike(source Source, perCPU bool, damage *Damage) Source {
	d := &despiker{source: source, damage: damage}
	if perCPU {
		d.cpuMask = maxCPUs - 1
	}
	d.latest = make([]blockio.Time, int(d.cpuMask)+1)
	return d
}

type despiker struct {
	source Source
	damage *Damage
	// latest is indexed by a CPU under cpuMask.
	latest  []blockio.Time
	cpuMask uint16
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
		if e.Action > lastActionCode {
			continue
		}
		latest := &d.latest[e.CPU&d.cpuMask]
		if gap := e.Time - *latest; gap > stepTolerance || gap < -stepTolerance {
			if i > 0 && n-i <= spikeLength && d.err == nil {
				d.carried = append(append([]Event(nil), events[i:n]...), d.carried...)
				return i, nil
			}
			d.repair(e, *latest, events[i+1:min(n, i+1+spikeLength)])
		}
		*latest = e.Time
	}
	return n, nil
}

func (d *despiker) repair(e *Event, latest blockio.Time, following []Event) {
	leap := stepTolerance
	if latest == 0 {
		leap = MaxGap // A first timestamp is an uptime, so only an absurd one is suspect.
	}
	for i := range following {
		next := &following[i]
		if next.Action > lastActionCode || (next.CPU^e.CPU)&d.cpuMask != 0 || next.Time < latest-stepTolerance {
			continue
		}
		if e.Time < latest && next.Time-e.Time > stepTolerance && next.Time-latest < MaxGap || e.Time-next.Time > leap {
			e.Time = next.Time
			d.damage.ClockSteps++
			return
		}
	}
}

package blktrace

import (
	"errors"
	"io"

	"blksim/blockio"
	"blksim/internal/trace/clock"
	"blksim/internal/trace/health"
)

const (
	// spikeLength is the most events in a row that can be recognised as wrongly stamped.
	spikeLength = 16
	maxCPUs     = 8192
)

// despike repairs timestamps that leap away and come straight back. Left alone,
// one would hold up the rest of its file in a merge. Where the CPUs take turns
// in source, perCPU must be set, since only a CPU's own times are in order.
func despike(source Source, perCPU bool, damage *health.Tally) Source {
	d := &despiker{source: source, damage: damage}
	if perCPU {
		d.cpuMask = maxCPUs - 1
	}
	d.latest = make([]blockio.Time, int(d.cpuMask)+1)
	return d
}

type despiker struct {
	source Source
	damage *health.Tally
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
	for i := d.passSteady(events[:n]); i < n; i += 1 + d.passSteady(events[i+1:n]) {
		e := &events[i]
		if e.Action > lastActionCode {
			continue
		}
		latest := &d.latest[e.CPU&d.cpuMask]
		if gap := e.Time - *latest; gap > clock.StepTolerance || gap < -clock.StepTolerance {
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

// passSteady is the fast path. It returns how many events of one CPU follow each other with no leap.
func (d *despiker) passSteady(events []Event) int {
	if d.cpuMask != 0 {
		return 0
	}
	latest := d.latest[0]
	for i := range events {
		e := &events[i]
		if uint64(e.Time-latest) > uint64(clock.StepTolerance) || e.Action > lastActionCode {
			d.latest[0] = latest
			return i
		}
		latest = e.Time
	}
	d.latest[0] = latest
	return len(events)
}

func (d *despiker) repair(e *Event, latest blockio.Time, following []Event) {
	leap := clock.StepTolerance
	if latest == 0 {
		leap = clock.MaxGap // A first timestamp is an uptime, so only an absurd one is suspect.
	}
	for i := range following {
		next := &following[i]
		if next.Action > lastActionCode || (next.CPU^e.CPU)&d.cpuMask != 0 || next.Time < latest-clock.StepTolerance {
			continue
		}
		if e.Time < latest && next.Time-e.Time > clock.StepTolerance && next.Time-latest < clock.MaxGap || e.Time-next.Time > leap {
			e.Time = next.Time
			d.damage.ClockSteps++
			return
		}
	}
}

package trace

import (
	"fmt"
	"time"

	"blksim/blockio"
	"blksim/internal/trace/format"
)

// unitCheck looks for signs that a row format's times are not in the unit assumed.
type unitCheck struct {
	// first is the first time as recorded.
	first, last   blockio.Time
	rows, sectors int64
	// timed rows have a latency, which is too short or too long for any device in some.
	timed, tooShort, tooLong int64
	// slow rows have a latency that could be a thousand times too long, and close ones came hard on the row before.
	slow, close int64
	// fractional rows were queued at other than a whole second.
	fractional int64
	start      blockio.Time
}

// What no real device and workload do for a whole trace.
const (
	fastestLatency   = 2 * blockio.Microsecond
	slowestLatency   = 2 * blockio.Second
	highestRate      = 5e6   // requests a second
	highestBandwidth = 100e9 // bytes a second
	lowestRate       = 0.5
	slowLatency      = 50 * blockio.Millisecond
	closeGap         = blockio.Millisecond
	// fewestRows are needed before a rate means anything.
	fewestRows = 50
)

func (u *unitCheck) add(row *Row) {
	if u.rows == 0 {
		u.start = row.Queued
	}
	if gap := row.Queued - u.last; gap > 0 && gap < closeGap {
		u.close++
	}
	u.rows, u.last = u.rows+1, max(u.last, row.Queued)
	if row.Op != blockio.Discard {
		u.sectors += int64(row.Sectors)
	}
	if row.Queued%blockio.Second != 0 {
		u.fractional++
	}
	if row.Completed > 0 {
		if u.timed++; row.Completed > slowLatency {
			u.slow++
		}
		if row.Completed < fastestLatency {
			u.tooShort++
		} else if row.Completed > slowestLatency {
			u.tooLong++
		}
	}
}

func (u *unitCheck) defects(timing format.Timing) []Defect {
	if sign := u.sign(timing); sign != "" {
		return []Defect{{Kind: "time_unit", Count: 1, Message: "the time unit looks wrong: " + sign,
			Effect: "if so, a replay runs at the wrong speed, and --time-unit sets it right"}}
	}
	switch {
	case u.rows > 1 && u.last == u.start:
		return []Defect{{Kind: "no_times", Count: 1, Message: "every request has the same time", Effect: "a replay queues them all at once"}}
	case u.fractional == 0 && u.rows > 1+int64((u.last-u.start)/blockio.Second):
		return []Defect{{Kind: "coarse_times", Count: 1, Message: "times are whole seconds",
			Effect: "each second's requests replay as one burst, which overstates queueing"}}
	}
	return nil
}

func (u *unitCheck) sign(timing format.Timing) string {
	const firstYear, lastYear = 1990, 2100
	span := u.last - u.start
	rate := float64(u.rows) / span.Seconds()
	// Excerpts are often shifted to start at zero, so a date in the first minutes of 1970 proves nothing.
	date := time.Unix(0, int64(u.first)).UTC()
	isDate := firstYear <= date.Year() && date.Year() <= lastYear
	switch {
	case timing.Dated && (u.first < 0 || u.first > 10*60*blockio.Second) && !isDate:
		return fmt.Sprintf("the trace would not date from %d to %d", firstYear, lastYear)
	case 2*u.tooShort > u.timed:
		return fmt.Sprintf("most latencies are under %v", fastestLatency)
	case 2*u.tooLong > u.timed:
		return fmt.Sprintf("most latencies are over %v", slowestLatency)
	case u.rows < fewestRows || span == 0:
		return ""
	case rate > highestRate, rate < lowestRate && !isDate && !u.isQuiet(timing), float64(u.sectors)*blockio.SectorSize/span.Seconds() > highestBandwidth:
		return fmt.Sprintf("%d requests span %v", u.rows, span)
	}
	return ""
}

// isQuiet reports whether something besides the rate vouches for the unit, so that few requests mean an idle device.
func (u *unitCheck) isQuiet(timing format.Timing) bool {
	const bursty = 20
	return timing.Stated || timing.Fractional && u.fractional > 0 || 2*u.slow < u.timed || bursty*u.close > u.rows
}

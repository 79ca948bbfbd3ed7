package diskfit

import (
	"math"

	"blksim/blockio"
	"blksim/internal/calibrate/angles"
	"blksim/internal/calibrate/fitting"
	"blksim/internal/calibrate/series"
	"blksim/internal/profile"
)

// Where the angles do not give the layout, a disk gets evenly spaced zones whose
// rate falls from the outside in, as on any drive.
const (
	plainZones = 16
	// usualInnerShare is the inner rate as a share of the outer.
	usualInnerShare = 0.6
	usualSkew       = 0.12
)

// slopedZones returns zones whose sustained rates, in sectors per revolution, run from outer to inner.
func slopedZones(capacity blockio.Sector, outer, inner float64) (zones []profile.Zone) {
	count := min(plainZones, capacity)
	for i := range count {
		share := (float64(i) + 0.5) / float64(count)
		// The rate is proportional to the radius, and the sectors passed to the area.
		zones = append(zones, angles.PlainZone(capacity/count*i, math.Sqrt(outer*outer*(1-share)+inner*inner*share), usualSkew))
	}
	return zones
}

// zonesAround returns the usual zones for a mean sustained rate.
func zonesAround(capacity blockio.Sector, sectorsPerTurn float64) []profile.Zone {
	outer := sectorsPerTurn * 2 / (1 + usualInnerShare)
	return slopedZones(capacity, outer, outer*usualInnerShare)
}

// zonesThrough returns the usual zones for a sustained rate at one sector.
func zonesThrough(capacity blockio.Sector, sector, sectorsPerTurn float64) []profile.Zone {
	outer := sectorsPerTurn / math.Sqrt(1-(1-usualInnerShare*usualInnerShare)*sector/float64(capacity))
	return slopedZones(capacity, outer, outer*usualInnerShare)
}

// usualSectorsPerMs guesses a mean rate from the size, as the two have grown together.
func usualSectorsPerMs(capacity blockio.Sector) float64 {
	gigabytes := max(float64(capacity.Bytes())/1e9, 1)
	return min(6*math.Pow(gigabytes, 0.55), 40*math.Pow(gigabytes, 0.17)) * 1e3 / blockio.SectorSize
}

const streamLength = 16 * blockio.MiB

// stream is a stretch that the drive read without a break.
type stream struct {
	middle       blockio.Sector
	sectorsPerMs float64
}

// findStreams returns the rates of long sequential runs in which the drive was never left idle for long.
func findStreams(commands []fitting.Command, writesCount bool) (streams []stream) {
	var first, last *fitting.Command
	var idle blockio.Time
	for _, i := range fitting.ByCompletion(commands) {
		c := &commands[i]
		// Unbuffered writes keep up with the medium only if they are queued.
		keepsUp := c.Op == blockio.Read || writesCount && c.Op == blockio.Write && last != nil && c.Dispatched < last.Completed
		if first == nil || c.Opaque || !keepsUp || c.Op != last.Op || c.Sector != last.End() {
			first, last, idle = c, c, 0
			continue
		}
		idle += max(c.Dispatched-last.Completed, 0)
		last = c
		if sectors, took := c.End()-first.End(), c.Completed-first.Completed; sectors >= streamLength {
			if idle < took/3 {
				streams = append(streams, stream{first.End() + sectors/2, float64(sectors) / took.Milliseconds()})
			}
			first, idle = c, 0
		}
	}
	return streams
}

// streamZones fits sloped zones to the streams, and reports whether they were spread widely enough to give the slope.
func streamZones(streams []stream, capacity blockio.Sector, periodMs float64) ([]profile.Zone, bool) {
	share := func(s *stream) float64 { return float64(s.middle) / float64(capacity) }
	squared := func(s *stream) float64 { return s.sectorsPerMs * s.sectorsPerMs * periodMs * periodMs }
	lowest, highest := series.Quantile(streams, 0, share), series.Quantile(streams, 1, share)
	// fall is the share by which the squared rate drops over the whole disk.
	fall, measured := 1-usualInnerShare*usualInnerShare, highest-lowest > 0.4
	if measured {
		third := (highest - lowest) / 3
		outer := series.Filter(streams, func(s *stream) bool { return share(s) <= lowest+third })
		inner := series.Filter(streams, func(s *stream) bool { return share(s) >= highest-third })
		at, rate := series.Quantile(outer, 0.5, share), series.Quantile(outer, 0.5, squared)
		slope := (rate - series.Quantile(inner, 0.5, squared)) / (series.Quantile(inner, 0.5, share) - at)
		fall = series.Clamp(slope/(rate+slope*at), 0, 0.9)
	}
	outer := math.Sqrt(series.Quantile(streams, 0.5, func(s *stream) float64 { return squared(s) / (1 - fall*share(s)) }))
	return slopedZones(capacity, outer, outer*math.Sqrt(1-fall)), measured
}

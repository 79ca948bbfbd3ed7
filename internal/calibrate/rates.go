package calibrate

import (
	"math"

	"blksim/blockio"
	"blksim/diskmodel"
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
func slopedZones(capacity blockio.Sector, outer, inner float64) (zones []diskmodel.Zone) {
	count := min(plainZones, capacity)
	for i := range count {
		share := (float64(i) + 0.5) / float64(count)
		// The rate is proportional to the radius, and the sectors passed to the area.
		zones = append(zones, plainZone(capacity/count*i, math.Sqrt(outer*outer*(1-share)+inner*inner*share), usualSkew))
	}
	return zones
}

// zonesAround returns the usual zones for a mean sustained rate.
func zonesAround(capacity blockio.Sector, sectorsPerTurn float64) []diskmodel.Zone {
	outer := sectorsPerTurn * 2 / (1 + usualInnerShare)
	return slopedZones(capacity, outer, outer*usualInnerShare)
}

// zonesThrough returns the usual zones for a sustained rate at one sector.
func zonesThrough(capacity blockio.Sector, sector, sectorsPerTurn float64) []diskmodel.Zone {
	outer := sectorsPerTurn / math.Sqrt(1-(1-usualInnerShare*usualInnerShare)*sector/float64(capacity))
	return slopedZones(capacity, outer, outer*usualInnerShare)
}

// usualSectorsPerMs guesses a mean rate from the size, as the two have grown together.
func usualSectorsPerMs(capacity blockio.Sector) float64 {
	gigabytes := max(float64(capacity.Bytes())/1e9, 1)
	return min(6*math.Pow(gigabytes, 0.55), 40*math.Pow(gigabytes, 0.17)) * 1e3 / blockio.SectorSize
}

// stream is a stretch that the drive read without a break.
type stream struct {
	middle       blockio.Sector
	sectorsPerMs float64
}

// findStreams returns the rates of long sequential runs in which the drive was never left idle for long.
func findStreams(commands []command, writesCount bool) (streams []stream) {
	const length = 16 * blockio.MiB
	var first, last *command
	var idle blockio.Time
	for _, i := range byCompletion(commands) {
		c := &commands[i]
		// Unbuffered writes keep up with the medium only if they are queued.
		keepsUp := c.op == blockio.Read || writesCount && c.op == blockio.Write && last != nil && c.dispatched < last.completed
		if first == nil || c.opaque || !keepsUp || c.op != last.op || c.sector != last.end() {
			first, last, idle = c, c, 0
			continue
		}
		idle += max(c.dispatched-last.completed, 0)
		last = c
		if sectors, took := c.end()-first.end(), c.completed-first.completed; sectors >= length {
			if idle < took/3 {
				streams = append(streams, stream{first.end() + sectors/2, float64(sectors) / took.Milliseconds()})
			}
			first, idle = c, 0
		}
	}
	return streams
}

// streamZones fits sloped zones to the streams, and reports whether they were spread widely enough to give the slope.
func streamZones(streams []stream, capacity blockio.Sector, periodMs float64) ([]diskmodel.Zone, bool) {
	share := func(s *stream) float64 { return float64(s.middle) / float64(capacity) }
	squared := func(s *stream) float64 { return s.sectorsPerMs * s.sectorsPerMs * periodMs * periodMs }
	lowest, highest := quantile(streams, 0, share), quantile(streams, 1, share)
	// fall is the share by which the squared rate drops over the whole disk.
	fall, measured := 1-usualInnerShare*usualInnerShare, highest-lowest > 0.4
	if measured {
		third := (highest - lowest) / 3
		outer := filter(streams, func(s *stream) bool { return share(s) <= lowest+third })
		inner := filter(streams, func(s *stream) bool { return share(s) >= highest-third })
		at, rate := quantile(outer, 0.5, share), quantile(outer, 0.5, squared)
		slope := (rate - quantile(inner, 0.5, squared)) / (quantile(inner, 0.5, share) - at)
		fall = clamp(slope/(rate+slope*at), 0, 0.9)
	}
	outer := math.Sqrt(quantile(streams, 0.5, func(s *stream) float64 { return squared(s) / (1 - fall*share(s)) }))
	return slopedZones(capacity, outer, outer*math.Sqrt(1-fall)), measured
}

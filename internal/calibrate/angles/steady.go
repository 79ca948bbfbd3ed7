package angles

import (
	"math"
	"slices"

	"blksim/internal/calibrate/series"
)

// If the spindle wanders, or a recorder's pauses are each a little wrong, the angle is lost within a few
// requests. It still holds from each to the next, and within one zone that is enough to find the way back.

// step is the move from one mark to the next, made to run inwards.
type step struct{ ms, sectors float64 }

// Steady takes one member's marks in time order, and a speed that is right to a few per cent. It returns them as
// a steady clock would have timed them, with the speed, or nil if no one rate of sectors to a revolution holds.
func Steady(marks []Mark, perMs float64) ([]Mark, Spin) {
	const mostTurns, firstReach = 8, 1 << 16
	var steps []step
	for i := 1; i < len(marks); i++ {
		if ms, sectors := marks[i].Ms-marks[i-1].Ms, float64(marks[i].Sector-marks[i-1].Sector); ms*perMs < mostTurns {
			steps = append(steps, step{math.Copysign(ms, sectors), math.Abs(sectors)})
		}
	}
	within := func(reach, perMs float64) *signal {
		s := &signal{}
		for _, p := range steps {
			if p.sectors < reach {
				s.add(p.sectors, phasor(p.ms*perMs))
			}
		}
		return s
	}
	agreement := func(s *signal, rate float64) float64 { return real(s.at(rate)) / float64(len(s.places)) }
	if len(within(firstReach, perMs).places) < 4*smallestWindow {
		return nil, Spin{}
	}
	var rate, best, guess = 0.0, 0.0, perMs
	for _, factor := range []float64{0.96, 0.98, 1, 1.02, 1.04} {
		s := within(firstReach, guess*factor)
		found := s.peak(1.0/longestTrack, 1.5/shortestTrack, 2, func(_ float64, sum complex128) float64 { return real(sum) })
		if got := agreement(s, found); got > best {
			rate, perMs, best = found, guess*factor, got
		}
	}
	// Ever longer steps sharpen the rate.
	longest := series.Quantile(steps, 1, func(p *step) float64 { return p.sectors })
	for reach := float64(firstReach); reach < 4*longest; reach *= 2 {
		s := within(reach, perMs)
		rate = climb(rate, 0.25/reach, func(rate float64) float64 { return agreement(s, rate) })
	}
	all := func(perMs float64) float64 { return agreement(within(math.Inf(1), perMs), rate) }
	perMs = climb(perMs, 0.005*perMs, all)
	// With nothing to find, the climbs may have wandered off to a rate that no track has.
	if all(perMs) < 0.3 || rate < 0.5/longestTrack {
		return nil, Spin{}
	}
	left := make([]complex128, len(marks))
	for i, m := range marks {
		left[i] = phasor(m.Ms*perMs - float64(m.Sector)*rate)
	}
	steadied := slices.Clone(marks)
	for i := range steadied {
		// The mark's own angle is left out, as it holds what the layout is to explain.
		var drift complex128
		for j := max(i-3, 0); j < min(i+4, len(marks)); j++ {
			if j != i {
				drift += left[j] / complex(math.Abs(float64(j-i)), 0)
			}
		}
		steadied[i].Ms -= angle(drift) / perMs
	}
	return steadied, Spin{PerMs: perMs, TrackSectors: 1 / rate, Evidence: all(perMs) * math.Sqrt(2*float64(len(steps)))}
}

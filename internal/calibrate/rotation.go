package calibrate

import (
	"cmp"
	"math"
	"slices"

	"blksim/blockio"
)

// Two accesses on one track finish a whole number of revolutions apart, plus the
// angle between their sectors. Over many such pairs only the true speed keeps
// them in step, and pairs that are minutes apart give it to a part in a million.

// The speeds searched, in revolutions per millisecond.
const (
	slowestSpin = 3000 / 60e3
	fastestSpin = 16_500 / 60e3
)

// mark is a moment at which a known sector had just passed the heads.
type mark struct {
	member  int
	sector  blockio.Sector
	ms      float64
	sectors float64
	write   bool
}

// spin is a measured speed. The zero value is none.
type spin struct {
	perMs float64
	// trackSectors is a rough length of a track, skew allowed for.
	trackSectors float64
	// evidence is in standard deviations above chance.
	evidence float64
}

type pair struct{ ms, sectors float64 }

// findSpin takes marks in time order for each member. It returns the speed if the
// pairs prove it, and the likeliest exact values, which only a layout can confirm.
func findSpin(marks []mark, low, high float64) (proven spin, likely []spin) {
	pairs := neighbours(marks)
	// Pairs close in time are tried first, as they hold even if the spindle wanders.
	from := 1 / slowestSpin
	for i, to := range []float64{500, 10e3, 400e3} {
		const mostBins = 1 << 17
		to = min(to, mostBins/(2*(high-low)*spinOversampling)-1e3)
		spins := rankSpins(filter(pairs, func(p *pair) bool { return p.ms >= from && p.ms < to }), low, high)
		spins = slices.DeleteFunc(spins, func(s spin) bool { return paced(marks, s.perMs) })
		if i > 0 && len(spins) > 0 {
			likely = spins
		}
		trials := 4 * ((high-low)*to + 1)
		switch {
		case len(spins) > 0 && spins[0].evidence > math.Sqrt(2*math.Log(trials))+1.3:
			width := min(0.015*spins[0].perMs, 15/to)
			proven = spin{spins[0].perMs, spins[0].trackSectors, math.Hypot(spins[0].evidence, proven.evidence)}
			low, high, from = proven.perMs-width, proven.perMs+width, to
		case i == 0:
			from = to
		}
	}
	return proven, likely
}

const (
	spinOversampling            = 5
	shortestTrack, longestTrack = 24, 12_000
)

func bySector(marks []mark) []mark {
	return slices.SortedStableFunc(slices.Values(marks), func(a, b mark) int {
		return cmp.Or(cmp.Compare(a.member, b.member), cmp.Compare(a.sector, b.sector))
	})
}

// neighbours pairs each mark with the next one on the disk, and with a recent one near it.
func neighbours(marks []mark) (pairs []pair) {
	add := func(a, b *mark) bool {
		near := a.member == b.member && a.sector.Distance(b.sector) < longestTrack
		if near {
			sign := math.Copysign(1, b.ms-a.ms)
			pairs = append(pairs, pair{sign * (b.ms - a.ms), sign * float64(b.sector-a.sector)})
		}
		return near
	}
	sorted := bySector(marks)
	for i := 1; i < len(sorted); i++ {
		if math.Abs(sorted[i].ms-sorted[i-1].ms) >= 500 {
			add(&sorted[i-1], &sorted[i])
		}
	}
	for i := range marks {
		for j := i - 1; j >= max(i-8, 0) && marks[i].ms-marks[j].ms < 500 && !add(&marks[j], &marks[i]); j-- {
		}
	}
	return pairs
}

// rankSpins returns the best speed for each plausible length of track, best first.
func rankSpins(pairs []pair, low, high float64) (spins []spin) {
	for track := float64(shortestTrack); track < longestTrack; track *= 1.45 {
		var s signal
		var variance float64
		for _, p := range pairs {
			// The further apart, the less likely that they share a track.
			if weight := 1 - math.Abs(p.sectors)/(1.3*track); weight > 0 && len(s.places) < 3000 {
				s.add(p.ms, complex(weight, 0)*phasor(p.sectors/track))
				variance += weight * weight / 2
			}
		}
		if len(s.places) < 10 {
			continue
		}
		// The tilt prefers the fundamental to its harmonics.
		perMs := s.peak(low, high, spinOversampling, func(f float64, sum complex128) float64 { return real(sum) * (1 - 0.1*f/fastestSpin) })
		spins = append(spins, spin{perMs, track, real(s.at(perMs)) / math.Sqrt(variance)})
	}
	slices.SortStableFunc(spins, func(a, b spin) int { return cmp.Compare(b.evidence, a.evidence) })
	return spins
}

// paced reports whether completions keep to a rhythm wherever they are, as under a timer but not on a platter.
func paced(marks []mark, perMs float64) bool {
	var sum, count float64
	for i := 1; i < len(marks); i++ {
		if marks[i].sector.Distance(marks[i-1].sector) > longestTrack {
			sum += real(phasor(perMs * (marks[i].ms - marks[i-1].ms)))
			count++
		}
	}
	return count >= 20 && sum > 0.35*count
}

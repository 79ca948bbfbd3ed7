// Package angles recovers a disk's speed and layout from the moments at which its accesses finish.
package angles

import (
	"cmp"
	"math"
	"slices"

	"blksim/blockio"
	"blksim/internal/calibrate/series"
)

// Two accesses on one track finish a whole number of revolutions apart, plus the
// angle between their sectors. Over many such pairs only the true speed keeps
// them in step, and pairs that are minutes apart give it to a part in a million.

// The speeds searched, in revolutions per millisecond.
const (
	SlowestSpin = 3000 / 60e3
	FastestSpin = 16_500 / 60e3
)

// Mark is a moment at which a known sector had just passed the heads.
type Mark struct {
	Member int
	Sector blockio.Sector
	Ms     float64
	// Sectors is the access's length, and TookMs its service time.
	Sectors, TookMs float64
	Write           bool
}

// Spin is a measured speed. The zero value is none.
type Spin struct {
	PerMs float64
	// TrackSectors is a rough length of a track, skew allowed for.
	TrackSectors float64
	// Evidence is in standard deviations above chance.
	Evidence float64
	// Slack is the share by which the speed may be out because the track's length is rough.
	Slack float64
}

type pair struct{ ms, sectors float64 }

// findSpin takes marks in time order for each member. It returns the speed if the
// pairs prove it, and the likeliest exact values, which only a layout can confirm.
func findSpin(marks []Mark, low, high float64) (proven Spin, likely []Spin) {
	pairs, shortest := neighbours(marks), shortestPossible(marks, high)
	// Pairs close in time are tried first, as they hold even if the spindle wanders.
	from, exact := 1/SlowestSpin, false
	for i, to := range []float64{500, 10e3, 400e3} {
		const mostBins = 1 << 17
		to = min(to, mostBins/(2*(high-low)*spinOversampling)-1e3)
		spins := rankSpins(series.Filter(pairs, func(p *pair) bool { return p.ms >= from && p.ms < to }), low, high, shortest)
		spins = slices.DeleteFunc(spins, func(s Spin) bool { return paced(marks, s.PerMs) })
		if i > 0 && len(spins) > 0 {
			likely = spins
		}
		trials := 4 * ((high-low)*to + 1)
		switch {
		case len(spins) > 0 && spins[0].Evidence > math.Sqrt(2*math.Log(trials))+1.3:
			width := max(min(0.015*spins[0].PerMs, 15/to), spins[0].Slack*spins[0].PerMs)
			spins[0].Evidence = math.Hypot(spins[0].Evidence, proven.Evidence)
			proven, exact = spins[0], i > 0
			low, high, from = proven.PerMs-width, proven.PerMs+width, to
		case i == 0:
			from = to
		}
	}
	// A short trace has too few pairs that are minutes apart, and their best is then mere chance.
	if exact && likely[0] != proven {
		likely = slices.Insert(likely, 0, proven)
	}
	return proven, likely
}

const (
	spinOversampling            = 5
	shortestTrack, longestTrack = 24, 12_000
)

func bySector(marks []Mark) []Mark {
	return slices.SortedStableFunc(slices.Values(marks), func(a, b Mark) int {
		return cmp.Or(cmp.Compare(a.Member, b.Member), cmp.Compare(a.Sector, b.Sector))
	})
}

// neighbours pairs each mark with the next one on the disk, and with a recent one near it.
func neighbours(marks []Mark) (pairs []pair) {
	add := func(a, b *Mark) bool {
		near := a.Member == b.Member && a.Sector.Distance(b.Sector) < longestTrack
		if near {
			sign := math.Copysign(1, b.Ms-a.Ms)
			pairs = append(pairs, pair{sign * (b.Ms - a.Ms), sign * float64(b.Sector-a.Sector)})
		}
		return near
	}
	sorted := bySector(marks)
	for i := 1; i < len(sorted); i++ {
		if math.Abs(sorted[i].Ms-sorted[i-1].Ms) >= 500 {
			add(&sorted[i-1], &sorted[i])
		}
	}
	for i := range marks {
		for j := i - 1; j >= max(i-8, 0) && marks[i].Ms-marks[j].Ms < 500 && !add(&marks[j], &marks[i]); j-- {
		}
	}
	return pairs
}

// shortestPossible returns a length that a track must have to have carried the accesses in the time that they took.
// Requests start on whole pages, so a track of a few pages fits their angles as well as the true one does.
func shortestPossible(marks []Mark, fastestPerMs float64) float64 {
	// Some of the quickest may have been partly in the cache.
	return series.Quantile(marks, 0.75, func(m *Mark) float64 { return m.Sectors / max(m.TookMs, 1) }) / fastestPerMs
}

// rankSpins returns the best speed for each plausible length of track, best first.
func rankSpins(pairs []pair, low, high, shortest float64) (spins []Spin) {
	for track := float64(shortestTrack); track < longestTrack; track *= 1.45 {
		if track < shortest {
			continue
		}
		var s signal
		var variance, sectors, ms float64
		for _, p := range pairs {
			// The further apart, the less likely that they share a track.
			if weight := 1 - math.Abs(p.sectors)/(1.3*track); weight > 0 && len(s.places) < 3000 {
				s.add(p.ms, complex(weight, 0)*phasor(p.sectors/track))
				variance += weight * weight / 2
				sectors, ms = sectors+weight*p.sectors, ms+weight*p.ms
			}
		}
		if len(s.places) < 10 {
			continue
		}
		// The tilt prefers the fundamental to its harmonics.
		perMs := s.peak(low, high, spinOversampling, func(f float64, sum complex128) float64 { return real(sum) * (1 - 0.1*f/FastestSpin) })
		// The pairs of a stream all run one way, so what is wrong with their angle goes into the speed.
		slack := min(math.Abs(sectors)/track/(ms*perMs), 0.1)
		spins = append(spins, Spin{perMs, track, real(s.at(perMs)) / math.Sqrt(variance), slack})
	}
	slices.SortStableFunc(spins, func(a, b Spin) int { return cmp.Compare(b.Evidence, a.Evidence) })
	return spins
}

// paced reports whether completions keep to a rhythm wherever they are, as under a timer but not on a platter.
func paced(marks []Mark, perMs float64) bool {
	var sum, count float64
	for i := 1; i < len(marks); i++ {
		if marks[i].Sector.Distance(marks[i-1].Sector) > longestTrack {
			sum += real(phasor(perMs * (marks[i].Ms - marks[i-1].Ms)))
			count++
		}
	}
	return count >= 20 && sum > 0.35*count
}

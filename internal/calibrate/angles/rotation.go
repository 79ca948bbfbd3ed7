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

// MostMBPerS is more than any head reads.
const MostMBPerS = 600

// Mark is a moment at which a known sector had just passed the heads.
type Mark struct {
	Member int
	Sector blockio.Sector
	Ms     float64
	// Sectors is the access's length, and TookMs its service time.
	Sectors, TookMs float64
	Write           bool
}

// near reports whether two marks may be on one track.
func (m *Mark) near(other *Mark) bool {
	return m.Member == other.Member && m.Sector.Distance(other.Sector) < longestTrack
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

// Rough reports whether the speed is missing, or may be out by enough to matter.
func (s Spin) Rough() bool { return s.PerMs == 0 || s.Slack > 0.01 }

// Ambiguous reports whether the speed may be quite another, whose revolutions also divide the rhythm that gave it.
func (s Spin) Ambiguous() bool { return s.Slack >= mostSlack }

// possible reports whether so fast a disk can have such a track. Speeds rose only long after densities had.
func (s Spin) possible() bool {
	const earlyPerMs, mostSectorsPerMs = 3600 / 60e3, MostMBPerS * 1e3 / blockio.SectorSize
	return s.TrackSectors >= shortestTrack*math.Pow(s.PerMs/earlyPerMs, 1.5) && s.TrackSectors*s.PerMs <= mostSectorsPerMs
}

type pair struct {
	ms, sectors float64
	writes      bool
}

// findSpin takes marks in time order for each member. It returns the speed if the
// pairs prove it, and the likeliest exact values, which only a layout can confirm.
func findSpin(marks []Mark, low, high float64) (proven Spin, likely []Spin) {
	open := spinSearch{marks: marks, pairs: neighbours(marks), tracks: possibleTracks(marks, high), low: low, high: high, fromMs: closestMs}
	proven, likely = prove(open)
	if other, better := open.harmonicOf(proven); better {
		return other, []Spin{other}
	}
	return proven, likely
}

// prove tries pairs that are close in time first, as they hold even if the spindle wanders.
func prove(open spinSearch) (proven Spin, likely []Spin) {
	search := open
	spins, found := search.upTo(closeMs)
	open.fromMs = closeMs
	if !found {
		return open.refine(Spin{})
	}
	if settled, ok := settleRhythm(series.Filter(search.pairs, func(p *pair) bool { return p.writes && p.ms < closeMs }), spins[0]); ok && settled.possible() {
		// Pairs from two zones leave an error of about this share.
		const mixedZones = 0.002
		search.tracks, search.low, search.high = []float64{settled.TrackSectors}, settled.PerMs*(1-mixedZones), settled.PerMs*(1+mixedZones)
		proven, likely = search.refine(settled)
		proven.Slack = min(proven.Slack, settled.Slack)
		return proven, append(likely, settled)
	}
	// A few close pairs can pass by chance, and must not then rule out a speed that the others prove.
	if proven, likely = search.refine(spins[0]); proven == spins[0] {
		if other, others := open.refine(Spin{}); other.Evidence > proven.Evidence {
			return other, others
		}
	}
	if open.hasRival(spins[0]) {
		proven.Slack = mostSlack
	}
	return proven, likely
}

// spinSearch narrows a range of speeds, with pairs that are ever further apart in time.
type spinSearch struct {
	marks     []Mark
	pairs     []pair
	tracks    []float64
	low, high float64
	// fromMs is where the pairs that have yet to prove anything begin.
	fromMs float64
}

func (s *spinSearch) pairsBetween(fromMs, toMs float64) []pair {
	return series.Filter(s.pairs, func(p *pair) bool { return p.ms >= fromMs && p.ms < toMs })
}

// upTo ranks the speeds by the next pairs, and narrows the range if they prove the first.
func (s *spinSearch) upTo(ms float64) (spins []Spin, proven bool) {
	const mostBins = 1 << 17
	ms = min(ms, mostBins/(2*(s.high-s.low)*spinOversampling)-1e3)
	spins = rankSpins(s.pairsBetween(s.fromMs, ms), s.low, s.high, s.tracks)
	spins = slices.DeleteFunc(spins, func(spin Spin) bool { return !spin.possible() || paced(s.marks, spin.PerMs) })
	if trials := 4 * ((s.high-s.low)*ms + 1); len(spins) == 0 || spins[0].Evidence <= math.Sqrt(2*math.Log(trials))+1.3 {
		return spins, false
	}
	best := spins[0]
	width := max(min(0.015*best.PerMs, 15/ms), best.Slack*best.PerMs)
	s.low, s.high, s.fromMs = best.PerMs-width, best.PerMs+width, ms
	return spins, true
}

// refine goes on from what close pairs have proven, if anything, to those that are seconds and then minutes apart.
func (s *spinSearch) refine(rough Spin) (proven Spin, likely []Spin) {
	proven = rough
	for _, ms := range []float64{secondsMs, minutesMs} {
		spins, found := s.upTo(ms)
		if len(spins) > 0 {
			likely = spins
		}
		if found {
			spins[0].Evidence = math.Hypot(spins[0].Evidence, proven.Evidence)
			proven = spins[0]
		}
	}
	// A short trace has too few pairs that are minutes apart, and their best is then mere chance.
	if proven != rough && likely[0] != proven {
		likely = slices.Insert(likely, 0, proven)
	}
	return proven, likely
}

const (
	spinOversampling            = 5
	mostSlack                   = 0.1
	shortestTrack, longestTrack = 24, 12_000
	// closestMs keeps each pair at least a revolution apart.
	closestMs, closeMs, secondsMs, minutesMs = 1 / SlowestSpin, 500, 10e3, 400e3
)

func bySector(marks []Mark) []Mark {
	return slices.SortedStableFunc(slices.Values(marks), func(a, b Mark) int {
		return cmp.Or(cmp.Compare(a.Member, b.Member), cmp.Compare(a.Sector, b.Sector))
	})
}

// neighbours pairs each mark with the next one on the disk, and with a recent one near it.
func neighbours(marks []Mark) (pairs []pair) {
	add := func(a, b *Mark) {
		sign := math.Copysign(1, b.Ms-a.Ms)
		pairs = append(pairs, pair{sign * (b.Ms - a.Ms), sign * float64(b.Sector-a.Sector), a.Write && b.Write})
	}
	sorted := bySector(marks)
	for i := 1; i < len(sorted); i++ {
		if math.Abs(sorted[i].Ms-sorted[i-1].Ms) >= closeMs && sorted[i].near(&sorted[i-1]) {
			add(&sorted[i-1], &sorted[i])
		}
	}
	for i := range marks {
		if partner := partnerOf(marks, i); partner != nil {
			add(partner, &marks[i])
		}
	}
	return pairs
}

// partnerOf returns a recent mark near marks[i], or nil.
func partnerOf(marks []Mark, i int) (partner *Mark) {
	m := &marks[i]
	lookBack, further, leastMs := 8, 0, 0.0
	// A log is written on every revolution. Pairs that were all the same few revolutions apart would fit several speeds, so some reach further back.
	if m.Write {
		lookBack, further, leastMs = 12, i%3, closestMs
	}
	for j := i - 1; j >= max(i-lookBack, 0) && further >= 0 && m.Ms-marks[j].Ms < closeMs; j-- {
		if m.Ms-marks[j].Ms >= leastMs && m.near(&marks[j]) {
			partner, further = &marks[j], further-1
		}
	}
	return partner
}

// possibleTracks returns lengths of track to try. Each is long enough to have carried the accesses in the time that they took.
// Requests start on whole pages, so a track of a few pages fits their angles as well as the true one does.
func possibleTracks(marks []Mark, fastestPerMs float64) (tracks []float64) {
	// Some of the quickest may have been partly in the cache.
	shortest := series.Quantile(marks, 0.75, func(m *Mark) float64 { return m.Sectors / max(m.TookMs, 1) }) / fastestPerMs
	for track := float64(shortestTrack); track < longestTrack; track *= 1.45 {
		if track >= shortest {
			tracks = append(tracks, track)
		}
	}
	return tracks
}

// rankSpins returns the best speed for each plausible length of track, best first.
func rankSpins(pairs []pair, low, high float64, tracks []float64) (spins []Spin) {
	for _, track := range tracks {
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
		slack := min(math.Abs(sectors)/track/(ms*perMs), mostSlack)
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

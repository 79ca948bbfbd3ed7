package angles

import "slices"

// A steady rhythm of accesses keeps step with simple fractions and multiples of the platter's speed too.

// asWell is the share of one speed's evidence at which another cannot be ruled out.
const asWell = 0.95

// harmonicOf returns half of a speed if that fits all the pairs as well, since whatever keeps step with a platter does so with
// twice its speed too. Or it returns a multiple that fits clearly better, as when most commits take two or three revolutions.
func (s *spinSearch) harmonicOf(found Spin) (other Spin, better bool) {
	if found.Rough() {
		return Spin{}, false
	}
	pairs := s.pairsBetween(closestMs, secondsMs)
	evidence := s.bestNear(pairs, found.PerMs).Evidence
	if half := s.bestNear(pairs, found.PerMs/2); half.Evidence > asWell*evidence {
		return Spin{found.PerMs / 2, half.TrackSectors, found.Evidence, found.Slack}, true
	}
	const clearly = 1.2
	for _, times := range []float64{2, 3} {
		if multiple := s.bestNear(pairs, times*found.PerMs); multiple.Evidence > clearly*evidence {
			other, better, evidence = multiple, true, multiple.Evidence
		}
	}
	return other, better
}

// hasRival reports whether the close pairs fit some simple fraction of a speed as well. They do if a program keeps
// one rhythm throughout, since that may be three revolutions as well as four.
func (s *spinSearch) hasRival(best Spin) bool {
	pairs := s.pairsBetween(closestMs, closeMs)
	return slices.ContainsFunc([]float64{3. / 5, 2. / 3, 3. / 4, 4. / 3, 3. / 2, 5. / 3}, func(share float64) bool {
		return s.bestNear(pairs, share*best.PerMs).Evidence > asWell*best.Evidence
	})
}

// bestNear returns the possible speed within 1% of perMs that fits some pairs best, or none.
func (s *spinSearch) bestNear(pairs []pair, perMs float64) Spin {
	if perMs < s.low || perMs > s.high {
		return Spin{}
	}
	spins := rankSpins(pairs, 0.99*perMs, 1.01*perMs, s.tracks)
	if i := slices.IndexFunc(spins, Spin.possible); i >= 0 {
		return spins[i]
	}
	return Spin{}
}

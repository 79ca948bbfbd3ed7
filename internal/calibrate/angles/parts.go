package angles

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"golang.org/x/sync/errgroup"

	"blksim/internal/calibrate/series"
)

// No spindle keeps time with the host for an hour: a part in a million is half a revolution by then, and a
// drive that idles may slow down. So a long trace is surveyed in parts. One part's layout tells where the
// platter stood during any other that visits the same tracks, and that one then carries the layout further.

const (
	// A part is long enough to show a layout, and a block short enough for the platter to keep time through it.
	partMarks, blockMarks = 600, 50
	mostParts             = 12
	// sameSpeed is the share by which two parts' speeds may differ.
	sameSpeed = 5e-4
	// mostSurveys bounds how often the layout is drawn again.
	mostSurveys = 6
)

// FindInParts is Find for a platter that keeps time only for a while. It finds nothing in a short trace.
func FindInParts(marks []Mark) Platter {
	if len(marks) < 2*partMarks {
		return Platter{}
	}
	marks = oneMember(marks)
	parts := slices.Collect(slices.Chunk(series.Spaced(marks, mostParts*partMarks, partMarks), partMarks))
	found := make([]Platter, len(parts))
	var group errgroup.Group
	for i, part := range parts {
		group.Go(func() error {
			found[i] = Find(part, SlowestSpin, FastestSpin)
			return nil
		})
	}
	_ = group.Wait() // No part returns an error.
	agreed := agreeing(found)
	if len(agreed) == 0 || len(agreed) == 1 && agreed[0].Layout == nil {
		return Platter{}
	}
	return spread(marks, agreed)
}

// agreeing returns the parts that have the best supported speed, the one that shows most first.
func agreeing(found []Platter) (best []Platter) {
	most := 0
	for _, p := range found {
		alike := series.Filter(found, func(other *Platter) bool { return math.Abs(other.PerMs-p.PerMs) < sameSpeed*p.PerMs })
		// A workload's own rhythm can pass for a speed, but not for a layout.
		const layoutVotes = 3
		if votes := len(alike) + layoutVotes*len(series.Filter(alike, func(p *Platter) bool { return p.Layout != nil })); votes > most {
			best, most = alike, votes
		}
	}
	slices.SortStableFunc(best, func(a, b Platter) int {
		return cmp.Or(cmp.Compare(b.Layout.sightings(), a.Layout.sightings()), cmp.Compare(b.Evidence, a.Evidence))
	})
	return best
}

// spread grows one layout from those of some parts. Where a part shares no tracks with the others, its angle to them does not matter.
func spread(marks []Mark, seeds []Platter) Platter {
	best, loose := seeds[0], slices.Collect(slices.Chunk(marks, blockMarks))
	best.PerMs = series.Quantile(seeds, 0.5, func(p *Platter) float64 { return p.PerMs })
	var anchored []Mark
	surveys := 0
	for _, seed := range seeds {
		for p := (Platter{best.Spin, seed.Layout}); p.Layout != nil && surveys < mostSurveys; surveys++ {
			before := len(anchored)
			loose = slices.DeleteFunc(loose, func(block []Mark) bool {
				retimed := p.anchor(block)
				anchored = append(anchored, retimed...)
				return retimed != nil
			})
			if len(anchored)-before < partMarks/4 {
				break
			}
			if p.Layout = FindLayout(anchored, p.Spin); p.Explains(marks) > best.Explains(marks) {
				best = p
			}
		}
	}
	return best
}

// anchor returns a block of marks as the layout's clock would have timed them, or nil if the layout does not settle that.
func (p Platter) anchor(block []Mark) []Mark {
	const fewestKnown, leastAgreement = 8, 0.7
	var sum complex128
	known := 0.0
	for i := range block {
		if miss, ok := p.miss(&block[i]); ok {
			sum, known = sum+phasor(miss), known+1
		}
	}
	if known < fewestKnown || cmplx.Abs(sum) < leastAgreement*known {
		return nil
	}
	retimed := slices.Clone(block)
	for i := range retimed {
		retimed[i].Ms -= angle(sum) / p.PerMs
	}
	return retimed
}

// Explains returns how well the layout gives the angle from each mark to the next on another track, which is
// all that a replay asks of it: 1 if exactly, and 0 if no better than chance.
func (p Platter) Explains(marks []Mark) float64 {
	if p.Layout == nil {
		return 0
	}
	var sum, moves, previous float64
	for i := range marks {
		miss, _ := p.miss(&marks[i])
		// A fixed length, and not the layout's own track, keeps two layouts' figures comparable.
		if i > 0 && marks[i].Member == marks[i-1].Member && marks[i].Sector.Distance(marks[i-1].Sector) > longestTrack {
			sum, moves = sum+real(phasor(miss-previous)), moves+1
		}
		previous = miss
	}
	return sum / max(moves, 1)
}

// miss returns how much later than the layout says a mark came, in revolutions, and whether the layout was seen near it.
func (p Platter) miss(m *Mark) (revolutions float64, known bool) {
	expected, known := p.Layout.angleOf(m)
	return m.Ms*p.PerMs - expected, known
}

package angles

import (
	"cmp"
	"math"
	"slices"

	"blksim/internal/profile"
)

// laidPiece is a piece with its zone's shape.
type laidPiece struct {
	piece
	shape
}

func (p *laidPiece) last() float64 { return p.sightings[len(p.sightings)-1].x }

// sightings returns how many a layout rests on, or 0 for none.
func (s *Survey) sightings() (count int) {
	for i := 0; s != nil && i < len(s.pieces); i++ {
		count += len(s.pieces[i].sightings)
	}
	return count
}

// angleOf returns the angle at which a mark should come, and whether the layout was seen near enough to it to be sure.
func (s *Survey) angleOf(m *Mark) (revolutions float64, known bool) {
	x := float64(m.Sector)
	at, _ := slices.BinarySearchFunc(s.pieces, x, func(p laidPiece, x float64) int { return cmp.Compare(p.last(), x) })
	if at == len(s.pieces) || at > 0 && x-s.pieces[at-1].last() < s.pieces[at].sightings[0].x-x {
		at--
	}
	p := &s.pieces[at]
	revolutions = p.angleAt(x, p.origin) + p.offset
	if m.Write {
		revolutions += s.WriteDelay
	} else {
		revolutions += s.ReadLag * min(m.Sectors, float64(profile.BusBurst))
	}
	return revolutions, p.isNear(x)
}

// isNear reports whether a sector lies among the sightings, and not in a gap between clusters of them.
func (p *laidPiece) isNear(x float64) bool {
	const neighbours = 4
	all := p.sightings
	at, _ := slices.BinarySearchFunc(all, x, func(s sighting, x float64) int { return cmp.Compare(s.x, x) })
	below, above := max(at-1, 0), min(at, len(all)-1)
	reach := func(a, b int) float64 { return max(all[b].x-all[a].x, neighbours*float64(p.perTrack)) }
	return math.Abs(x-all[below].x) <= reach(max(below-neighbours, 0), below) ||
		math.Abs(x-all[above].x) <= reach(above, min(above+neighbours, len(all)-1))
}

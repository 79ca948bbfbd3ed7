package angles

import (
	"cmp"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/stat"

	"blksim/blockio"
	"blksim/internal/calibrate/series"
	"blksim/internal/profile"
)

// What a zone's steady rate leaves over is two sawteeth, one that repeats with
// each track and one with each cylinder, and steps where defects were slipped.

// shape is the layout of a zone's cylinders.
type shape struct {
	perTrack, perCylinder int64
	// trackSkew is in revolutions. So is cylinderSkews, the sum of all the skews in a cylinder.
	trackSkew, cylinderSkews float64
}

func (s *shape) heads() int64 { return (s.perCylinder + s.perTrack - 1) / s.perTrack }

func (s *shape) cylinderSkew() float64 { return s.cylinderSkews - float64(s.heads()-1)*s.trackSkew }

// locate returns the cylinder and head of a sector, counted from a cylinder that starts at origin.
func (s *shape) locate(x, origin float64) (cylinder, head float64) {
	cylinder = math.Floor((x - origin + 0.5) / float64(s.perCylinder))
	return cylinder, math.Floor((x - origin + 0.5 - cylinder*float64(s.perCylinder)) / float64(s.perTrack))
}

func (s *shape) angleAt(x, origin float64) float64 {
	cylinder, head := s.locate(x, origin)
	return (x-origin)/float64(s.perTrack) + cylinder*s.cylinderSkews + head*s.trackSkew
}

// piece is a stretch of a zone with no slip in it.
type piece struct {
	sightings []sighting
	// origin is a sector that begins a cylinder, and offset its angle.
	origin, offset float64
}

// zoneFit is a shape laid over a run.
type zoneFit struct {
	shape
	pieces []piece
	// cost is in units of log likelihood.
	cost float64
}

// fitZones gives each run the best of several shapes, among them its earlier one, and sets the misses.
func fitZones(runs []run, earlier []zoneFit) []zoneFit {
	fits := make([]zoneFit, len(runs))
	total := 0
	for _, r := range runs {
		total += len(r.sightings)
	}
	for i, r := range runs {
		// A part is enough to choose by, and has fewer slips.
		const enough = 400
		part := run{r.sightings[max(len(r.sightings)-enough, 0)/2:][:min(len(r.sightings), enough)], r.rate}
		part.detrend()
		shapes := part.shapes(total < enough)
		if earlier != nil {
			shapes = append(append(shapes, earlier[i].shape), part.shapesLike(commonest(earlier))...)
		}
		best := zoneFit{shape: shapes[0], cost: math.Inf(1)}
		for _, s := range shapes {
			if fit := part.lay(s); fit.cost < best.cost && fit.plausible() {
				best = fit
			}
		}
		fits[i] = r.lay(best.shape)
		fits[i].setMisses()
	}
	return fits
}

func (s *shape) plausible() bool { return s.trackSkew > -0.01 && s.trackSkew < 0.6 }

// shapeOf returns the shape that has the run's rate, with its skews spread evenly.
func (r *run) shapeOf(perTrack, perCylinder int64) shape {
	s := shape{perTrack: perTrack, perCylinder: perCylinder, cylinderSkews: (r.rate - 1/float64(perTrack)) * float64(perCylinder)}
	s.trackSkew = s.cylinderSkews / float64(s.heads())
	return s
}

// commonest returns a shape with the number of heads that the most sightings agree on.
func commonest(fits []zoneFit) (best shape) {
	votes, most := map[int64]int{}, 0
	for _, z := range fits {
		for _, p := range z.pieces {
			votes[z.heads()] += len(p.sightings)
		}
	}
	for _, z := range fits {
		if votes[z.heads()] > most {
			best, most = z.shape, votes[z.heads()]
		}
	}
	return best
}

// shapesLike lends a zone with few sightings another's heads, spares and skews.
func (r *run) shapesLike(other shape) (shapes []shape) {
	heads := other.heads()
	spares := heads*other.perTrack - other.perCylinder
	perTrack := int64(math.Round((1 + other.cylinderSkews*float64(other.perTrack)/float64(other.perCylinder)) / r.rate))
	for _, n := range span(max(perTrack-1, spares+1), perTrack+1) {
		s := r.shapeOf(n, heads*n-spares)
		s.trackSkew = other.trackSkew
		shapes = append(shapes, s)
	}
	return shapes
}

// shapes returns the shapes that the misses suggest. The first has no skew to speak of, and suits any zone.
func (r *run) shapes(sparse bool) []shape {
	of := r.shapeOf
	shortest := int64(math.Ceil(1 / r.rate))
	shapes := []shape{of(shortest, shortest)}
	misses := signalOf(r.sightings, func(p *sighting) complex128 { return complex(imag(phasor(p.miss)), 0) })
	strength := func(period int64) float64 { return power(misses.at(1 / float64(period))) }

	// Most drives keep no spares in a cylinder, so tracks repeat at a whole number of sectors.
	tracks := strongest(span(shortest, shortest*3/2), 1, strength)
	trackRates := []float64{1 / float64(tracks[0])}
	shapes = append(shapes, of(tracks[0], tracks[0]))
	if low, high := r.rate/1.5, r.rate; misses.transformSize(low, high, 2) < 1<<17 {
		if rate := misses.peak(low, high, 2, byPower); power(misses.at(rate)) > 1.2*strength(tracks[0]) {
			trackRates = append(trackRates, rate)
		}
	}
	// A few sightings in clusters would fit some pattern of heads by chance.
	if sparse {
		trackRates = nil
	}
	for _, rate := range trackRates {
		for _, perCylinder := range strongest(cylinderLengths(rate, misses.span), 2, strength) {
			heads := int64(math.Round(float64(perCylinder) * rate))
			perTrack := (perCylinder + heads - 1) / heads
			shapes = append(shapes, of(perTrack, perCylinder))
			if rate != trackRates[0] && 2*heads < perTrack {
				shapes = append(shapes, of(perTrack+1, perCylinder), of(perTrack+2, perCylinder))
			}
		}
	}
	return slices.DeleteFunc(shapes, func(s shape) bool { return s.perTrack < 1 })
}

// cylinderLengths returns the whole numbers of sectors that hold a whole number of tracks.
func cylinderLengths(tracksPerSector, zoneSectors float64) (lengths []int64) {
	// Drives that fill a band of one surface before the next have hundreds of tracks to the pattern.
	const mostHeads = 512
	for heads := 2.0; heads <= mostHeads && 12*heads < tracksPerSector*zoneSectors; heads++ {
		exact := heads / tracksPerSector
		if length := math.Round(exact); math.Abs(heads/length-tracksPerSector) < 0.5/zoneSectors {
			lengths = append(lengths, int64(length))
		}
	}
	return lengths
}

func span(low, high int64) (all []int64) {
	for n := low; n <= high; n++ {
		all = append(all, n)
	}
	return all
}

func strongest(periods []int64, count int, strength func(int64) float64) []int64 {
	strengths := make(map[int64]float64, len(periods))
	for _, period := range periods {
		strengths[period] = strength(period)
	}
	slices.SortStableFunc(periods, func(a, b int64) int { return cmp.Compare(strengths[b], strengths[a]) })
	return periods[:min(count, len(periods))]
}

// lay fits a shape's skews, and where its cylinders begin, to a run.
func (r *run) lay(s shape) zoneFit { return r.layFrom(s, r.sightings[0].x) }

// layAnyWay also starts half a cylinder on. From the wrong half, the skews settle with their difference reversed.
func (r *run) layAnyWay(s shape) zoneFit {
	z := r.lay(s)
	if s.heads() > 2 {
		even := r.shapeOf(s.perTrack, s.perCylinder)
		if other := r.layFrom(even, z.pieces[0].origin+float64(s.heads()/2*s.perTrack)); other.cost < z.cost && other.plausible() {
			return other
		}
	}
	return z
}

func (r *run) layFrom(s shape, origin float64) zoneFit {
	z := zoneFit{shape: s}
	for range 3 {
		z.pieces = z.pieces[:0]
		z.cut(r.sightings, origin, true)
		z.adjustSkews()
		origin = z.pieces[0].origin
	}
	loss := 0.0
	for i := range z.pieces {
		p := &z.pieces[i]
		sum := z.sum(p.sightings, p.origin)
		p.offset = angle(sum)
		loss += float64(len(p.sightings)) - cmplx.Abs(sum)
	}
	n := float64(len(r.sightings))
	z.cost = n/2*math.Log(loss/n+1e-3) + cutPenalty*float64(len(z.pieces)) + 2*math.Log(float64(s.perCylinder))
	return z
}

// cutPenalty is the log likelihood that one more piece must gain.
const cutPenalty = 7

func (s *shape) sum(sightings []sighting, origin float64) (sum complex128) {
	for i := range sightings {
		sum += phasor(sightings[i].phase - s.angleAt(sightings[i].x, origin))
	}
	return sum
}

// align moves origin to where tracks and cylinders begin.
func (s *shape) align(sightings []sighting, origin float64, afresh bool) float64 {
	// Comparing block by block keeps the slips from hiding the answer.
	score := func(origin float64) (total float64) {
		for block := range slices.Chunk(sightings[:min(len(sightings), 512)], 64) {
			total += cmplx.Abs(s.sum(block, origin))
		}
		return total
	}
	best := score(origin)
	scan := func(unit, reach float64) {
		for ; reach >= 1; reach = math.Floor(reach / 6) {
			centre, step := origin, math.Ceil(reach/8)
			for k := -math.Floor(reach/step) * step; k <= reach; k += step {
				if got := score(centre + k*unit); got > best {
					origin, best = centre+k*unit, got
				}
			}
		}
	}
	track := float64(s.perTrack)
	if afresh {
		scan(1, math.Ceil(track/2))
	}
	scan(track, float64(s.heads()/2))
	scan(1, math.Ceil(track/8))
	return origin
}

// cut adds sightings as one piece, or as several if the angles step somewhere among them.
func (z *zoneFit) cut(sightings []sighting, origin float64, afresh bool) {
	const smallest = 6
	origin = z.align(sightings, origin, afresh)
	sums := make([]complex128, len(sightings)+1)
	var noise float64
	var previous complex128
	for i, p := range sightings {
		miss := phasor(p.phase - z.angleAt(p.x, origin))
		sums[i+1] = sums[i] + miss
		if i > 0 {
			noise += power(miss-previous) / float64(2*len(sightings))
		}
		previous = miss
	}
	whole := sums[len(sightings)]
	at, best := 0, cmplx.Abs(whole)+cutPenalty*(noise+2e-3)
	for i := smallest; i <= len(sightings)-smallest; i++ {
		if parts := math.Sqrt(power(sums[i])) + math.Sqrt(power(whole-sums[i])); parts > best {
			at, best = i, parts
		}
	}
	if at == 0 {
		z.pieces = append(z.pieces, piece{sightings, origin, angle(whole)})
		return
	}
	z.cut(sightings[:at], origin, false)
	z.cut(sightings[at:], origin, false)
}

// adjustSkews regresses the misses on the cylinder and the head, within each piece.
func (z *zoneFit) adjustSkews() {
	var cylinders, heads, misses []float64
	for _, piece := range z.pieces {
		first := len(misses)
		for _, p := range piece.sightings {
			if miss := Wrap(p.phase - z.angleAt(p.x, piece.origin) - piece.offset); math.Abs(miss) < 0.3 {
				cylinder, head := z.locate(p.x, piece.origin)
				cylinders, heads, misses = append(cylinders, cylinder), append(heads, head), append(misses, miss)
			}
		}
		for _, values := range [][]float64{cylinders[first:], heads[first:]} {
			mean := stat.Mean(values, nil)
			for i := range values {
				values[i] -= mean
			}
		}
	}
	slope := func(x []float64) float64 {
		_, beta := stat.LinearRegression(x, misses, nil, true)
		if math.IsNaN(beta) || math.IsInf(beta, 0) {
			return 0
		}
		return beta
	}
	z.cylinderSkews += slope(cylinders)
	z.trackSkew += slope(heads)
}

func (z *zoneFit) setMisses() {
	for _, piece := range z.pieces {
		for i := range piece.sightings {
			p := &piece.sightings[i]
			p.miss, p.placed = Wrap(p.phase-z.angleAt(p.x, piece.origin)-piece.offset), true
		}
	}
}

// appendTo adds a zone for each piece, starting halfway from the sighting before it, which is at last.
func (z *zoneFit) appendTo(zones []profile.Zone, last *float64) []profile.Zone {
	for _, p := range z.pieces {
		start := 0.0
		if len(zones) > 0 {
			start = math.Ceil((*last + p.sightings[0].x) / 2)
		}
		*last = p.sightings[len(p.sightings)-1].x
		cylinder, _ := z.locate(start, p.origin)
		origin := p.origin + cylinder*float64(z.perCylinder)
		first := fraction(z.angleAt(origin, p.origin) + p.offset)
		zone := profile.Zone{
			Start: blockio.Sector(start), SectorsPerTrack: blockio.Sector(z.perTrack), Heads: int(z.heads()),
			TrackSkew: series.Clamp(z.trackSkew, 0, 1), CylinderSkew: fraction(z.cylinderSkew()),
			Spares: blockio.Sector(z.heads()*z.perTrack - z.perCylinder), Lead: blockio.Sector(start - origin), Angle: &first,
		}
		// A skew just below nothing must not turn into a lost revolution on every track.
		if zone.Heads == 1 && z.cylinderSkews < 0 {
			zone.CylinderSkew = 0
		}
		zones = append(zones, zone)
	}
	return zones
}

package angles

import (
	"cmp"
	"math"
	"slices"

	"blksim/blockio"
	"blksim/internal/calibrate/series"
	"blksim/internal/profile"
)

// Once the speed is known, each completion gives a sector's angle. Within a zone
// the angle rises steadily with the sector number, at a rate that shows as one
// sharp line in the spectrum, even if the marks are many tracks apart.

// sighting is a mark with its angle.
type sighting struct {
	Mark
	x float64
	// phase is the angle in revolutions, once the corrections so far are taken off.
	phase float64
	// miss is how far the latest model is from it, if placed says that one covers it.
	miss   float64
	placed bool
}

// run is the sightings of one zone, in sector order.
type run struct {
	sightings []sighting
	// rate is in revolutions per sector.
	rate float64
}

// Survey is a recovered layout.
type Survey struct {
	Zones []profile.Zone
	// End is the last sector that the zones are known to describe, and endRate the sectors a revolution there.
	End, EndRate float64
	// WriteDelay is how much later than a read a write completes, in revolutions.
	WriteDelay float64
	// ReadLag is how much later a read completes for each sector in it, in revolutions.
	ReadLag float64
	// Agreement is 1 if every sighting is where the layout says, and 0 for chance.
	Agreement float64

	// pieces are in sector order.
	pieces []laidPiece
}

// FindLayout takes one member's marks. It returns nil if they do not show a layout.
func FindLayout(marks []Mark, s Spin) *Survey {
	var all []sighting
	for _, m := range bySector(marks) {
		// Marks on the same track would agree with any rate.
		if len(all) == 0 || float64(m.Sector)-all[len(all)-1].x >= s.TrackSectors/2 {
			all = append(all, sighting{Mark: m, x: float64(m.Sector), phase: fraction(m.Ms * s.PerMs)})
		}
	}
	var runs []run
	result := &Survey{}
	finder := rateFinder{low: 0.4 / s.TrackSectors, high: min(2.6/s.TrackSectors, 1.5/shortestTrack), budget: 1 << 21, earlier: map[int]float64{}}
	for range 3 {
		if runs = findRuns(all, &finder); runs == nil {
			return nil
		}
		for _, r := range runs {
			r.detrend()
		}
		result.correct(all)
	}
	fitted := fitZones(runs, nil)
	result.correct(all)
	fitted = fitZones(runs, fitted)
	result.correct(all)
	for i := range runs {
		fitted[i] = runs[i].layAnyWay(fitted[i].shape)
		fitted[i].setMisses()
	}
	for _, z := range fitted {
		result.Zones = z.appendTo(result.Zones, &result.End)
		for _, p := range z.pieces {
			result.pieces = append(result.pieces, laidPiece{p, z.shape})
		}
	}
	result.EndRate = 1 / runs[len(runs)-1].rate
	for _, r := range runs {
		for _, p := range r.sightings {
			result.Agreement += real(phasor(p.miss)) / float64(len(all))
		}
	}
	if result.Agreement < 0.4 {
		return nil
	}
	return result
}

func signalOf(sightings []sighting, value func(*sighting) complex128) *signal {
	s := &signal{}
	for i := range sightings {
		s.add(sightings[i].x-sightings[0].x, value(&sightings[i]))
	}
	return s
}

func phaseOf(p *sighting) complex128 { return phasor(p.phase) }

// window is a stretch of sightings that follow one rate.
type window struct {
	from, to int
	rate     float64
}

// findRuns splits all of the sightings among zones.
func findRuns(all []sighting, finder *rateFinder) []run {
	finder.last = 0
	var groups [][]window
	covered := 0
	for from := 0; from+smallestWindow <= len(all); from += smallestWindow / 2 {
		w, same := finder.next(all, from)
		if w.rate == 0 {
			// At the wrong speed every window fails, and each costs several transforms.
			if covered == 0 && from >= 6*smallestWindow {
				return nil
			}
			continue
		}
		if !same {
			groups = append(groups, nil)
		}
		groups[len(groups)-1] = append(groups[len(groups)-1], w)
		covered += smallestWindow / 2
	}
	if covered < len(all)/3 || covered == 0 {
		return nil
	}
	var runs []run
	start := 0
	for i, group := range groups {
		end := min(group[len(group)-1].to+smallestWindow/2, len(all))
		if i+1 < len(groups) {
			end = boundary(all, group[len(group)-1], groups[i+1][0])
		}
		if end-start >= smallestWindow/4 {
			runs = append(runs, run{all[start:end], group[len(group)/2].rate})
			runs[len(runs)-1].sharpen()
			start = end
		}
	}
	return runs
}

const smallestWindow = 32

type rateFinder struct {
	low, high float64
	// last is the latest rate found, in the window at lastFrom.
	last     float64
	lastFrom int
	// earlier holds the rate that each window had on the pass before.
	earlier map[int]float64
	// budget is the transform bins left, which bounds the time spent on a layout that cannot be read.
	budget float64
}

// next finds the rate of the sightings from a place on, and says whether it is the last one again.
func (f *rateFinder) next(all []sighting, from int) (w window, same bool) {
	for size := smallestWindow; size <= 4*smallestWindow && from+size <= len(all); size *= 2 {
		s := signalOf(all[from:from+size], phaseOf)
		strength := func(rate float64) float64 { return power(s.at(rate)) / float64(size) }
		accept := func(rate float64) (window, bool) {
			same := math.Abs(rate-f.last) < 1/s.span
			f.last, f.lastFrom, f.earlier[from] = rate, from, rate
			return window{from, from + size, rate}, same
		}
		for _, guess := range []float64{f.last, f.earlier[from]} {
			if rate := climb(guess, 0.3/s.span, strength); guess != 0 && strength(rate) > max(8, 0.2*float64(size)) {
				return accept(rate)
			}
		}
		// The next zone's tracks are a little shorter. Only a long way on may they be anything.
		nearLow, nearHigh := 0.98*f.last, 1.12*f.last
		low, high := nearLow, nearHigh
		if f.last == 0 || from > f.lastFrom+4*smallestWindow || s.span < 2000/f.last {
			low, high = f.low, f.high
		}
		bins := s.transformSize(low, high, 1.5)
		if bins > min(f.budget, 1<<19) {
			break
		}
		f.budget -= bins
		if rate := s.peak(low, high, 1.5, byPower); strength(rate) > max(math.Log(bins)+4.5, 0.2*float64(size)) {
			// A stream's sightings are evenly spaced, so they fit as well with a whole revolution more between each two.
			if f.last != 0 && (rate < nearLow || rate > nearHigh) {
				if near := s.peak(nearLow, nearHigh, 1.5, byPower); strength(near) > 0.8*strength(rate) {
					rate = near
				}
			}
			return accept(rate)
		}
	}
	return window{}, false
}

// boundary returns the first sighting that follows the rate of window b rather than that of a.
func boundary(all []sighting, a, b window) int {
	follows := func(w window) func(*sighting) float64 {
		origin := all[w.from].x
		offset := angle(signalOf(all[w.from:w.to], phaseOf).at(w.rate))
		return func(p *sighting) float64 { return real(phasor(p.phase - w.rate*(p.x-origin) - offset)) }
	}
	inA, inB := follows(a), follows(b)
	best, lead, bestLead := a.from, 0.0, 0.0
	for i := a.from; i < b.to; i++ {
		if lead += inA(&all[i]) - inB(&all[i]); lead > bestLead {
			best, bestLead = i+1, lead
		}
	}
	return best
}

// sharpen refines the rate on ever longer blocks. Slipped sectors keep it from using the whole zone at once.
func (r *run) sharpen() {
	for size := smallestWindow; size <= 4*smallestWindow; size *= 2 {
		var blocks []*signal
		span := 1.0
		for block := range slices.Chunk(r.sightings, size) {
			blocks = append(blocks, signalOf(block, phaseOf))
			span = max(span, blocks[len(blocks)-1].span)
		}
		r.rate = climb(r.rate, 0.25/span, func(rate float64) (sum float64) {
			for _, block := range blocks {
				sum += power(block.at(rate))
			}
			return sum
		})
	}
}

// detrend sets each miss to what the rate and the nearby sightings leave unexplained.
func (r *run) detrend() {
	left := make([]float64, len(r.sightings))
	for i, p := range r.sightings {
		left[i] = p.phase - r.rate*(p.x-r.sightings[0].x)
	}
	for i, local := range smooth(left, 12) {
		r.sightings[i].miss, r.sightings[i].placed = Wrap(left[i]-local), true
	}
}

// smooth returns the mean of the angles within reach of each.
func smooth(angles []float64, reach int) []float64 {
	sums := make([]complex128, len(angles)+1)
	for i, a := range angles {
		sums[i+1] = sums[i] + phasor(a)
	}
	means := make([]float64, len(angles))
	for i := range means {
		means[i] = angle(sums[min(i+reach+1, len(angles))] - sums[max(i-reach, 0)])
	}
	return means
}

// correct takes out of the phases what depends on size, direction and time, and
// so is not layout.
func (s *Survey) correct(all []sighting) {
	var reads, writes []*sighting
	for i := range all {
		if p := &all[i]; p.placed && p.Write {
			writes = append(writes, p)
		} else if p.placed {
			reads = append(reads, p)
		}
	}
	readDelay, readLag := correctForSize(reads)
	writeDelay, _ := correctForSize(writes)
	s.ReadLag += readLag
	if len(reads) > 0 && len(writes) > 0 {
		s.WriteDelay += writeDelay - readDelay
	}
	timeline := slices.SortedFunc(slices.Values(append(reads, writes...)), func(a, b *sighting) int { return cmp.Compare(a.Ms, b.Ms) })
	misses := make([]float64, len(timeline))
	for i, p := range timeline {
		misses[i] = p.miss
	}
	for i, wander := range smooth(misses, 30) {
		timeline[i].shift(wander)
	}
}

func (p *sighting) shift(by float64) { p.phase, p.miss = p.phase-by, Wrap(p.miss-by) }

// correctForSize removes a straight line of miss against size, and returns it.
func correctForSize(sightings []*sighting) (base, slope float64) {
	var s signal
	var mean, squares float64
	for _, p := range sightings {
		size := min(p.Sectors, float64(profile.BusBurst))
		s.add(size, phasor(p.miss))
		mean, squares = mean+size/float64(len(sightings)), squares+size*size/float64(len(sightings))
	}
	if spread := math.Sqrt(squares - mean*mean); spread > 0.5 {
		slope = climb(0, 0.08/spread, func(slope float64) float64 { return power(s.at(slope)) })
	}
	base = angle(s.at(slope))
	for i, p := range sightings {
		p.shift(base + slope*s.places[i])
	}
	return base, slope
}

// PlainZone is a zone of which only the sustained rate is known. The skew makes up for the rounding of its track.
func PlainZone(start blockio.Sector, sectorsPerTurn, skew float64) profile.Zone {
	sectorsPerTurn = series.Clamp(sectorsPerTurn, 4, 500_000)
	perTrack := math.Ceil(sectorsPerTurn * (1 + skew))
	skew = perTrack/sectorsPerTurn - 1
	return profile.Zone{Start: start, SectorsPerTrack: blockio.Sector(perTrack), TrackSkew: skew, CylinderSkew: skew}
}

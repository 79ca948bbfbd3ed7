package diskfit

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/optimize"

	"blksim/blockio"
	"blksim/diskmodel"
	"blksim/internal/calibrate/series"
	"blksim/internal/profile"
)

// Plotted against seek distance, service times fill a band. Its lower edge is
// the overhead and the seek curve, and its height is one revolution. The band is
// fitted by maximum likelihood, with weak priors that settle what the trace does not.

// knots are the fractions of the stroke at which the seek curve is given.
var knots = [...]float64{0, 0.0005, 0.002, 0.008, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.7, 1}

// The terms of a band. Times are in units of the first guess at the period.
const (
	readOverhead = iota
	// writeOverhead is beyond readOverhead.
	writeOverhead
	writeSettle
	headSwitch
	inwardBias
	// The seek curve is seekBase + seekRoot*√x + seekLinear*x, plus a correction at each knot.
	seekBase
	seekRoot
	seekLinear
	// The size terms are for a command of typical size.
	readSize
	writeSize
	// The rest describe the wait for the platter, as logarithms: the band's height,
	// the blur of its edges as a share of that, and how strongly a firmware queue favours short waits.
	logHeight
	logBlur
	logGreed
	firstKnot
	termCount = firstKnot + len(knots)
)

type band struct {
	terms [termCount]float64
	// unitMs and unitSectors scale the terms.
	unitMs, unitSectors float64
	points              []bandPoint
	priors              [termCount]prior
}

type prior struct{ mean, spread float64 }

// bandPoint is one access: its lower edge is the sum of each weight times its term.
type bandPoint struct {
	time         float64
	weights      []weight
	chosen       bool
	move         diskmodel.Move
	alone, write bool
}

type weight struct {
	term  int
	value float64
}

// bandOptions is what is known before a band is fitted.
type bandOptions struct {
	// geometry gives distances, and if timesTransfers is set the time on the medium too.
	geometry       *diskmodel.Profile
	disk           *profile.Disk
	timesTransfers bool
	periodMs       float64
	periodKnown    bool
	overheadMs     float64
	reorders       bool
	// readLagMs is the bus lag for each sector of a read, if readLagKnown says that the angles gave it.
	readLagMs    float64
	readLagKnown bool
	// longestLagMs is the bus time of a sector, if that is known.
	longestLagMs float64
}

func fitBand(accesses []access, o bandOptions) *band {
	accesses = series.Spaced(accesses, 6000, 1)
	b := &band{unitMs: o.periodMs, unitSectors: 1}
	for i := range accesses {
		b.unitSectors += float64(accesses[i].Sectors) / float64(len(accesses))
	}
	for i := range accesses {
		b.points = append(b.points, b.point(&accesses[i], o))
	}
	b.setPriors(o)
	for i, p := range b.priors {
		b.terms[i] = p.mean
	}
	// Sharp edges have no gradient far from the answer, so they are sharpened in steps.
	for _, blur := range []prior{{math.Log(0.2), 1e-3}, {math.Log(0.05), 1e-3}, {math.Log(0.02), 0.3}} {
		b.priors[logBlur], b.terms[logBlur] = blur, blur.mean
		b.minimise()
	}
	// A lag that no bus could have stands in for some other term, which must take it back.
	if lag := b.msPerSector(blockio.Read); o.timesTransfers && (lag < 0 || o.longestLagMs > 0 && lag > 1.5*o.longestLagMs) {
		possible := series.Clamp(lag, 0, o.longestLagMs) * b.unitSectors / b.unitMs
		b.priors[readSize], b.terms[readSize] = prior{possible, 1e-5}, possible
		for _, blur := range []prior{{math.Log(0.05), 1e-3}, {math.Log(0.02), 0.3}} {
			b.priors[logBlur], b.terms[logBlur] = blur, blur.mean
			b.minimise()
		}
	}
	return b
}

func (b *band) setPriors(o bandOptions) {
	b.priors = [termCount]prior{
		readOverhead: {o.overheadMs / b.unitMs, 0.02}, writeOverhead: {0, 0.03}, writeSettle: {0.02, 0.2},
		headSwitch: {0.08, 0.1}, inwardBias: {0, 0.01}, seekBase: {0.1, 0.5}, seekRoot: {0.8, 0.7}, seekLinear: {0.4, 0.5},
		readSize: {0, 0.02}, writeSize: {0, 0.02},
		logHeight: {0, 0.7}, logGreed: {1, 1.5},
	}
	for i := range knots {
		b.priors[firstKnot+i].spread = 0.02
	}
	// Only reads tell a write's settling from the seek before it.
	if b.count(func(p *bandPoint) bool { return !p.write }) < fewestSeeks/4 {
		b.priors[writeSettle].spread = 0.005
	}
	if o.periodKnown {
		b.priors[logHeight].spread = 1e-5
	}
	if o.readLagKnown {
		b.priors[readSize] = prior{o.readLagMs * b.unitSectors / b.unitMs, 1e-5}
	}
	if !o.timesTransfers {
		transfer := b.unitSectors / float64(o.disk.Zones[0].SectorsPerTrack)
		b.priors[readSize], b.priors[writeSize] = prior{transfer, 0.1 + 3*transfer}, prior{transfer, 0.1 + 3*transfer}
	}
}

func (b *band) point(a *access, o bandOptions) bandPoint {
	p := bandPoint{time: a.serviceMs / b.unitMs, chosen: o.reorders && a.rivals >= 2, alone: !a.queued, write: a.Op == blockio.Write}
	add := func(term int, value float64) { p.weights = append(p.weights, weight{term, value}) }
	write := a.Op == blockio.Write
	sizeTerm := readSize + int(a.Op)
	if o.timesTransfers {
		p.time -= o.geometry.TransferTime(a.Sector, a.Sectors).Milliseconds() / b.unitMs
		if !write || p.alone {
			add(sizeTerm, float64(min(a.Sectors, profile.BusBurst))/b.unitSectors)
		}
		if a.queued && a.from.Op == blockio.Read {
			add(readSize, -float64(min(a.from.Sectors, profile.BusBurst))/b.unitSectors)
		}
	} else {
		add(sizeTerm, float64(a.Sectors)/b.unitSectors)
	}
	if p.alone {
		add(readOverhead, 1)
		if write {
			add(writeOverhead, 1)
		}
	}
	p.move = o.geometry.Move(headsAfter(a, o.geometry, o.disk), a.Sector)
	if write && !p.move.SameTrack {
		add(writeSettle, 1)
	}
	switch x := p.move.Stroke; {
	case !p.move.SameCylinder:
		add(inwardBias, math.Copysign(1, float64(a.Sector-a.from.Sector)))
		k, _ := slices.BinarySearch(knots[1:], x)
		share := (math.Sqrt(x) - math.Sqrt(knots[k])) / (math.Sqrt(knots[k+1]) - math.Sqrt(knots[k]))
		p.weights = append(p.weights, weight{seekBase, 1}, weight{seekRoot, math.Sqrt(x)},
			weight{seekLinear, knots[k] + share*(knots[k+1]-knots[k])}, weight{firstKnot + k, 1 - share}, weight{firstKnot + k + 1, share})
	case !p.move.SameTrack:
		add(headSwitch, 1)
	}
	return p
}

// headsAfter returns the sector over which the heads were when an access began, allowing for read-ahead.
func headsAfter(a *access, p *diskmodel.Profile, d *profile.Disk) blockio.Sector {
	last, ahead := a.from.End()-1, d.ReadAheadSectors
	if a.from.Op != blockio.Read || a.queued || d.CacheSegments == 0 || ahead == 0 {
		return last
	}
	share := float64(a.Dispatched-a.from.Completed) / float64(max(p.TransferTime(last+1, ahead), 1))
	return last + blockio.Sector(float64(ahead)*series.Clamp(share, 0, 1))
}

// wait returns how far a point lies above the lower edge.
func (p *bandPoint) wait(terms []float64) float64 {
	wait := p.time
	for _, w := range p.weights {
		wait -= w.value * terms[w.term]
	}
	return wait
}

func (b *band) minimise() {
	// The search runs on terms scaled by their priors, so that pinned ones do not make it crawl.
	var scale, terms, gradient [termCount]float64
	for i, p := range b.priors {
		scale[i] = min(p.spread, 0.02)
	}
	scale[logGreed], scale[logBlur] = 0.1, min(b.priors[logBlur].spread, 0.1)
	var lastX []float64
	var lastCost float64
	evaluate := func(x []float64) float64 {
		if !slices.Equal(x, lastX) {
			for i := range terms {
				terms[i] = b.terms[i] + x[i]*scale[i]
			}
			lastX, lastCost = append(lastX[:0], x...), b.cost(terms[:], gradient[:])
		}
		return lastCost
	}
	problem := optimize.Problem{Func: evaluate, Grad: func(into, x []float64) {
		evaluate(x)
		for i := range into {
			into[i] = gradient[i] * scale[i]
		}
	}}
	settings := &optimize.Settings{FuncEvaluations: 150, Converger: &optimize.FunctionConverge{Absolute: 0.05, Iterations: 6}}
	// A failed line search still leaves the best point so far.
	if result, _ := optimize.Minimize(problem, make([]float64, termCount), settings, &optimize.LBFGS{}); result != nil && !math.IsNaN(result.F) {
		for i, x := range result.X {
			b.terms[i] += x * scale[i]
		}
	}
}

// cost returns the negative log of the posterior, and fills in its gradient.
func (b *band) cost(terms, gradient []float64) (cost float64) {
	// Strays are the density of points that the band does not explain.
	const strays = 0.004
	for i, p := range b.priors {
		z := (terms[i] - p.mean) / p.spread
		cost, gradient[i] = cost+z*z/2, z/p.spread
	}
	height, blur, greed := math.Exp(terms[logHeight]), math.Exp(terms[logBlur]), math.Exp(terms[logGreed])
	blur *= height
	kept := -math.Expm1(-greed * height)
	// The blurred edge of a falling density adds this much to its area.
	spill := 2 * math.Ln2 * greed * blur
	area := 1 + spill*spill/(2+2*spill)
	bySpill := spill * spill * (2 + spill) / (2 * (1 + spill) * (1 + spill)) / area
	for i := range b.points {
		p := &b.points[i]
		wait := p.wait(terms)
		low, high := logistic(wait/blur), logistic((height-wait)/blur)
		// The derivatives are of the log of the density.
		density := low * high / height
		byWait, byHeight, byGreed := (high-low)/blur, (1-high)*height/blur-1, 0.0
		byBlur := -((1-low)*wait + (1-high)*(height-wait)) / blur
		if p.chosen {
			density *= height * greed / kept / area * math.Exp(-greed*max(wait, 0))
			edge := greed * height * (1 - kept) / kept
			byHeight, byGreed, byBlur = byHeight+1-edge, 1-edge-greed*max(wait, 0)-bySpill, byBlur-bySpill
			if wait > 0 {
				byWait -= greed
			}
		}
		cost -= math.Log(density + strays)
		share := density / (density + strays)
		gradient[logHeight] -= share * (byHeight + byBlur)
		gradient[logBlur] -= share * byBlur
		gradient[logGreed] -= share * byGreed
		for _, w := range p.weights {
			gradient[w.term] += share * byWait * w.value
		}
	}
	return cost
}

func logistic(x float64) float64 {
	if x > 20 {
		return 1
	}
	return 1 / (1 + math.Exp(-x))
}

func (b *band) ms(term int) float64 { return b.terms[term] * b.unitMs }

func (b *band) periodMs() float64 { return math.Exp(b.terms[logHeight]) * b.unitMs }

func (b *band) msPerSector(op blockio.Op) float64 { return b.ms(readSize+int(op)) / b.unitSectors }

// seekCurve returns the curve plus shift, made to rise all the way.
func (b *band) seekCurve(shift float64) [][]float64 {
	curve := make([][]float64, len(knots))
	for i, x := range knots {
		curve[i] = []float64{x, series.Clamp(shift+b.ms(seekBase)+b.ms(seekRoot)*math.Sqrt(x)+b.ms(seekLinear)*x+b.ms(firstKnot+i), 0, slowestMs)}
		if i > 0 {
			curve[i][1] = max(curve[i][1], curve[i-1][1])
		}
	}
	return curve
}

// retryRate returns the share of seeks that took a revolution longer than the band allows.
func (b *band) retryRate() float64 {
	height, margin := math.Exp(b.terms[logHeight]), 4*math.Exp(b.terms[logHeight]+b.terms[logBlur])
	margin = max(margin, 0.05*height)
	var seeks, late float64
	for i := range b.points {
		p := &b.points[i]
		if p.move.SameTrack {
			continue
		}
		seeks++
		// As many stray below the band as above it for other reasons.
		switch wait := p.wait(b.terms[:]); {
		case wait < -margin:
			late--
		case wait > height+margin && wait < 2*height+margin:
			late++
		}
	}
	if late < 5 {
		return 0
	}
	return min(late/seeks/max(1-margin/height, 0.5), 0.1)
}

func (b *band) count(matches func(*bandPoint) bool) int { return len(series.Filter(b.points, matches)) }

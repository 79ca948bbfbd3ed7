package angles

import (
	"math"

	"blksim/internal/calibrate/series"
)

// A journal is written a few sectors further on every revolution or two, so its pairs all run one way, and an error in the
// track's length passes for one in the speed. But commits differ in both size and time, which tells the two apart.

// settleRhythm fits the speed and the track's length together, to pairs of writes that are close in time. It
// reports false unless most of them then agree closely, and they vary enough to give both.
func settleRhythm(pairs []pair, rough Spin) (Spin, bool) {
	settled, agreeing := fitRhythm(pairs, rough)
	// Whatever keeps step with one speed does so with twice that speed too.
	if half := (Spin{PerMs: settled.PerMs / 2, TrackSectors: 2 * settled.TrackSectors, Evidence: rough.Evidence}); half.PerMs >= SlowestSpin {
		if slower, also := fitRhythm(pairs, half); also > 0.98*agreeing {
			return slower, true
		}
	}
	return settled, agreeing > 0
}

// fitRhythm also returns the share of the pairs that agree, which is 0 if the fit failed.
func fitRhythm(pairs []pair, rough Spin) (settled Spin, agreeing float64) {
	// All in revolutions. A pair that crosses to the next track is out by the skew, which the last tolerance leaves out.
	const widest, closest, usualNoise = 0.25, 0.004, 0.002
	const fewest, mostTrackError = 30, 0.02
	pairs = series.Filter(pairs, func(p *pair) bool { return math.Abs(p.sectors) < rough.TrackSectors/2 })
	perMs, perSector := rough.PerMs, 1/rough.TrackSectors
	var fit rhythmFit
	for tolerance := widest; tolerance > closest; tolerance *= 0.8 {
		fit = rhythmFit{}
		for _, p := range pairs {
			if miss := Wrap(p.ms*perMs - p.sectors*perSector); math.Abs(miss) < tolerance {
				fit.add(p, miss)
			}
		}
		if fit.count < fewest || fit.determinant() <= 0 {
			return Spin{}, 0
		}
		bySpeed, byTrack := fit.corrections()
		perMs, perSector = perMs+bySpeed, perSector+byTrack
	}
	speedError, trackError := fit.errors(usualNoise)
	if fit.count < len(pairs)/2 || trackError > mostTrackError*perSector || perSector < 1.0/longestTrack {
		return Spin{}, 0
	}
	return Spin{PerMs: perMs, TrackSectors: 1 / perSector, Evidence: rough.Evidence, Slack: speedError / perMs}, float64(fit.count) / float64(len(pairs))
}

// rhythmFit holds the sums for a least-squares fit of the pairs' misses to their times and their sectors.
type rhythmFit struct {
	count                           int
	msMs, msSectors, sectorsSectors float64
	msMiss, sectorsMiss             float64
}

func (f *rhythmFit) add(p pair, miss float64) {
	f.count++
	f.msMs, f.msSectors, f.sectorsSectors = f.msMs+p.ms*p.ms, f.msSectors+p.ms*p.sectors, f.sectorsSectors+p.sectors*p.sectors
	f.msMiss, f.sectorsMiss = f.msMiss+p.ms*miss, f.sectorsMiss+p.sectors*miss
}

func (f *rhythmFit) determinant() float64 { return f.msMs*f.sectorsSectors - f.msSectors*f.msSectors }

// corrections returns what to add to the revolutions in a millisecond, and to those in a sector.
func (f *rhythmFit) corrections() (perMs, perSector float64) {
	return (f.msSectors*f.sectorsMiss - f.sectorsSectors*f.msMiss) / f.determinant(),
		(f.msMs*f.sectorsMiss - f.msSectors*f.msMiss) / f.determinant()
}

// errors returns the standard error of each, given that of a miss.
func (f *rhythmFit) errors(noise float64) (perMs, perSector float64) {
	return noise * math.Sqrt(f.sectorsSectors/f.determinant()), noise * math.Sqrt(f.msMs/f.determinant())
}

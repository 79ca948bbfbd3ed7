package angles

import (
	"math"
	"math/bits"
	"math/cmplx"

	"gonum.org/v1/gonum/dsp/fourier"
)

// phasors holds the unit circle, since the searches need millions of points on it but little precision.
var phasors = func() (table [2048]complex128) {
	for i := range table {
		table[i] = cmplx.Rect(1, 2*math.Pi*(float64(i)+0.5)/float64(len(table)))
	}
	return table
}()

// phasor returns the point at an angle given in revolutions.
func phasor(revolutions float64) complex128 {
	return phasors[int64(math.Floor(revolutions*float64(len(phasors))))&int64(len(phasors)-1)]
}

// angle is the inverse of phasor, from -0.5 to 0.5.
func angle(z complex128) float64 { return cmplx.Phase(z) / (2 * math.Pi) }

func Wrap(revolutions float64) float64 { return revolutions - math.Round(revolutions) }

func fraction(x float64) float64 { return x - math.Floor(x) }

func power(z complex128) float64 { return real(z)*real(z) + imag(z)*imag(z) }

// signal is values at irregular places, from 0 up to span.
type signal struct {
	places []float64
	values []complex128
	span   float64
}

func (s *signal) add(place float64, value complex128) {
	s.places, s.values, s.span = append(s.places, place), append(s.values, value), max(s.span, place)
}

// at returns the Fourier sum at one frequency.
func (s *signal) at(frequency float64) (sum complex128) {
	for i, place := range s.places {
		sum += s.values[i] * phasor(-frequency*place)
	}
	return sum
}

// transformSize returns how many bins peak needs.
func (s *signal) transformSize(low, high, oversampling float64) float64 {
	return 2 * (high - low) * s.span * oversampling
}

// peak returns the frequency from low to high at which the Fourier sum scores best.
func (s *signal) peak(low, high, oversampling float64, score func(frequency float64, sum complex128) float64) float64 {
	if high <= low {
		return low
	}
	// Shifting the band down to zero lets the bins be as wide as its width allows.
	centre, binWidth := (low+high)/2, 1/(2*(high-low))
	bins := make([]complex128, 1<<bits.Len(uint(s.transformSize(low, high, oversampling))+64))
	for i, place := range s.places {
		bins[int(place/binWidth+0.5)] += s.values[i] * phasor(-centre*place)
	}
	fourier.CoefficientsRadix2(bins)
	step := 1 / (binWidth * float64(len(bins)))
	best, bestScore := centre, math.Inf(-1)
	for k := -len(bins) / 4; k <= len(bins)/4; k++ {
		frequency := centre + float64(k)*step
		if got := score(frequency, bins[k&(len(bins)-1)]); got > bestScore {
			best, bestScore = frequency, got
		}
	}
	return climb(best, step, func(f float64) float64 { return score(f, s.at(f)) })
}

func byPower(_ float64, sum complex128) float64 { return power(sum) }

// climb returns the best place within about two steps of x.
func climb(x, step float64, score func(float64) float64) float64 {
	best := score(x)
	for range 7 {
		for _, next := range []float64{x - step, x + step} {
			if got := score(next); got > best {
				x, best = next, got
			}
		}
		step /= 2
	}
	return x
}

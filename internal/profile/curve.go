package profile

import (
	"math"
	"sort"
)

// SeekMs reads a [Disk.Seek] curve at a fraction of the full stroke.
func SeekMs(curve [][]float64, fraction float64) float64 {
	i := sort.Search(len(curve)-2, func(i int) bool { return curve[i+1][0] >= fraction })
	near, far := curve[i], curve[i+1]
	width := math.Sqrt(far[0]) - math.Sqrt(near[0])
	if width == 0 {
		return far[1]
	}
	return near[1] + (far[1]-near[1])*min((math.Sqrt(fraction)-math.Sqrt(near[0]))/width, 1)
}

// MeanSeekMs returns the mean seek between two cylinders chosen at random, as data sheets quote it.
func (d *Disk) MeanSeekMs() float64 {
	const steps = 2000
	sum := 0.0
	for i := range steps {
		fraction := (float64(i) + 0.5) / steps
		sum += 2 * (1 - fraction) * SeekMs(d.Seek, fraction)
	}
	return sum / steps
}

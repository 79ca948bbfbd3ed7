package trust

import (
	"math"
	"slices"

	"blksim/internal/stats"
	"blksim/parquet"
)

// steadiness doubts a capture whose mean latency rests on a few slow requests, as when a drive's cache answers all the rest.
// Another run of the same programs would have more of them or fewer, however well this one is replayed.
func steadiness(captured *stats.Summary) Doubt {
	const standardErrors = 2
	chance := standardErrors * standardError(captured.Latency)
	if chance <= soundGap || slowerThanMean(captured.Latency) >= fewestForMean {
		return Doubt{}
	}
	return doubt(Doubtful, CaptureLonger, "A few slow requests make up much of the capture's waiting, so chance alone could move its mean latency by %s.", percent(chance))
}

// slowerThanMean returns about how many requests were.
func slowerThanMean(l *stats.Latency) float64 {
	points := parquet.CurvePoints()
	at, _ := slices.BinarySearch(l.Curve, l.Mean)
	if at == len(points) {
		return 1
	}
	return float64(l.Count) * (1 - points[at])
}

// standardError is that of a mean, as a share of it. It is 0 if the distribution is not known.
func standardError(l *stats.Latency) float64 {
	if l == nil || len(l.Curve) == 0 || l.Mean <= 0 {
		return 0
	}
	var variance, from, below float64
	deviation := func(latency float64) float64 { return math.Pow(latency/float64(l.Mean)-1, 2) }
	for i, to := range parquet.CurvePoints() {
		above := float64(l.Curve[i])
		variance += (to - from) * deviation((below+above)/2)
		from, below = to, above
	}
	// Beyond the curve, only the slowest request is known to be as slow as it is.
	count := float64(l.Count)
	variance += (1-from)*deviation(below) + max(deviation(float64(l.Max))-deviation(below), 0)/count
	return math.Sqrt(variance / count)
}

package stats

import (
	"math"
	"slices"
	"strings"

	"blksim/parquet"
)

// Latency returns the requests that a metric is about, or nil.
func (m Metric) Latency(s *Summary) *Latency {
	all, reads, writes := s.Latency, s.ReadLatency, s.WriteLatency
	if p := s.Program(m.Program); m.Program != "" && p != nil {
		all, reads, writes = p.Latency, p.ReadLatency, p.WriteLatency
	}
	switch name := strings.TrimPrefix(m.Name, m.Program+":"); {
	case strings.HasPrefix(name, "read-"):
		return reads
	case strings.HasPrefix(name, "write-"):
		return writes
	}
	return all
}

// ByChance returns the least and the most that a p99 may be in another run of the same work, which would have a few more slow requests or a few fewer.
// It reports false for any other metric.
func (m Metric) ByChance(s *Summary) (least, most float64, ok bool) {
	// Slow requests come in bunches, so their number varies by more than that of independent ones.
	const slowShare, deviations = 0.01, 3
	if !strings.HasSuffix(m.Name, "p99") {
		return 0, 0, false
	}
	l := m.Latency(s)
	if l == nil || len(l.Curve) == 0 {
		return 0, 0, false
	}
	spread := deviations * math.Sqrt(slowShare/float64(l.Count))
	return quantile(l, 1-slowShare-spread), quantile(l, 1-max(slowShare-spread, slowShare/2)), true
}

func quantile(l *Latency, share float64) float64 {
	points := parquet.CurvePoints()
	at, _ := slices.BinarySearch(points, share)
	if at == 0 {
		return float64(l.Curve[0])
	}
	part := (share - points[at-1]) / (points[at] - points[at-1])
	return float64(l.Curve[at-1]) + part*float64(l.Curve[at]-l.Curve[at-1])
}

package trust

import (
	"math"
	"testing"

	"blksim/blockio"
	"blksim/internal/stats"
)

func TestAMeanThatRestsOnFewRequestsIsDoubted(t *testing.T) {
	const hit, seek = 70 * blockio.Microsecond, 10 * blockio.Millisecond
	for _, c := range []struct {
		quick, slow int
		slowest     blockio.Time
		want        Level
	}{
		{800, 25, seek, Doubtful},
		{8000, 250, seek, Sound},
		{100_000, 100, 100 * seek, Sound},
		{0, 300, seek, Sound},
		{1_000_000, 1, 30 * blockio.Second, Doubtful},
		{1_000_000, 1, blockio.Second, Sound},
	} {
		var h stats.Histogram
		for range c.quick {
			h.Add(hit)
		}
		for range c.slow {
			h.Add(c.slowest)
		}
		n, share := float64(c.quick+c.slow), float64(c.slow)/float64(c.quick+c.slow)
		exact := float64(c.slowest-hit) * math.Sqrt(share*(1-share)/n) / float64(h.Mean())
		if got := standardError(h.Latency()); math.Abs(got-exact) > 0.2*exact+0.002 {
			t.Errorf("%+v: the standard error is %.3f, not %.3f", c, got, exact)
		}
		if d := steadiness(&stats.Summary{Latency: h.Latency()}); d.Level != c.want {
			t.Errorf("%+v: %v: %s", c, d.Level, d.Reason)
		}
	}
}

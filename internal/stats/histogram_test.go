package stats

import (
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"blksim/blockio"
	"blksim/parquet"
)

func TestQuantilesAreWithinOnePercent(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		values := rapid.SliceOfN(rapid.Int64Min(0), 1, 300).Draw(t, "values")
		var whole, half Histogram
		for i, value := range values {
			[]*Histogram{&whole, &half}[i%2].Add(blockio.Time(value))
		}
		whole.Merge(&half)
		slices.Sort(values)
		for _, percent := range []int{1, 7, 50, 90, 99, 100} {
			want := float64(values[(percent*len(values)+99)/100-1])
			if got := float64(whole.Quantile(float64(percent) / 100)); math.Abs(got-want) > 0.008*want {
				t.Fatalf("p%d is %v, want %v", percent, got, want)
			}
		}
	})
}

func TestRecurringLatencyIsExact(t *testing.T) {
	var h Histogram
	if h.Latency() != nil {
		t.Error("an empty histogram has a latency")
	}
	for range 99 {
		h.Add(4 * blockio.Millisecond)
	}
	h.Add(104 * blockio.Millisecond)
	if l := h.Latency(); l.P50 != 4e6 || l.P99 != 4e6 || l.P999 != 104e6 || l.Mean != 5e6 {
		t.Errorf("%+v", l)
	}
}

func TestBandsHoldTheirLatencies(t *testing.T) {
	for band := 1; band < LatencyBands; band++ {
		if start := parquet.BandStart(band); bandOf(start) != band || bandOf(start-1) != band-1 {
			t.Errorf("band %d does not start at %v", band, start)
		}
	}
	if bandOf(0) != 0 || bandOf(blockio.Never) != LatencyBands-1 {
		t.Error("the end bands are not open")
	}
}

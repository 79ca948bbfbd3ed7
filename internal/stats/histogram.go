package stats

import (
	"math"
	"math/bits"

	"blksim/blockio"
	"blksim/parquet"
)

// precision gives 128 buckets to each power of two, so none is wider than 0.8% of its values.
const precision = 7

// Histogram summarises durations in bounded memory. The zero value is empty.
type Histogram struct {
	// buckets cover whole powers of two, from the one numbered first.
	buckets  []bucket
	first    int
	count    int64
	min, max blockio.Time
	// width counts the values from min to max, and is 0 until there are any.
	width uint64
}

// A bucket keeps its sum so that a value that recurs is reported exactly.
type bucket struct {
	count int64
	sum   float64
}

func bucketOf(t blockio.Time) int {
	shift := uint(bits.Len64(uint64(t)|1<<precision)-precision-1) % 64
	return int(shift)<<precision + int(t>>shift)
}

// Add records a duration. A negative one counts as zero.
func (h *Histogram) Add(t blockio.Time) {
	if uint64(t-h.min) >= h.width {
		t = max(t, 0)
		h.cover(t, t)
	}
	b := &h.buckets[bucketOf(t)-h.first]
	b.count++
	b.sum += float64(t)
	h.count++
}

// cover makes room for the durations from least to most.
func (h *Histogram) cover(least, most blockio.Time) {
	const octave = 1 << precision
	if h.width == 0 {
		h.min, h.max, h.first = least, most, bucketOf(least)&^(octave-1)
	}
	h.min, h.max = min(h.min, least), max(h.max, most)
	h.width = uint64(h.max-h.min) + 1
	if first := bucketOf(h.min) &^ (octave - 1); first < h.first {
		h.buckets, h.first = append(make([]bucket, h.first-first, h.first-first+len(h.buckets)), h.buckets...), first
	}
	if missing := (bucketOf(h.max)+octave)&^(octave-1) - h.first - len(h.buckets); missing > 0 {
		h.buckets = append(h.buckets, make([]bucket, missing)...)
	}
}

// Merge adds everything in other.
func (h *Histogram) Merge(other *Histogram) {
	if other.count == 0 {
		return
	}
	h.cover(other.min, other.max)
	into := h.buckets[other.first-h.first:]
	for i, b := range other.buckets {
		into[i].count += b.count
		into[i].sum += b.sum
	}
	h.count += other.count
}

// Count returns how many durations were added.
func (h *Histogram) Count() int64 { return h.count }

// Max returns the longest duration.
func (h *Histogram) Max() blockio.Time { return h.max }

// Mean returns the mean duration, or 0 if there is none.
func (h *Histogram) Mean() blockio.Time {
	var sum float64
	for _, b := range h.buckets {
		sum += b.sum
	}
	return h.clamp(ratio(sum, float64(h.count)))
}

// Quantile returns, to within 0.8%, the least duration that a share q of them do not exceed.
func (h *Histogram) Quantile(q float64) blockio.Time { return h.quantiles([]float64{q})[0] }

// quantiles takes shares in ascending order.
func (h *Histogram) quantiles(shares []float64) []blockio.Time {
	values, at, before := make([]blockio.Time, len(shares)), 0, int64(0)
	for i, q := range shares {
		wanted := rank(q, h.count)
		if values[i] = h.max; wanted >= h.count {
			continue
		}
		for ; before+h.buckets[at].count < wanted; at++ {
			before += h.buckets[at].count
		}
		values[i] = h.clamp(h.buckets[at].sum / float64(h.buckets[at].count))
	}
	return values
}

func (h *Histogram) clamp(t float64) blockio.Time {
	if t >= float64(h.max) {
		return h.max
	}
	return max(blockio.Time(math.Round(t)), h.min)
}

// rank is the nearest rank, from 1. The small allowance keeps 0.07 of 100 from rounding up to 8.
func rank(q float64, count int64) int64 {
	return max(int64(math.Ceil(q*float64(count)-1e-6)), 1)
}

// Latency returns the distribution, or nil if the histogram is empty.
func (h *Histogram) Latency() *Latency {
	if h.count == 0 {
		return nil
	}
	p := h.quantiles([]float64{0.5, 0.9, 0.99, 0.999})
	return &Latency{Count: h.count, Mean: h.Mean(), Max: h.max, P50: p[0], P90: p[1], P99: p[2], P999: p[3], Curve: h.quantiles(parquet.CurvePoints())}
}

// ratio is a/b, or 0 where there is nothing to divide by.
func ratio(a, b float64) float64 {
	if b == 0 {
		return 0
	}
	return a / b
}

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
	buckets  []bucket
	count    int64
	min, max blockio.Time
}

// A bucket keeps its sum so that a value that recurs is reported exactly.
type bucket struct {
	count int64
	sum   float64
}

// Add records a duration. A negative one counts as zero.
func (h *Histogram) Add(t blockio.Time) {
	t = max(t, 0)
	shift := max(bits.Len64(uint64(t))-precision-1, 0)
	index := shift<<precision + int(t>>shift)
	if index >= len(h.buckets) {
		h.grow(index + 1)
	}
	b := &h.buckets[index]
	b.count++
	b.sum += float64(t)
	if h.count == 0 || t < h.min {
		h.min = t
	}
	h.max = max(h.max, t)
	h.count++
}

func (h *Histogram) grow(size int) {
	h.buckets = append(h.buckets, make([]bucket, max(size-len(h.buckets), 0))...)
}

// Merge adds everything in other.
func (h *Histogram) Merge(other *Histogram) {
	if other.count == 0 {
		return
	}
	h.grow(len(other.buckets))
	for i, b := range other.buckets {
		h.buckets[i].count += b.count
		h.buckets[i].sum += b.sum
	}
	if h.count == 0 || other.min < h.min {
		h.min = other.min
	}
	h.max = max(h.max, other.max)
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
func (h *Histogram) Quantile(q float64) blockio.Time {
	wanted := rank(q, h.count)
	if wanted == h.count {
		return h.max
	}
	var seen int64
	for _, b := range h.buckets {
		if seen += b.count; seen >= wanted {
			return h.clamp(b.sum / float64(b.count))
		}
	}
	return h.max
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
	l := &Latency{
		Count: h.count, Mean: h.Mean(), Max: h.max,
		P50: h.Quantile(0.5), P90: h.Quantile(0.9), P99: h.Quantile(0.99), P999: h.Quantile(0.999),
	}
	for _, q := range parquet.CurvePoints() {
		l.Curve = append(l.Curve, h.Quantile(q))
	}
	return l
}

// ratio is a/b, or 0 where there is nothing to divide by.
func ratio(a, b float64) float64 {
	if b == 0 {
		return 0
	}
	return a / b
}

package thesis

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// figures are results to be summarised. Every summary of none is NaN, so that no criterion holds for want of runs.
type figures []float64

func (f figures) mean() float64 {
	var sum float64
	for _, value := range f {
		sum += value
	}
	return sum / float64(len(f))
}

func (f figures) min() float64 { return f.quantile(0) }

func (f figures) max() float64 { return f.quantile(1) }

func (f figures) quantile(q float64) float64 {
	if len(f) == 0 || slices.ContainsFunc(f, math.IsNaN) {
		return math.NaN()
	}
	return slices.Sorted(slices.Values(f))[int(q*float64(len(f)-1))]
}

func (f figures) within(low, high float64) bool { return low <= f.min() && f.max() <= high }

// spread is how far the ratio furthest from 1 is from it.
func (f figures) spread() float64 { return max(f.max()-1, 1-f.min()) }

func (f figures) countFrom(least float64) (count int) {
	for _, value := range f {
		if value >= least {
			count++
		}
	}
	return count
}

// ranks numbers the figures from the least. Those that tie share the mean of their places.
func (f figures) ranks() figures {
	ranks := make(figures, len(f))
	for i, value := range f {
		notBelow, above := f.countFrom(value), f.countFrom(math.Nextafter(value, math.Inf(1)))
		ranks[i] = float64(len(f)) - float64(notBelow+above-1)/2
	}
	return ranks
}

// span spells the least and the greatest.
func (f figures) span(format func(float64) string) string {
	low, high := format(f.min()), format(f.max())
	if low == high {
		return low
	}
	return low + " to " + high
}

// gain spells a ratio as a change, such as +5.2%.
func gain(ratio float64) string {
	text := percent(math.Abs(ratio - 1))
	switch {
	case text == "0.0%":
		return text
	case ratio < 1:
		return "−" + text
	}
	return "+" + text
}

func percent(share float64) string {
	if share < 0.0995 {
		return fmt.Sprintf("%.1f%%", 100*share)
	}
	return fmt.Sprintf("%.0f%%", 100*share)
}

// short spells a number to about three figures.
func short(value float64) string {
	decimals := 0
	for limit := 99.95; math.Abs(value) < limit && decimals < 2; limit /= 10 {
		decimals++
	}
	return strconv.FormatFloat(value, 'f', decimals, 64)
}

func list(items []string) string {
	if len(items) < 2 {
		return strings.Join(items, "")
	}
	return strings.Join(items[:len(items)-1], ", ") + " and " + items[len(items)-1]
}

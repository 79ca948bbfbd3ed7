// Package series picks from and summarises slices of measurements.
package series

import (
	"cmp"
	"slices"
)

// Spaced returns at most limit items, as evenly spaced runs of the given length.
func Spaced[T any](items []T, limit, run int) []T {
	if len(items) <= limit {
		return items
	}
	runs := limit / run
	chosen := make([]T, 0, limit)
	for i := range runs {
		from := i * (len(items) / runs)
		chosen = append(chosen, items[from:from+run]...)
	}
	return chosen
}

// Filter returns copies of the items that are to be kept.
func Filter[T any](items []T, keep func(*T) bool) []T {
	var kept []T
	for i := range items {
		if keep(&items[i]) {
			kept = append(kept, items[i])
		}
	}
	return kept
}

// Quantile returns the value at share q of what value gives for items, or 0 if there are none.
func Quantile[T any](items []T, q float64, value func(*T) float64) float64 {
	values := make([]float64, len(items))
	for i := range items {
		values[i] = value(&items[i])
	}
	slices.Sort(values)
	return Rank(values, q)
}

// Rank returns the value at share q of a sorted list, or 0 if it is empty.
func Rank(sorted []float64, q float64) float64 {
	if len(sorted) == 0 {
		return 0
	}
	return sorted[min(int(q*float64(len(sorted))), len(sorted)-1)]
}

// Clamp returns the value from low to high that is nearest to x.
func Clamp[T cmp.Ordered](x, low, high T) T { return max(min(x, high), low) }

// Package bitset is a set of small numbers, such as the members of an array.
package bitset

import "math/bits"

// Set holds numbers below 64, a bit for each.
type Set uint64

// Has reports whether i is in the set.
func (s Set) Has(i int) bool { return s>>uint(i)&1 != 0 }

// With returns the set with i added.
func (s Set) With(i int) Set { return s | 1<<uint(i) }

// Len returns the size of the set.
func (s Set) Len() int { return bits.OnesCount64(uint64(s)) }

// All yields the numbers in ascending order.
func (s Set) All(yield func(int) bool) {
	for ; s != 0 && yield(bits.TrailingZeros64(uint64(s))); s &= s - 1 {
	}
}

// Span returns the set of numbers from low up to, but not including, high.
func Span(low, high int) Set { return (1<<uint(high) - 1) &^ (1<<uint(low) - 1) }

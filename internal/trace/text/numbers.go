package text

import (
	"bytes"
	"errors"
	"fmt"
	"math/big"
	"math/bits"
	"strconv"

	"blksim/blockio"
)

// ParseDigits reads a run of digits that fits 64 bits.
func ParseDigits(text []byte) (uint64, bool) {
	const safeDigits = 19
	if len(text) > safeDigits {
		n, err := strconv.ParseUint(string(text), 10, 64)
		return n, err == nil
	}
	var n uint64
	for _, b := range text {
		if !IsDigit(b) {
			return 0, false
		}
		n = n*10 + uint64(b-'0')
	}
	return n, len(text) > 0
}

// ParseInteger reads a whole number. It allows the "8.0" that pandas writes in a column with gaps.
func ParseInteger(text []byte) (int64, error) {
	n, ok := ParseDigits(text)
	if !ok {
		digits, negative := cutSign(text)
		if n, ok = ParseDigits(bytes.TrimSuffix(digits, []byte(".0"))); ok && negative && int64(n) >= 0 {
			return -int64(n), nil
		}
	}
	if !ok || int64(n) < 0 {
		return 0, fmt.Errorf("%s is not a whole number", Excerpt(text))
	}
	return int64(n), nil
}

func cutSign(text []byte) (digits []byte, negative bool) {
	if len(text) > 0 && (text[0] == '-' || text[0] == '+') {
		return text[1:], text[0] == '-'
	}
	return text, false
}

// ParseTime reads a decimal number of units exactly, which a float64 cannot do for
// an epoch in nanoseconds. The result wraps at 64 bits, which leaves differences right.
func ParseTime(text []byte, unit blockio.Time) (blockio.Time, error) {
	digits, negative := cutSign(text)
	whole, fraction := digits, []byte(nil)
	for i, b := range digits {
		if b == '.' {
			whole, fraction = digits[:i], digits[i+1:]
			break
		}
	}
	units, wholeOK := ParseDigits(whole)
	part, fractionOK := scaleFraction(fraction, unit)
	if !fractionOK || !wholeOK && (len(whole) > 0 || len(fraction) == 0) {
		return parseExponent(text, unit)
	}
	t := blockio.Time(units)*unit + part
	if negative {
		return -t, nil
	}
	return t, nil
}

// scaleFraction returns 0.digits units, to the nearest nanosecond.
func scaleFraction(digits []byte, unit blockio.Time) (blockio.Time, bool) {
	const usefulDigits = 18
	numerator, denominator := uint64(0), uint64(1)
	for i, b := range digits {
		if !IsDigit(b) {
			return 0, false
		}
		if i < usefulDigits {
			numerator, denominator = numerator*10+uint64(b-'0'), denominator*10
		}
	}
	high, low := bits.Mul64(numerator, uint64(unit))
	quotient, remainder := bits.Div64(high, low, denominator)
	if 2*remainder >= denominator {
		quotient++
	}
	return blockio.Time(quotient), true
}

var errRounded = errors.New("has lost its last digits, as when a spreadsheet saves it")

// parseExponent reads a time such as 9e-04, but not one that a spreadsheet has rounded to 1.28E+17.
func parseExponent(text []byte, unit blockio.Time) (blockio.Time, error) {
	const longest, largestExponent, mostZeros = 40, 30, 3
	plain := bytes.ToLower(text)
	mantissa, power, _ := bytes.Cut(plain, []byte("e"))
	exponent, err := strconv.Atoi(string(power))
	value, ok := new(big.Rat), err == nil && len(text) <= longest && -largestExponent <= exponent && exponent <= largestExponent
	if ok = ok && len(bytes.Trim(mantissa, "+-.0123456789")) == 0; ok {
		_, ok = value.SetString(string(plain))
	}
	if !ok {
		return 0, fmt.Errorf("%s is not a time", Excerpt(text))
	}
	if _, decimals, _ := bytes.Cut(mantissa, []byte(".")); exponent-len(decimals) > mostZeros {
		return 0, fmt.Errorf("%s %w", Excerpt(text), errRounded)
	}
	value.Mul(value, big.NewRat(int64(unit), 1))
	return ParseTime([]byte(value.FloatString(0)), blockio.Nanosecond)
}

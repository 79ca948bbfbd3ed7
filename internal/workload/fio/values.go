package fio

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"blksim/blockio"
	"blksim/internal/spec"
)

// Bounds far above real use, which keep later arithmetic from overflowing.
const (
	maxBytes = 1 << 56
	maxBlock = 1 << 30
	maxTime  = 366 * 24 * 3600 * blockio.Second
)

// value is an option's text. Its readers keep the first mistake in err.
type value struct {
	text string
	// decimal is kb_base=1000, which swaps the meanings of k and ki.
	decimal bool
	err     error
}

func (v *value) fail(format string, args ...any) {
	if v.err == nil {
		v.err = fmt.Errorf(format, args...)
	}
}

// parseNumber reads a whole number with an optional unit such as k or MiB.
func parseNumber(text string, decimal bool) (int64, error) {
	text = strings.ToLower(strings.TrimSpace(text))
	if isArithmetic(text) {
		return calculate(text, func(suffix string) (float64, bool) {
			factor, err := parseNumber("1"+suffix, decimal)
			return float64(factor), err == nil
		})
	}
	if strings.HasPrefix(text, "0x") {
		if n, err := strconv.ParseInt(text[2:], 16, 64); err == nil && n >= 0 && n <= maxBytes {
			return n, nil
		}
	}
	digits := strings.TrimRight(text, "kmgtpib ")
	unit := strings.TrimSuffix(strings.TrimSpace(text[len(digits):]), "b")
	unit, iec := strings.CutSuffix(unit, "i")
	power := slices.Index([]string{"", "k", "m", "g", "t", "p"}, unit)
	n, err := strconv.ParseInt(digits, 10, 64)
	if err != nil || power < 0 || iec && power == 0 {
		return 0, errors.New("want a whole number, such as 32 or 16k")
	}
	base := int64(1024)
	if iec != decimal {
		base = 1000
	}
	scale := int64(1)
	for range power {
		scale *= base
	}
	if n < -maxBytes/scale || n > maxBytes/scale {
		return 0, errors.New("the number is too large")
	}
	return n * scale, nil
}

func (v *value) numberIn(text string, low, high int64) int64 {
	n, err := parseNumber(text, v.decimal)
	switch {
	case err != nil:
		v.fail("%w", err)
	case n < low || n > high:
		v.fail("want a number from %d to %d", low, high)
	default:
		return n
	}
	return low
}

func (v *value) number(low, high int64) int64 { return v.numberIn(v.text, low, high) }

func (v *value) count(low, high int) int { return int(v.number(int64(low), int64(high))) }

// flag reads 0 or 1. An option without a value is on.
func (v *value) flag() bool { return v.text == "" || v.number(0, 1) == 1 }

// choice returns the place of the text among choices.
func (v *value) choice(choices ...string) int {
	at := slices.Index(choices, v.text)
	if at < 0 {
		v.fail("the values modelled are %s", strings.Join(choices, ", "))
	}
	return max(at, 0)
}

var timeUnits = map[string]blockio.Time{
	"us": blockio.Microsecond, "usec": blockio.Microsecond, "ms": blockio.Millisecond, "msec": blockio.Millisecond,
	"s": blockio.Second, "sec": blockio.Second, "m": 60 * blockio.Second, "min": 60 * blockio.Second,
	"h": 3600 * blockio.Second, "d": 24 * 3600 * blockio.Second,
}

// duration reads a time. A bare number counts in unit, except in arithmetic, where it counts in microseconds.
func (v *value) duration(unit blockio.Time) blockio.Time { return v.durationIn(v.text, unit) }

func (v *value) durationIn(text string, unit blockio.Time) blockio.Time {
	if text = strings.ToLower(text); isArithmetic(text) {
		n, err := calculate(text, func(suffix string) (float64, bool) {
			factor, known := timeUnits[cmp.Or(suffix, "us")]
			return float64(factor / blockio.Microsecond), known
		})
		if err != nil {
			v.fail("%w", err)
		}
		text = strconv.FormatInt(n, 10) + "us"
	}
	digits := strings.TrimRight(text, "usecminhd ")
	if suffix := strings.TrimSpace(text[len(digits):]); suffix != "" {
		unit = timeUnits[suffix]
	}
	n, err := strconv.ParseInt(digits, 10, 64)
	if err != nil || unit == 0 || n < 0 || n > int64(maxTime/unit) {
		v.fail("want a whole number of us, ms, s, m, h or d, up to a year")
		return 0
	}
	return blockio.Time(n) * unit
}

// amount is a length in bytes, or a share of the device.
type amount struct{ bytes, percent int64 }

func (a amount) isSet() bool { return a != amount{} }

func (a amount) of(whole int64) int64 { return a.bytes + whole/100*a.percent + whole%100*a.percent/100 }

func (v *value) amount() amount {
	if digits, ok := strings.CutSuffix(v.text, "%"); ok {
		return amount{percent: v.numberIn(digits, 0, 100)}
	}
	return amount{bytes: v.number(0, maxBytes)}
}

// aligned checks what direct I/O requires of every length and position.
func (v *value) aligned(bytes int64) int64 {
	if bytes%blockio.SectorSize != 0 {
		hint := ""
		if strings.ContainsAny(v.text, "iI") && !v.decimal {
			hint = " (to fio, 4k is 4096 and 4KiB is 4000)"
		}
		v.fail("%d bytes is not a whole number of 512-byte sectors%s", bytes, hint)
	}
	return bytes
}

func (v *value) position() amount {
	a := v.amount()
	v.aligned(a.bytes)
	return a
}

func (v *value) block(text string) int64 { return v.aligned(v.numberIn(text, 1, maxBlock)) }

// eachOp reads "read,write,trim". An empty part keeps its default, and the
// last part stands for any that are left out.
func (v *value) eachOp(set func(op blockio.Op, text string)) {
	parts := strings.Split(v.text, ",")
	if len(parts) > dataOps || strings.Trim(v.text, ", ") == "" {
		v.fail("want one to three values: for reads, writes and trims")
		return
	}
	for op := range dataOps {
		if text := strings.TrimSpace(parts[min(op, len(parts)-1)]); text != "" {
			set(blockio.Op(op), text)
		}
	}
}

func (v *value) blockRange(text string) blockSizes {
	at := strings.IndexAny(text, "-:")
	if at < 0 {
		v.fail("want a range, such as 4k-64k")
		return blockSizes{}
	}
	a, b := v.block(text[:at]), v.block(text[at+1:])
	return blockSizes{least: min(a, b), most: max(a, b)}
}

// blockSplit reads size/percent:size/percent. Sizes without a percentage share what is left.
func (v *value) blockSplit(text string) blockSizes {
	sizes := blockSizes{least: maxBlock}
	var percents []string
	for part := range strings.SplitSeq(text, ":") {
		size, percent, _ := strings.Cut(part, "/")
		bytes := v.block(size)
		sizes.least, sizes.most = min(sizes.least, bytes), max(sizes.most, bytes)
		sizes.split, percents = append(sizes.split, blockShare{bytes: bytes}), append(percents, percent)
	}
	for i, percent := range v.percentages(percents) {
		sizes.split[i].percent = percent
	}
	return sizes
}

// percentages reads parts of 100. Those that are blank share what is left.
func (v *value) percentages(texts []string) []float64 {
	percents := make([]float64, len(texts))
	left, blank := 100.0, 0.0
	for i, text := range texts {
		if text == "" {
			blank++
		} else {
			percents[i] = float64(v.numberIn(text, 0, 100))
			left -= percents[i]
		}
	}
	if left < 0 || left > 0 && blank == 0 {
		v.fail("the percentages add up to %g, not 100", 100-left)
	}
	for i, text := range texts {
		if text == "" {
			percents[i] = left / blank
		}
	}
	return percents
}

func formatBytes(bytes int64) string {
	return spec.FormatSize(blockio.Sector(bytes / blockio.SectorSize))
}

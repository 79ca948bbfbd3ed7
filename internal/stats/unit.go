package stats

import (
	"math"
	"strconv"
	"strings"

	"blksim/internal/spec"
)

// Unit is what a metric measures.
type Unit uint8

// The units. Share and Index both run from 0 to 1; a Share is shown as a percentage.
const (
	Nanoseconds Unit = iota
	BytesPerSecond
	PerSecond
	Share
	Index
)

type multiple struct {
	symbol string
	size   float64
}

// shown lists each unit's multiples in rising order, and alsoRead the other spellings that it accepts.
var (
	shown = [...][]multiple{
		Nanoseconds:    {{"ns", 1}, {"µs", 1e3}, {"ms", 1e6}, {"s", 1e9}},
		BytesPerSecond: {{"B/s", 1}, {"kB/s", 1e3}, {"MB/s", 1e6}, {"GB/s", 1e9}},
		PerSecond:      {{"", 1}},
		Share:          {{"%", 0.01}},
		Index:          {{"", 1}},
	}
	alsoRead = [...][]multiple{
		Nanoseconds:    {{"us", 1e3}},
		BytesPerSecond: {{"KiB/s", 1 << 10}, {"MiB/s", 1 << 20}, {"GiB/s", 1 << 30}, {"kB", 1e3}, {"MB", 1e6}, {"GB", 1e9}},
		PerSecond:      {{"/s", 1}, {"k", 1e3}},
		Share:          {{"", 1}},
		Index:          {{"%", 0.01}},
	}
	examples = [...]string{Nanoseconds: "200ms", BytesPerSecond: "50MB/s", PerSecond: "1500", Share: "80%", Index: "0.9"}
)

// Scale returns the multiple in which a value reads best, and its symbol.
func (u Unit) Scale(value float64) (size float64, symbol string) {
	best := shown[u][0]
	for _, m := range shown[u] {
		if math.Abs(value) >= 0.9995*m.size {
			best = m
		}
	}
	return best.size, best.symbol
}

// Format returns a value to about three figures, with its symbol.
func (u Unit) Format(value float64) string {
	switch u {
	case Share:
		return strconv.FormatFloat(100*value, 'f', 0, 64) + "%"
	case Index:
		return strconv.FormatFloat(value, 'f', 2, 64)
	}
	size, symbol := u.Scale(value)
	value /= size
	decimals := 0
	switch magnitude := math.Abs(value); {
	case magnitude == 0:
	case magnitude < 9.995:
		decimals = 2
	case magnitude < 99.95:
		decimals = 1
	}
	return strings.TrimSpace(strconv.FormatFloat(value, 'f', decimals, 64) + " " + symbol)
}

// Parse reads a number and a symbol. A time or a throughput must have its symbol.
func (u Unit) Parse(text string) (float64, error) {
	for _, multiples := range [][]multiple{shown[u], alsoRead[u]} {
		for _, m := range multiples {
			number, found := strings.CutSuffix(strings.ToLower(strings.TrimSpace(text)), strings.ToLower(m.symbol))
			value, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
			if found && err == nil && value >= 0 && !math.IsInf(value*m.size, 0) {
				return value * m.size, nil
			}
		}
	}
	return 0, spec.Errorf("%q is not a value such as %s", text, examples[u])
}

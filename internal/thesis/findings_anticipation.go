package thesis

import (
	"fmt"
	"math"
	"slices"
)

const (
	asBig        = "AS, big queue"
	asNoAnticBig = "AS (no antic.), big queue"
)

// window is a row of Table 5.2: the longest think time at which anticipation
// pays, or -1 if it never does, and the load at which it then stops paying.
type window struct{ thinkUs, processes float64 }

func windowOf(array table) window {
	w := window{-1, math.NaN()}
	for _, think := range array.split(byThink) {
		loads := think.split(bySeekers)
		gains := think.each(ratio(mibPerSecond, as, asNoAntic), bySeekers)
		if math.IsNaN(gains.max()) {
			return window{math.NaN(), math.NaN()}
		}
		if i := slices.IndexFunc(gains, func(g float64) bool { return g > 1+noise }); i >= 0 {
			w = window{number(think.level(byThink)), breakEven(loads[i:], gains[i:])}
		}
	}
	return w
}

// breakEven interpolates the load at which a gain first falls to nothing.
func breakEven(loads []table, gains figures) float64 {
	for i := 1; i < len(gains); i++ {
		if gains[i] <= 1 {
			low, high := number(loads[i-1].level(bySeekers)), number(loads[i].level(bySeekers))
			return low + (high-low)*(gains[i-1]-1)/(gains[i-1]-gains[i])
		}
	}
	return math.Inf(1)
}

func thinkTime(us float64) string {
	if us < 0 {
		return "never"
	}
	return fmt.Sprintf("%g ms", us/1000)
}

func judgeWindow(t table) []part {
	longest := func(array table) float64 { return windowOf(array).thinkUs }
	one, eight := t.withDisks(1, 1).each(longest, byArray), t.withDisks(8, 8).each(longest, byArray)
	return []part{
		check(one.within(1000, 4000), "One disk: %s.", one.span(thinkTime)),
		check(eight.max() <= 500, "Eight disks: %s.", eight.span(thinkTime)),
	}
}

func judgeLongThought(t table) []part {
	t = t.from(byThink, 8000)
	effects := append(t.each(ratio(mibPerSecond, as, asNoAntic), byArray), t.each(ratio(mibPerSecond, asBig, asNoAnticBig), byArray)...)
	return []part{
		check(effects.spread() <= alike, "%s.", effects.span(gain)),
	}
}

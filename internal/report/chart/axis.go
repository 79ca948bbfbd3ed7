package chart

import (
	"math"
	"slices"
	"strconv"
)

// Axis describes a scale. The zero value is linear, and includes zero.
type Axis struct {
	Label string
	// Log spaces the axis by ratios. Points that are not positive are left out.
	Log bool
	// Tight lets a linear axis start away from zero.
	Tight bool
	// Ticks replaces the automatic ones, and the axis covers them all.
	Ticks []Tick
	// Format spells a value, for ticks and on hover.
	Format func(float64) string
}

// Tick is a marked value. Without a Label it shows the value.
type Tick struct {
	Value float64
	Label string
}

func (a Axis) format(value float64) string {
	if a.Format != nil {
		return a.Format(value)
	}
	return Number(value)
}

// Number spells a value to at most four figures, without an exponent.
func Number(value float64) string {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(value, 'e', 3, 64), 64)
	return strconv.FormatFloat(rounded, 'f', -1, 64)
}

func (a Axis) shows(value float64) bool {
	return !math.IsNaN(value) && !math.IsInf(value, 0) && (!a.Log || value > 0)
}

func (a Axis) transform(value float64) float64 {
	if a.Log {
		return math.Log10(value)
	}
	return value
}

// scale is an Axis fitted to data and placed on the canvas.
type scale struct {
	Axis
	low, high float64 // transformed
	from, to  float64 // on the canvas
}

// fit covers the values, with a share of their range to spare at each open end.
func (a Axis) fit(values []float64, spare float64) *scale {
	for _, tick := range a.Ticks {
		values = append(values, tick.Value)
	}
	fromZero := !a.Log && !a.Tight
	if fromZero {
		values = append(values, 0)
	}
	values = slices.DeleteFunc(values, func(v float64) bool { return !a.shows(v) })
	if len(values) == 0 {
		values = []float64{1}
	}
	s := &scale{Axis: a, low: a.transform(slices.Min(values)), high: a.transform(slices.Max(values))}
	// Equal values, or nearly so, would magnify noise and give ticks that all read the same.
	least := 0.02 * math.Abs(s.high)
	if a.Log {
		least = 0.1
	} else if s.high == 0 && s.low == 0 {
		least, s.high = 1, 1
	}
	gap := max(spare*(s.high-s.low), (least-(s.high-s.low))/2)
	s.high += gap
	if s.low -= gap; !a.Log && slices.Min(values) >= 0 {
		s.low = max(s.low, 0)
	}
	s.Ticks = s.labelledTicks()
	return s
}

func (s *scale) labelledTicks() []Tick {
	ticks := slices.Clone(s.Ticks)
	if ticks == nil {
		for _, value := range s.roundValues() {
			ticks = append(ticks, Tick{Value: value})
		}
	}
	for i, tick := range ticks {
		if tick.Label == "" {
			ticks[i].Label = s.format(tick.Value)
		}
	}
	return slices.DeleteFunc(ticks, func(t Tick) bool { return !s.shows(t.Value) })
}

func (s *scale) roundValues() []float64 {
	if !s.Log {
		return evenValues(s.low, s.high)
	}
	decades := s.high - s.low
	if decades < 0.9 {
		return evenValues(math.Pow(10, s.low), math.Pow(10, s.high))
	}
	multiples := []float64{1}
	if decades < 2.4 {
		multiples = []float64{1, 2, 5}
	} else if decades < 3.5 {
		multiples = []float64{1, 3}
	}
	var values []float64
	for power := math.Floor(s.low); power <= s.high; power += math.Ceil(decades / 8) {
		for _, multiple := range multiples {
			if at := power + math.Log10(multiple); at >= s.low && at <= s.high {
				values = append(values, multiple*math.Pow(10, power))
			}
		}
	}
	return values
}

func evenValues(low, high float64) []float64 {
	const mostSteps = 6
	step := math.Pow(10, math.Floor(math.Log10((high-low)/mostSteps)))
	for _, multiple := range []float64{1, 2, 5, 10} {
		if (high-low)/(step*multiple) <= mostSteps {
			step *= multiple
			break
		}
	}
	var values []float64
	for i := range mostSteps + 1 {
		if value := (math.Ceil(low/step) + float64(i)) * step; value <= high+step*1e-9 {
			values = append(values, value)
		}
	}
	return values
}

// at returns a value's place on the canvas, kept within the plot.
func (s *scale) at(value float64) float64 {
	if !s.shows(value) {
		return s.from
	}
	return s.from + (s.to-s.from)*min(max((s.transform(value)-s.low)/(s.high-s.low), 0), 1)
}

// frame places two scales below c.top and draws their grid and labels.
func (c *canvas) frame(x, y *scale) {
	x.from, x.to = margin, c.width-2*margin
	for _, tick := range y.Ticks {
		x.from = max(x.from, textWidth(tick.Label)+margin+2)
	}
	y.from, y.to = c.top+margin+c.plotHeight, c.top+margin
	if y.Label != "" {
		x.from += lineHeight
		c.printf(`<text transform="translate(12 %v) rotate(-90)" %v opacity=".75">%v</text>`, (y.from+y.to)/2, middle, escape(y.Label))
	}
	for _, tick := range y.Ticks {
		c.line(x.from, y.at(tick.Value), x.to, y.at(tick.Value), faint)
		c.text(x.from-5, y.at(tick.Value)+4, end, tick.Label)
	}
	c.bottomAxis(x, y.to, y.from)
}

func (c *canvas) bottomAxis(x *scale, top, bottom float64) {
	free := math.Inf(-1)
	for _, tick := range x.Ticks {
		at, half := x.at(tick.Value), textWidth(tick.Label)/2
		c.line(at, top, at, bottom, faint)
		if at = min(at, c.width-half-3); at-half >= free {
			c.text(at, bottom+lineHeight, middle, tick.Label)
			free = at + half + 3
		}
	}
	c.line(x.from, bottom, x.to, bottom, `stroke="currentColor" stroke-opacity=".5"`)
	c.top = bottom + lineHeight + margin
	if x.Label != "" {
		c.text((x.from+x.to)/2, c.top+margin, middle+` opacity=".75"`, x.Label)
		c.top += lineHeight
	}
}

package chart

import (
	"cmp"
	"strings"
)

// Bars is a chart of horizontal bars, which leaves room for long names.
type Bars struct {
	Title string
	Axis  Axis
	// Groups names the rows. Each has a bar, or a part of one, from each series.
	Groups  []string
	Series  []BarSeries
	Stacked bool
}

// BarSeries has a value for each group. NaN leaves a gap.
type BarSeries struct {
	Name   string
	Values []float64
	// Errors is optional, and holds half the length of each error bar.
	Errors []float64
	Colour string
}

func (b Bars) title() string { return b.Title }

func (b Bars) draw(c *canvas) {
	var keys []key
	for i, s := range b.Series {
		keys = append(keys, key{name: s.Name, colour: cmp.Or(s.Colour, Colour(i))})
	}
	c.legend(keys)
	x := b.Axis.fit(b.extents(), 0.02)
	x.from, x.to = margin, c.width-2*margin
	for _, group := range b.Groups {
		x.from = max(x.from, textWidth(group)+margin)
	}
	// Names that would crowd out the bars go above them.
	gap, namesAbove := 6.0, x.from > 0.4*c.width
	if namesAbove {
		gap, x.from = gap+lineHeight, 2*margin
	}
	thickness, bars := 12.0, 1.0
	if !b.Stacked && len(b.Series) > 1 {
		thickness, bars = 7, float64(len(b.Series))
	}
	top, pitch := c.top, thickness*bars+gap
	c.bottomAxis(x, top+3, top+pitch*float64(len(b.Groups))+5)
	for g, group := range b.Groups {
		y := top + gap + pitch*float64(g)
		if namesAbove {
			c.text(x.from+2, y-3, "", shorten(group, x.to-x.from))
		} else {
			c.text(x.from-5, y+thickness*bars/2+4, end, group)
		}
		b.drawGroup(c, x, g, y, thickness)
	}
}

func (b Bars) drawGroup(c *canvas, x *scale, g int, y, thickness float64) {
	var base float64
	for i, s := range b.Series {
		if value := s.Values[g]; x.shows(value) {
			hover := strings.TrimSuffix(b.Groups[g]+", "+s.Name, ", ") + ": " + x.format(value)
			from, to := x.at(base), x.at(base+value)
			c.rect(min(from, to), y, max(to-from, from-to), thickness-0.5, cmp.Or(s.Colour, Colour(i)), hover)
			if s.Errors != nil && s.Errors[g] > 0 {
				c.line(x.at(base+value-s.Errors[g]), y+thickness/2, x.at(base+value+s.Errors[g]), y+thickness/2, `stroke="currentColor"`)
			}
			if b.Stacked {
				base += value
			}
		}
		if !b.Stacked {
			y += thickness
		}
	}
}

// extents returns how far each bar reaches.
func (b Bars) extents() []float64 {
	var extents []float64
	for g := range b.Groups {
		var base float64
		for _, s := range b.Series {
			if !b.Axis.shows(s.Values[g]) {
				continue
			}
			extents = append(extents, base+s.Values[g])
			if s.Errors != nil {
				extents = append(extents, base+s.Values[g]+s.Errors[g])
			}
			if b.Axis.Log {
				extents = append(extents, s.Values[g]/2) // so that the shortest bar can be seen
			}
			if b.Stacked {
				base += s.Values[g]
			}
		}
	}
	return extents
}

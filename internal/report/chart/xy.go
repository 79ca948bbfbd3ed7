package chart

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
)

// XY is a line chart or a scatter plot.
type XY struct {
	Title  string
	X, Y   Axis
	Series []Series
}

// Series is a set of points. It is in the legend if it has a name.
type Series struct {
	Name   string
	Points []Point
	Style  Style
	// Colour is chosen by the series's position if it is empty.
	Colour string
}

// Style is how a Series is drawn.
type Style uint8

// The styles.
const (
	MarkedLine Style = iota
	Line
	DashedLine
	Markers
	// Specks are for thousands of points, and show nothing on hover.
	Specks
)

// Point is a measurement.
type Point struct {
	X, Y float64
	// Error and XError are half the lengths of the error bars.
	Error, XError float64
	// Label stands beside a marker if there is room, and shows on hover.
	Label string
	// Quiet keeps the label for hovering only.
	Quiet bool
}

func (p XY) title() string { return p.Title }

func (p XY) draw(c *canvas) {
	p.Series = slices.Clone(p.Series)
	var xs, ys []float64
	var keys []key
	xSpare := 0.0
	for i := range p.Series {
		s := &p.Series[i]
		s.Colour = cmp.Or(s.Colour, Colour(i))
		s.Points = slices.DeleteFunc(slices.Clone(s.Points), func(at Point) bool { return !p.X.shows(at.X) || !p.Y.shows(at.Y) })
		for _, at := range s.Points {
			xs, ys = append(xs, at.X-at.XError, at.X+at.XError), append(ys, at.Y-at.Error, at.Y+at.Error)
		}
		keys = append(keys, key{s.Name, s.Colour, s.Style == DashedLine})
		xSpare = max(xSpare, map[Style]float64{MarkedLine: 0.03, Markers: 0.1}[s.Style])
	}
	c.legend(keys)
	x, y := p.X.fit(xs, xSpare), p.Y.fit(ys, max(xSpare, 0.04))
	c.frame(x, y)
	// The first series matters most, so it is drawn last, on top.
	for _, s := range slices.Backward(p.Series) {
		s.draw(c, x, y)
	}
	labelPoints(c, p.Series, x, y)
}

func (s Series) draw(c *canvas, x, y *scale) {
	if len(s.Points) == 0 {
		return
	}
	c.printf(`<g stroke="%[1]v" fill="%[1]v">`, escape(s.Colour))
	if s.Style == Specks {
		s.drawSpecks(c, x, y)
	} else if s.Style != Markers {
		s.drawLine(c, x, y)
	}
	if s.Style == MarkedLine || s.Style == Markers {
		for _, p := range s.Points {
			s.drawMarker(c, x, y, p)
		}
	}
	c.printf(`</g>`)
}

func (s Series) drawLine(c *canvas, x, y *scale) {
	c.printf(`<polyline fill="none" stroke-width="1.6" stroke-linejoin="round" points="`)
	for _, p := range s.Points {
		c.printf("%v,%v ", x.at(p.X), y.at(p.Y))
	}
	c.printf(`"%v>%v</polyline>`, map[Style]string{DashedLine: ` stroke-dasharray="5 3"`}[s.Style], tooltip(s.Name))
}

func (s Series) drawSpecks(c *canvas, x, y *scale) {
	c.printf(`<path stroke-width="2.4" stroke-linecap="round" stroke-opacity=".7" d="`)
	drawn := map[[2]float64]bool{}
	for _, p := range s.Points {
		if at := [2]float64{math.Round(x.at(p.X)), math.Round(y.at(p.Y))}; !drawn[at] {
			drawn[at] = true
			c.printf("M%v %vh0", at[0], at[1])
		}
	}
	c.printf(`"/>`)
}

func (s Series) drawMarker(c *canvas, x, y *scale, p Point) {
	cx, cy := x.at(p.X), y.at(p.Y)
	if p.Error > 0 {
		c.printf(`<path d="M%[1]v %[2]vh6m-3 0V%[3]vm-3 0h6" fill="none"/>`, cx-3, y.at(p.Y-p.Error), y.at(p.Y+p.Error))
	}
	if p.XError > 0 {
		c.printf(`<path d="M%[1]v %[2]vv6m0-3H%[3]vm0-3v6" fill="none"/>`, x.at(p.X-p.XError), cy-3, x.at(p.X+p.XError))
	}
	hover := strings.TrimPrefix(fmt.Sprintf("%s: %s, %s", cmp.Or(p.Label, s.Name), x.format(p.X), y.format(p.Y)), ": ")
	c.printf(`<circle cx="%v" cy="%v" r="%v">%v</circle>`, cx, cy, map[Style]float64{MarkedLine: 2.2, Markers: 3.4}[s.Style], tooltip(hover))
}

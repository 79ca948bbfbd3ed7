package chart

import (
	"cmp"
	"slices"
)

// Panels is a grid of charts with the same series, under one legend.
type Panels struct {
	Title   string
	Columns int
	// Charts fill the grid row by row. The first gives the legend.
	Charts []Chart
}

func (p Panels) title() string { return p.Title }

func (p Panels) draw(c *canvas) {
	if len(p.Charts) > 0 {
		keys, _ := withoutLegend(p.Charts[0])
		c.legend(keys)
	}
	// Panels are laid out a little larger than they are shown, so that their text takes less room.
	const shrink = 0.8
	width := c.width / float64(p.Columns)
	for row := range slices.Chunk(p.Charts, p.Columns) {
		var height float64
		for column, chart := range row {
			panel := &canvas{width: width / shrink, plotHeight: 0.45 * width / shrink, top: lineHeight + margin}
			panel.text(panel.width/2, lineHeight+margin, middle+` font-weight="bold"`, chart.title())
			_, bare := withoutLegend(chart)
			bare.draw(panel)
			c.printf(`<g transform="translate(%v %v) scale(%v)">%v</g>`, float64(column)*width, c.top, shrink, panel.body.String())
			height = max(height, shrink*panel.top)
		}
		c.top += height
	}
}

// withoutLegend returns a chart's keys, and a copy of it whose series have no names.
func withoutLegend(chart Chart) (keys []key, bare Chart) {
	switch c := chart.(type) {
	case XY:
		c.Series = slices.Clone(c.Series)
		for i, s := range c.Series {
			keys, c.Series[i].Name = append(keys, key{s.Name, cmp.Or(s.Colour, Colour(i)), s.Style == DashedLine}), ""
		}
		return keys, c
	case Bars:
		c.Series = slices.Clone(c.Series)
		for i, s := range c.Series {
			keys, c.Series[i].Name = append(keys, key{name: s.Name, colour: cmp.Or(s.Colour, Colour(i))}), ""
		}
		return keys, c
	}
	return nil, chart
}

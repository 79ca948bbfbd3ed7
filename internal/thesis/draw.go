package thesis

import (
	"slices"
	"strings"

	"blksim/internal/report/chart"
)

const bandwidthLabel = "MiB/s"

// variantsOf pairs each variant with the series whose colour it takes, so that a crowded chart needs half the colours.
var variantsOf = map[string]string{
	noop: fifo, sstf: scan, asNoAntic: as, cfqNoIdle: cfq, asNoAnticBig: asBig, raidAwareNoAntic: raidAware,
}

// lines draws a measure against a numeric axis, with a line for each level of another.
func lines(t table, title, x, series string, m measure, xAxis, yAxis chart.Axis) chart.XY {
	xy := chart.XY{Title: title, X: xAxis, Y: yAxis}
	var families []string
	for _, part := range t.split(series) {
		s := chart.Series{Name: part.level(series), Style: chart.Line}
		family := s.Name
		if original, isVariant := variantsOf[s.Name]; isVariant && len(t.where(series, original)) > 0 {
			family, s.Style = original, chart.DashedLine
		}
		if !slices.Contains(families, family) {
			families = append(families, family)
		}
		s.Colour = chart.Colour(slices.Index(families, family))
		for _, point := range part.split(x) {
			s.Points = append(s.Points, chart.Point{X: number(point.level(x)), Y: point.mean(m)})
		}
		xy.Series = append(xy.Series, s)
	}
	if xy.X.Log {
		for _, point := range t.split(x) {
			xy.X.Ticks = append(xy.X.Ticks, chart.Tick{Value: number(point.level(x))})
		}
	}
	return xy
}

// bars draws a figure for each level of one axis, with a bar for each level of another.
func bars(t table, title, label, group, series string, figure func(table) float64) chart.Bars {
	b := chart.Bars{Title: title, Axis: chart.Axis{Label: label}, Groups: t.levels(group)}
	for _, part := range t.split(series) {
		s := chart.BarSeries{Name: part.level(series)}
		for _, name := range b.Groups {
			s.Values = append(s.Values, figure(part.where(group, name)))
		}
		b.Series = append(b.Series, s)
	}
	return b
}

// panels draws a chart for each combination of levels of the axes, two to a row.
func panels(t table, title string, draw func(t table, title string) chart.Chart, axes ...string) chart.Panels {
	p := chart.Panels{Title: title, Columns: 2}
	for _, part := range t.split(axes...) {
		var words []string
		for _, axis := range axes {
			words = append(words, part.level(axis))
		}
		p.Charts = append(p.Charts, draw(part, strings.Join(words, ", ")))
	}
	return p
}

func meanOf(m measure) func(table) float64 { return func(t table) float64 { return t.mean(m) } }

func byLoadChart(m measure, label string) func(table, string) chart.Chart {
	ticks := []chart.Tick{{Value: 32}, {Value: 64}, {Value: 128}, {Value: 192}, {Value: 256}}
	return func(t table, title string) chart.Chart {
		return lines(t, title, byLoad, byScheduler, m, chart.Axis{Label: "processes", Tight: true, Ticks: ticks}, chart.Axis{Label: label})
	}
}

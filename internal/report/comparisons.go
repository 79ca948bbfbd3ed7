package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"blksim/blockio"
	"blksim/internal/report/chart"
	"blksim/internal/stats"
	"blksim/parquet"
)

const (
	// mostLabelled is the number of configurations up to which each has its name on a chart.
	mostLabelled    = 20
	longestLabelled = 24
	// mostProcesses is how many of the busiest processes are shown.
	mostProcesses = 8
)

// comparisons are the charts that set configurations side by side. One with nothing to show is left out.
func (r *Report) comparisons() []figure {
	var figures []figure
	if tradeOff := r.tradeOffChart(); len(r.rows) > 1 {
		caption := "Down and to the right is better."
		if r.Ranking.HasRepeats() {
			caption += " Bars are 95% confidence intervals."
		}
		figures = append(figures, figure{tradeOff.Title, caption, chart.Inline(tradeOff)})
	}
	if curves := r.distributionChart(); len(curves.Series) > 0 {
		figures = append(figures, figure{curves.Title, "From queueing to completion. The axis stretches the slowest requests.", chart.Inline(curves)})
	}
	if stages := r.stagesChart(); len(stages.Groups) > 0 {
		figures = append(figures, figure{stages.Title, stagesCaption(r.rows[0].First()), chart.Inline(stages)})
	}
	if programs := r.programLatencyChart(); len(r.rows) > 1 && len(programs.Groups) > 1 {
		figures = append(figures, figure{programs.Title, "Who gains and who pays, among the programs with the most requests.", chart.Inline(programs)})
	} else if processes := r.processLatencyChart(); len(r.rows) > 1 && len(processes.Groups) > 1 {
		figures = append(figures, figure{processes.Title, "Who gains and who pays, among the processes with the most requests.", chart.Inline(processes)})
	}
	return append(figures, r.matchFigure()...)
}

func duration(t blockio.Time) string { return stats.Nanoseconds.Format(float64(t)) }

// axisOf labels an axis with short values that carry their unit.
func axisOf(label string, unit stats.Unit) chart.Axis {
	return chart.Axis{Label: label, Format: func(value float64) string {
		if value == 0 {
			return "0"
		}
		size, symbol := unit.Scale(value)
		return strings.Replace(strings.TrimSpace(chart.Number(value/size)+" "+symbol), " %", "%", 1)
	}}
}

func latencyAxis(label string) chart.Axis {
	axis := axisOf(label, stats.Nanoseconds)
	axis.Log = true
	return axis
}

func (r *Report) tradeOffChart() chart.XY {
	c := chart.XY{Title: "Throughput against p99 latency", X: axisOf("throughput", stats.BytesPerSecond), Y: latencyAxis("p99 latency")}
	c.X.Tight = true
	// A few short names fit beside their points. Otherwise a legend names the featured ones.
	crowded := len(r.rows) > mostLabelled || slices.ContainsFunc(r.rows, func(row *Row) bool { return len(row.Label) > longestLabelled })
	pointOf := func(row *Row) chart.Point {
		x, y := row.Estimate(throughput), row.Estimate(p99)
		return chart.Point{X: x.Mean, XError: x.Margin, Y: y.Mean, Error: y.Margin, Label: row.Label, Quiet: crowded}
	}
	rest := chart.Series{Style: chart.Markers, Colour: chart.Grey}
	if len(r.rows) > mostMarkers {
		rest.Style = chart.Specks
	}
	for _, row := range filter(r.Ranking.Rows, func(row *Row) bool { return !r.features(row) }) {
		point := pointOf(row)
		if crowded {
			point.XError, point.Error = 0, 0
		}
		rest.Points = append(rest.Points, point)
	}
	for _, f := range r.featured {
		s := chart.Series{Style: chart.Markers, Colour: f.colour, Points: []chart.Point{pointOf(f.Row)}}
		if crowded {
			s.Name = f.Label
		}
		c.Series = append(c.Series, s)
	}
	c.Series = append(c.Series, rest)
	return c
}

func (r *Report) features(row *Row) bool {
	return slices.ContainsFunc(r.featured, func(f featured) bool { return f.Is(row) })
}

// nines places a quantile so that 90%, 99% and 99.9% are evenly spaced.
func nines(q float64) float64 { return -math.Log10(1 - q) }

// curves is a chart of latency by percentile.
type curves struct {
	chart.XY
	furthest float64
}

func newCurves(title string) *curves {
	return &curves{XY: chart.XY{Title: title, X: chart.Axis{Label: "percentile"}, Y: latencyAxis("")}}
}

func (c *curves) add(name string, l *stats.Latency, style chart.Style, colour string) {
	points := parquet.CurvePoints()
	if l == nil || len(l.Curve) != len(points) {
		return
	}
	s := chart.Series{Name: name, Style: style, Colour: colour}
	for i, q := range points {
		// The lowest few would stretch the axis, and the highest need a request beyond them.
		if q >= 0.05 && (q <= 0.9 || (1-q)*float64(l.Count) >= 1) {
			s.Points = append(s.Points, chart.Point{X: nines(q), Y: float64(l.Curve[i])})
			c.furthest = max(c.furthest, q)
		}
	}
	c.Series = append(c.Series, s)
}

func (c *curves) chart() chart.XY {
	xy := c.XY
	for _, q := range []float64{0.5, 0.9, 0.99, 0.999, 0.9999} {
		if q <= c.furthest {
			xy.X.Ticks = append(xy.X.Ticks, chart.Tick{Value: nines(q), Label: chart.Number(100*q) + "%"})
		}
	}
	return xy
}

func (r *Report) distributionChart() chart.XY {
	c, first := newCurves("Latency distribution"), r.rows[0].First()
	if len(r.rows) > 1 {
		for _, f := range r.featured {
			c.add(f.Label, f.First().Latency, chart.Line, f.colour)
		}
	} else {
		c.add("reads", first.ReadLatency, chart.Line, chart.Colour(0))
		c.add("writes", first.WriteLatency, chart.Line, chart.Colour(1))
		if len(c.Series) != 1 {
			c.add("all", first.Latency, chart.Line, chart.Colour(2))
		}
	}
	c.add("as captured", first.CapturedLatency, chart.DashedLine, "currentColor")
	return c.chart()
}

// stage is one part of a request's latency.
type stage struct {
	name, phrase string
	of           func(*stats.Breakdown) *blockio.Time
}

var (
	inScheduler     = stage{"scheduler", "in the scheduler", func(b *stats.Breakdown) *blockio.Time { return &b.Scheduler }}
	capturedStages  = []stage{inScheduler, {"device", "in the device", func(b *stats.Breakdown) *blockio.Time { return &b.Device }}}
	simulatedStages = []stage{
		inScheduler,
		{"controller", "in the controller", func(b *stats.Breakdown) *blockio.Time { return b.Controller }},
		{"disk queue", "queued in the disks", func(b *stats.Breakdown) *blockio.Time { return b.DiskQueue }},
		{"seek", "seeking", func(b *stats.Breakdown) *blockio.Time { return b.Seek }},
		{"rotation", "waiting for rotation", func(b *stats.Breakdown) *blockio.Time { return b.Rotation }},
		{"transfer", "transferring", func(b *stats.Breakdown) *blockio.Time { return b.Transfer }},
		{"overhead", "on the disks' overheads", func(b *stats.Breakdown) *blockio.Time { return b.Overhead }},
	}
)

func stagesOf(run *parquet.Run) []stage {
	if run.Time == nil || run.Time.Controller == nil {
		return capturedStages
	}
	return simulatedStages
}

func stagesCaption(run *parquet.Run) string {
	if len(stagesOf(run)) == len(capturedStages) {
		return "The mean request, before and after its dispatch."
	}
	return "The mean request. Device time is split into queueing, seek, rotation, transfer and overhead. What remains is the controller's."
}

func (s stage) mean(row *Row) float64 {
	var sum float64
	for _, run := range row.Runs {
		if run.Time != nil && s.of(run.Time) != nil {
			sum += float64(*s.of(run.Time))
		}
	}
	return sum / float64(len(row.Runs))
}

func (r *Report) stagesChart() chart.Bars {
	c := chart.Bars{Title: "Where the time went", Axis: axisOf("", stats.Nanoseconds), Stacked: true}
	rows := filter(r.Ranking.Rows, func(row *Row) bool {
		return row.First().Time != nil && (len(r.rows) <= pageRows || r.features(row))
	})
	for _, row := range rows {
		c.Groups = append(c.Groups, row.Label)
	}
	for i, s := range stagesOf(r.rows[0].First()) {
		series := chart.BarSeries{Name: s.name, Colour: chart.Colour(i)}
		for _, row := range rows {
			series.Values = append(series.Values, s.mean(row))
		}
		if slices.ContainsFunc(series.Values, func(v float64) bool { return v > 0 }) {
			c.Series = append(c.Series, series)
		}
	}
	return c
}

func processName(p *stats.Process) string {
	if p.PID == nil {
		return cmp.Or(p.Name, "unknown")
	}
	return strings.TrimSpace(fmt.Sprintf("%s (%d)", p.Name, *p.PID))
}

// busiest sorts processes by their requests, and returns a copy of the first few.
func busiest(processes []stats.Process, limit int) []stats.Process {
	slices.SortStableFunc(processes, func(a, b stats.Process) int { return cmp.Compare(b.Requests, a.Requests) })
	return slices.Clone(processes[:min(len(processes), limit)])
}

func (r *Report) processLatencyChart() chart.Bars {
	c := chart.Bars{Title: "Mean latency by process", Axis: latencyAxis("")}
	shown := busiest(r.featured[0].Processes, mostProcesses)
	for i := range shown {
		c.Groups = append(c.Groups, processName(&shown[i]))
	}
	for _, f := range r.compared() {
		series := chart.BarSeries{Name: f.Label, Colour: f.colour, Values: slices.Repeat([]float64{math.NaN()}, len(shown))}
		for _, p := range f.Processes {
			if g := slices.Index(c.Groups, processName(&p)); g >= 0 && p.LatencyMean != nil {
				series.Values[g] = float64(*p.LatencyMean)
			}
		}
		c.Series = append(c.Series, series)
	}
	return linearIfLegible(c)
}

// linearIfLegible drops a log axis, on which the lengths of bars mislead, unless the short ones would vanish.
func linearIfLegible(c chart.Bars) chart.Bars {
	least, most := math.Inf(1), 0.0
	for _, s := range c.Series {
		for _, value := range s.Values {
			if value > 0 {
				least, most = min(least, value), max(most, value)
			}
		}
	}
	c.Axis.Log = c.Axis.Log && most > 50*least
	return c
}

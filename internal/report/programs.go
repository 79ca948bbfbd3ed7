package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"blksim/blockio"
	"blksim/internal/report/chart"
	"blksim/internal/report/ranking"
	"blksim/internal/stats"
	"blksim/parquet"
)

// mostPrograms is how many of the busiest programs are shown.
const mostPrograms = 8

func programName(p *parquet.Program) string { return cmp.Or(p.Name, "unknown") }

func busiestPrograms(run *parquet.Run) []parquet.Program {
	return run.Programs[:min(len(run.Programs), mostPrograms)]
}

// compared returns the few featured configurations that a chart can set side by side.
func (r *Report) compared() []featured {
	const mostCompared = 3
	var compared []featured
	for i, f := range r.featured {
		if (i < mostCompared || r.roleOf(f.Row) != "") && f.First().InputDigest == r.rows[0].First().InputDigest {
			compared = append(compared, f)
		}
	}
	return compared
}

// programPanel is one program under each of the compared configurations.
type programPanel struct {
	figure
	Table ranking.Table
}

func (r *Report) programPanels() []programPanel {
	baseline := r.rows[0].First()
	if len(baseline.Programs) < 2 {
		return nil
	}
	var panels []programPanel
	for _, p := range ranking.MainPrograms(&baseline.Summary) {
		curves := newCurves("Latency of " + p.Name)
		table := ranking.Table{Header: []string{"", "finished", "throughput", "mean", "p99"}}
		for _, f := range r.compared() {
			if own := f.First().Program(p.Name); own != nil {
				curves.add(f.Label, own.Latency, chart.Line, f.colour)
				table.Rows = append(table.Rows, slices.Concat([]string{f.Label, finishTime(f.First(), own), orDash(stats.BytesPerSecond, own.Throughput)}, meanAndP99(own.Latency)))
			}
		}
		if p.CapturedLatency != nil {
			curves.add("as captured", p.CapturedLatency, chart.DashedLine, "currentColor")
			table.Rows = append(table.Rows, append([]string{"as captured", "", ""}, meanAndP99(p.CapturedLatency)...))
		}
		caption := count(p.Requests, "request") + " from " + count(p.Processes, map[bool]string{false: "process", true: "kernel thread"}[p.Kernel]) + "."
		if len(curves.Series) > 0 {
			panels = append(panels, programPanel{figure{p.Name, caption, chart.Inline(curves.chart())}, table})
		}
	}
	return panels
}

func finishTime(run *parquet.Run, p *parquet.Program) string {
	if value, known := elapsed.For(p.Name).Value(&run.Summary); known {
		return elapsed.Format(value)
	}
	return "-"
}

func meanAndP99(l *parquet.Latency) []string {
	if l == nil {
		return []string{"-", "-"}
	}
	return []string{duration(l.Mean), duration(l.P99)}
}

// activities are the ways in which a program's processes spend their time.
var activities = []struct {
	name string
	of   func(*parquet.Program) *blockio.Time
}{
	{"own I/O", func(p *parquet.Program) *blockio.Time { return p.OwnIO }},
	{"waiting", func(p *parquet.Program) *blockio.Time { return p.Waiting }},
	{"computing", func(p *parquet.Program) *blockio.Time { return p.Computing }},
	{"pausing", func(p *parquet.Program) *blockio.Time { return p.Pausing }},
}

// activityShares returns the share of a program's time in each activity, or nil if that is unknown.
func activityShares(p *parquet.Program) []float64 {
	var shares []float64
	var total float64
	for _, a := range activities {
		if a.of(p) == nil {
			return nil
		}
		shares, total = append(shares, float64(*a.of(p))), total+float64(*a.of(p))
	}
	if total == 0 {
		return nil
	}
	for i := range shares {
		shares[i] /= total
	}
	return shares
}

func followsWaits(run *parquet.Run) bool {
	return slices.ContainsFunc(run.Programs, func(p parquet.Program) bool { return p.Waiting != nil })
}

func activityChart(run *parquet.Run) chart.Bars {
	c := chart.Bars{Title: "How each program spent its time", Axis: shareAxis(), Stacked: true}
	for _, a := range activities {
		c.Series = append(c.Series, chart.BarSeries{Name: a.name})
	}
	for _, p := range busiestPrograms(run) {
		if shares := activityShares(&p); shares != nil {
			c.Groups = append(c.Groups, programName(&p))
			for i, share := range shares {
				c.Series[i].Values = append(c.Series[i].Values, share)
			}
		}
	}
	return c
}

func programTable(run *parquet.Run) ranking.Table {
	t := ranking.Table{Header: []string{"program", "requests", "finished", "throughput", "mean", "p99"}}
	if followsWaits(run) {
		for _, a := range activities {
			t.Header = append(t.Header, a.name)
		}
	}
	for _, p := range busiestPrograms(run) {
		row := append([]string{programName(&p), number(p.Requests), finishTime(run, &p), orDash(stats.BytesPerSecond, p.Throughput)}, meanAndP99(p.Latency)...)
		for _, share := range activityShares(&p) {
			row = append(row, stats.Share.Format(share))
		}
		t.Rows = append(t.Rows, append(row, slices.Repeat([]string{"-"}, len(t.Header)-len(row))...))
	}
	if hidden := len(run.Programs) - len(t.Rows); hidden > 0 {
		t.Notes = []string{"The programs table has " + count(hidden, "more program") + "."}
	}
	return t
}

// matchFigure sets each program's latency in the baseline beside what the same requests took in the capture.
func (r *Report) matchFigure() []figure {
	baseline := r.rows[0]
	c := chart.Bars{Title: "Predicted against captured", Axis: latencyAxis("mean latency")}
	captured, predicted := chart.BarSeries{Name: "as captured", Colour: chart.Grey}, chart.BarSeries{Name: baseline.Label, Colour: chart.Colour(0)}
	var gaps []string
	add := func(name string, was, is *parquet.Latency) {
		if was != nil && is != nil && was.Mean > 0 {
			c.Groups = append(c.Groups, name)
			captured.Values, predicted.Values = append(captured.Values, float64(was.Mean)), append(predicted.Values, float64(is.Mean))
			if gap := float64(is.Mean)/float64(was.Mean) - 1; math.Abs(gap) > soundDeviceError {
				gaps = append(gaps, name+" "+ranking.FormatChange(gap))
			}
		}
	}
	run := baseline.First()
	add("all requests", run.CapturedLatency, run.Latency)
	if len(run.Programs) > 1 {
		for _, p := range ranking.MainPrograms(&run.Summary) {
			add(p.Name, p.CapturedLatency, p.Latency)
		}
	}
	if c.Groups == nil {
		return nil
	}
	if at := slices.IndexFunc(r.featured, func(f featured) bool { return f.Is(baseline) }); at >= 0 {
		predicted.Colour = r.featured[at].colour
	}
	c.Series = []chart.BarSeries{captured, predicted}
	caption := fmt.Sprintf("The baseline is within %s of the capture throughout.", stats.Share.Format(soundDeviceError))
	if gaps != nil {
		caption = "The baseline differs from the capture: " + strings.Join(gaps, ", ") + "."
	}
	if !run.AsCaptured {
		caption += " They should agree only if the baseline's settings are the captured machine's."
	}
	return []figure{{c.Title, caption, chart.Inline(linearIfLegible(c))}}
}

func (r *Report) programLatencyChart() chart.Bars {
	c := chart.Bars{Title: "Mean latency by program", Axis: latencyAxis("")}
	shown := ranking.MainPrograms(&r.rows[0].First().Summary)
	for _, p := range shown {
		c.Groups = append(c.Groups, p.Name)
	}
	for _, f := range r.compared() {
		series := chart.BarSeries{Name: f.Label, Colour: f.colour}
		for _, p := range shown {
			value := math.NaN()
			if e := f.Estimate(meanTime.For(p.Name)); e.Count > 0 {
				value = e.Mean
			}
			series.Values = append(series.Values, value)
		}
		c.Series = append(c.Series, series)
	}
	return linearIfLegible(c)
}

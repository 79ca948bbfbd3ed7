package report

import (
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

// closeup shows one configuration's first run.
type closeup struct {
	Label, Role, ID     string
	Settings            []ranking.Setting
	Figures             []figure
	Programs, Processes ranking.Table
}

func (r *Report) closeups() []closeup {
	var closeups []closeup
	for _, f := range r.featured {
		c := closeup{Label: f.Label, Role: r.roleOf(f.Row), ID: f.First().ID, Settings: ranking.OwnSettings(f.Row, r.rows), Programs: programTable(f.First()), Processes: processTable(f)}
		add := func(title, caption string, shown bool, drawing chart.Chart) {
			if shown {
				c.Figures = append(c.Figures, figure{title, caption, chart.Inline(drawing)})
			}
		}
		steady := steadied(f.Timeline, f.First().Requests)
		heat, positions, queues := heatChart(f.Timeline), positionChart(f.Timeline), queueChart(f.Timeline)
		shares, disks, rate := shareChart(f), diskChart(f.First().DiskUtilisation), throughputChart(steady)
		iops, sizes, distances, activity := iopsChart(steady), sizeChart(f.First()), distanceChart(f.First()), activityChart(f.First())
		add(heat.Title, "Requests by when they completed and how long they took.", len(heat.Counts) > 0, heat)
		add(positions.Title, "A sample, by when each was queued. Lines are sequential streams.", len(positions.Series) > 0, positions)
		add(queues.Title, "Mean numbers of requests, before merging.", len(queues.Series) > 0, queues)
		add(rate.Title, "By time of completion.", len(rate.Series) > 0, rate)
		add(iops.Title, "Requests a second, before merging, by time of completion.", len(iops.Series) > 0, iops)
		add(activity.Title, "Summed over its processes. Waiting is for another process's I/O.", len(activity.Groups) > 0, activity)
		add(sizes.Title, "Shares of the requests, before merging. A bar runs from its size up to the next.", len(sizes.Groups) > 0, sizes)
		add(distances.Title, distanceCaption(f.First()), len(distances.Groups) > 0, distances)
		add(shares.Title, "Of the whole run, for the processes with the most requests.", len(shares.Groups) > 1, shares)
		add(disks.Title, "The share of the run for which each disk was working.", len(disks.Groups) > 0, disks)
		closeups = append(closeups, c)
	}
	return closeups
}

func (r *Report) roleOf(row *Row) string {
	var roles, goals []string
	if len(r.rows) > 1 && row.Is(r.rows[0]) {
		roles = append(roles, "the baseline")
	}
	if r.answer != nil && r.answer.Change && r.rowOf(r.answer.Recommended).Is(row) {
		roles = append(roles, "recommended")
	}
	for _, v := range r.verdicts {
		if r.answer == nil && !v.moot && v.winner.Is(row) {
			goals = append(goals, v.metric.Title)
		}
	}
	if goals != nil {
		roles = append(roles, "best for "+list(goals, len(goals)))
	}
	return strings.Join(roles, "; ")
}

func timeAxis() chart.Axis {
	axis := axisOf("time", stats.Nanoseconds)
	axis.Tight = true
	return axis
}

// heatChart merges neighbouring intervals, so that a cell is wide enough to see.
func heatChart(timeline []stats.Interval) chart.Heat {
	const mostColumns = 90
	c := chart.Heat{Title: "Latency over time", X: timeAxis(), Y: latencyAxis("")}
	low, high := stats.LatencyBands, -1
	for intervals := range slices.Chunk(timeline, len(timeline)/mostColumns+1) {
		column := make([]int64, stats.LatencyBands)
		for _, interval := range intervals {
			for band, n := range interval.Histogram[:min(len(interval.Histogram), len(column))] {
				if column[band] += n; n > 0 {
					low, high = min(low, band), max(high, band)
				}
			}
		}
		c.Counts, c.XEdges = append(c.Counts, column), append(c.XEdges, float64(intervals[0].Start))
	}
	if high < low {
		return chart.Heat{}
	}
	last := timeline[len(timeline)-1]
	c.XEdges = append(c.XEdges, float64(last.Start)+float64(last.Length))
	for i := range c.Counts {
		c.Counts[i] = c.Counts[i][low : high+1]
	}
	for band := low; band <= high+1; band++ {
		c.YEdges = append(c.YEdges, float64(parquet.BandStart(band)))
	}
	return c
}

// steadied merges the totals of neighbouring intervals, since a rate that rests on a request or two shows only chance.
func steadied(timeline []stats.Interval, requests int64) []stats.Interval {
	const requestsEach, fewestPoints = 12, 20
	var merged []stats.Interval
	for intervals := range slices.Chunk(timeline, max(len(timeline)/max(int(requests/requestsEach), fewestPoints), 1)) {
		m := stats.Interval{Start: intervals[0].Start}
		for _, i := range intervals {
			m.Length, m.Requests, m.ReadBytes, m.WriteBytes = m.Length+i.Length, m.Requests+i.Requests, m.ReadBytes+i.ReadBytes, m.WriteBytes+i.WriteBytes
		}
		m.IOPS = float64(m.Requests) / m.Length.Seconds()
		merged = append(merged, m)
	}
	return merged
}

// overTime returns a line through the intervals, or nothing if they have no value but zero.
func overTime(timeline []stats.Interval, name string, colour int, value func(*stats.Interval) *float64) []chart.Series {
	s := chart.Series{Name: name, Style: chart.Line, Colour: chart.Colour(colour)}
	for _, interval := range timeline {
		if y := value(&interval); y != nil {
			s.Points = append(s.Points, chart.Point{X: float64(interval.Start) + float64(interval.Length)/2, Y: *y})
		}
	}
	if !slices.ContainsFunc(s.Points, func(p chart.Point) bool { return p.Y > 0 }) {
		return nil
	}
	return []chart.Series{s}
}

func queueChart(timeline []stats.Interval) chart.XY {
	return chart.XY{Title: "Queue depths", X: timeAxis(), Y: chart.Axis{Label: "requests", Format: shortCount}, Series: slices.Concat(
		overTime(timeline, "waiting for dispatch", 0, func(i *stats.Interval) *float64 { return i.Waiting }),
		overTime(timeline, "in the device", 1, func(i *stats.Interval) *float64 { return i.InFlight }),
	)}
}

func throughputChart(timeline []stats.Interval) chart.XY {
	return chart.XY{Title: "Throughput over time", X: timeAxis(), Y: axisOf("", stats.BytesPerSecond), Series: slices.Concat(
		overTime(timeline, "reads", 0, func(i *stats.Interval) *float64 { return new(float64(i.ReadBytes) / i.Length.Seconds()) }),
		overTime(timeline, "writes", 1, func(i *stats.Interval) *float64 { return new(float64(i.WriteBytes) / i.Length.Seconds()) }),
	)}
}

func iopsChart(timeline []stats.Interval) chart.XY {
	return chart.XY{
		Title: "IOPS over time", X: timeAxis(), Y: chart.Axis{Format: shortCount},
		Series: overTime(timeline, "", 2, func(i *stats.Interval) *float64 { return &i.IOPS }),
	}
}

func shareAxis() chart.Axis {
	axis := axisOf("", stats.Share)
	axis.Ticks = []chart.Tick{{Value: 0}, {Value: 0.25}, {Value: 0.5}, {Value: 0.75}, {Value: 1}}
	return axis
}

func shareChart(f featured) chart.Bars {
	c := chart.Bars{Title: "Shares by process", Axis: axisOf("", stats.Share)}
	requests, bytes := float64(f.First().Requests), float64(f.First().ReadBytes+f.First().WriteBytes)
	byRequests, byBytes, byTime := chart.BarSeries{Name: "requests"}, chart.BarSeries{Name: "bytes"}, chart.BarSeries{Name: "device time"}
	for _, p := range busiest(f.Processes, mostProcesses) {
		c.Groups = append(c.Groups, processName(&p))
		byRequests.Values = append(byRequests.Values, float64(p.Requests)/requests)
		byBytes.Values = append(byBytes.Values, float64(p.ReadBytes+p.WriteBytes)/bytes)
		if p.DeviceShare != nil {
			byTime.Values = append(byTime.Values, *p.DeviceShare)
		}
	}
	if c.Series = []chart.BarSeries{byRequests, byBytes}; len(byTime.Values) == len(c.Groups) {
		c.Series = append(c.Series, byTime)
	}
	return c
}

func diskChart(utilisation []float64) chart.Bars {
	c := chart.Bars{Title: "Utilisation by disk", Axis: shareAxis(), Series: []chart.BarSeries{{Values: utilisation}}}
	for disk := range utilisation {
		c.Groups = append(c.Groups, fmt.Sprint("disk ", disk))
	}
	return c
}

func processTable(f featured) ranking.Table {
	t := ranking.Table{Header: []string{"process", "requests", "throughput", "mean", "p99", "max", "device time"}}
	for _, p := range busiest(f.Processes, mostProcesses) {
		t.Rows = append(t.Rows, []string{
			processName(&p), number(p.Requests), orDash(stats.BytesPerSecond, p.Throughput),
			orDash(stats.Nanoseconds, p.LatencyMean), orDash(stats.Nanoseconds, p.LatencyP99), orDash(stats.Nanoseconds, p.LatencyMax),
			orDash(stats.Share, p.DeviceShare),
		})
	}
	if hidden := int(f.First().Processes) - len(t.Rows); hidden > 0 {
		t.Notes = []string{"The processes table has " + count(hidden, "more process") + "."}
	}
	return t
}

func orNaN(value *float64) float64 {
	if value == nil {
		return math.NaN()
	}
	return *value
}

func orDash[N float64 | blockio.Time](unit stats.Unit, value *N) string {
	if value == nil {
		return "-"
	}
	return unit.Format(float64(*value))
}

package report

import (
	"math"
	"slices"

	"blksim/blockio"
	"blksim/internal/report/chart"
	"blksim/internal/stats"
	"blksim/parquet"
)

// These charts show what a run asked of the device: where, how much at a time, and how far apart.

func positionChart(timeline []stats.Interval) chart.XY {
	c := chart.XY{Title: "Position against time", X: timeAxis(), Y: chart.Axis{Tight: true, Format: decimalBytes}}
	for _, op := range []blockio.Op{blockio.Read, blockio.Write, blockio.Discard} {
		s := chart.Series{Name: op.String() + "s", Style: chart.Specks, Colour: chart.Colour(int(op))}
		for _, interval := range timeline {
			for i := range min(len(interval.SampleOp), len(interval.SampleQueued), len(interval.SampleSector)) {
				if interval.SampleOp[i] == op.String() {
					s.Points = append(s.Points, chart.Point{X: float64(interval.SampleQueued[i]), Y: float64(interval.SampleSector[i]) * sectorBytes})
				}
			}
		}
		if s.Points != nil {
			c.Series = append(c.Series, s)
		}
	}
	return c
}

var sectorBytes = float64(blockio.Sector(1).Bytes())

func decimalBytes(value float64) string {
	return scaled(value, 1000, " B", " kB", " MB", " GB", " TB", " PB")
}

func binaryBytes(value float64) string {
	return scaled(value, 1024, " B", " KiB", " MiB", " GiB", " TiB", " PiB")
}

func shortCount(value float64) string { return scaled(value, 1000, "", " k", " M", " G") }

func scaled(value, step float64, symbols ...string) string {
	for ; value >= step && len(symbols) > 1; symbols = symbols[1:] {
		value /= step
	}
	if value == 0 {
		return "0"
	}
	return chart.Number(value) + symbols[0]
}

// bandStart spells the least length in an entry of a histogram by powers of two.
func bandStart(entry int) string {
	return binaryBytes(math.Floor(math.Ldexp(1, entry-1)) * sectorBytes)
}

func sum(counts []int64) (total float64) {
	for _, n := range counts {
		total += float64(n)
	}
	return total
}

// sumOf adds the entries from one up to another, of those that a histogram has.
func sumOf(counts []int64, from, to int) float64 {
	return sum(counts[min(from, len(counts)):min(to, len(counts))])
}

func sizeChart(run *parquet.Run) chart.Bars {
	c := chart.Bars{Title: "Request sizes", Axis: axisOf("", stats.Share), Stacked: true, Series: []chart.BarSeries{{Name: "reads"}, {Name: "writes"}}}
	total := sum(run.ReadSizes) + sum(run.WriteSizes)
	for entry := range max(len(run.ReadSizes), len(run.WriteSizes)) {
		reads, writes := sumOf(run.ReadSizes, entry, entry+1), sumOf(run.WriteSizes, entry, entry+1)
		if reads+writes > 0 || c.Groups != nil {
			c.Groups = append(c.Groups, bandStart(entry))
			c.Series[0].Values, c.Series[1].Values = append(c.Series[0].Values, reads/total), append(c.Series[1].Values, writes/total)
		}
	}
	return c
}

func distanceChart(run *parquet.Run) chart.Bars {
	// The first bar after the sequential one ends at 64 KiB, and each of the rest is four times as far.
	const firstEdge, step = 8, 2
	c, counts := chart.Bars{Title: "Seek distances", Axis: axisOf("", stats.Share)}, run.SeekDistances
	total := sum(counts)
	if total == 0 {
		return c
	}
	c.Groups = []string{"sequential"}
	shares := []float64{sumOf(counts, 0, 1) / total}
	for from, to := 1, firstEdge; from < len(counts); from, to = to, to+step {
		c.Groups, shares = append(c.Groups, "under "+bandStart(to)), append(shares, sumOf(counts, from, to)/total)
	}
	c.Series = []chart.BarSeries{{Values: slices.Clip(shares)}}
	return c
}

func distanceCaption(run *parquet.Run) string {
	if run.Mode == parquet.ModeCaptured {
		return "From the end of one request to the start of the next, in the order that they were queued."
	}
	return "From the end of one request to the start of the next, in the order that they were served."
}

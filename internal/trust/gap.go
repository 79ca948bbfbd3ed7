package trust

import (
	"fmt"
	"math"
	"slices"

	"blksim/internal/stats"
)

// Limits on the gap between two values of a figure. The larger over the smaller is taken, so half and double are equally far.
const (
	soundGap   = 0.20
	unsoundGap = 0.60
	// A tail rests on a few requests, so two real runs differ by about this much more in it than in a mean.
	tailAllowance = 2
)

// A mean needs this many requests to be steady, and a 99th percentile to rest on more than a handful.
const (
	fewestForMean = 80
	fewestForTail = 500
)

// Figures returns the metrics on which a replay of a capture is judged: the whole's, and each program's.
func Figures(captured *stats.Summary) []stats.Metric {
	figures := []stats.Metric{stats.MustMetric("elapsed"), stats.MustMetric("mean")}
	if captured.Requests >= fewestForTail {
		figures = append(figures, stats.MustMetric("p99"))
	}
	programs := Programs(captured)
	for _, p := range programs {
		if !fillsCache(p, captured) {
			figures = append(figures, LatencyOf(p, "mean"))
		}
	}
	// Where several programs work throughout, the slowest sets the elapsed time, which then says nothing of the others' pace.
	if throughout := slices.DeleteFunc(programs, func(p *stats.Program) bool { return !worksThroughout(p, captured) }); len(throughout) > 1 {
		for _, p := range throughout {
			figures = append(figures, figures[0].For(p.Name))
		}
	}
	return figures
}

func worksThroughout(p *stats.Program, s *stats.Summary) bool {
	const most = 0.95
	return p.Finished != nil && float64(*p.Finished-p.FirstQueued) >= most*float64(s.Elapsed)
}

// fillsCache reports whether a program does little but write to a drive's cache. Its mean is then set by the few
// writes that meet a flush, and two real runs differ in it several times over.
func fillsCache(p *stats.Program, s *stats.Summary) bool {
	const quicker = 10
	return !hasReads(p) && p.Latency != nil && s.Latency != nil && p.Latency.P50 < s.Latency.Mean/quicker
}

// Gap is how two runs differ in one figure.
type Gap struct {
	Metric   stats.Metric
	From, To float64
	// byChance says that a few more slow requests in one of the runs would close it.
	byChance bool
}

// GapIn compares two runs. It reports false unless both have the figure.
func GapIn(metric stats.Metric, from, to *stats.Summary) (Gap, bool) {
	a, _ := metric.Value(from)
	b, _ := metric.Value(to)
	reaches := func(s *stats.Summary, value float64) bool {
		least, most, ok := metric.ByChance(s)
		return ok && least <= value && value <= most
	}
	return Gap{metric, a, b, reaches(from, b) || reaches(to, a)}, a > 0 && b > 0
}

// Widest returns the figure in which two runs differ most, allowing for tails.
func Widest(figures []stats.Metric, from, to *stats.Summary) Gap {
	var widest Gap
	for _, metric := range figures {
		if gap, ok := GapIn(metric, from, to); ok && gap.Weight() >= widest.Weight() {
			widest = gap
		}
	}
	return widest
}

// Size is the larger value over the smaller, less 1.
func (g Gap) Size() float64 {
	if g.From <= 0 || g.To <= 0 {
		return 0
	}
	return math.Max(g.From/g.To, g.To/g.From) - 1
}

// Weight is the size by which gaps in different figures are compared.
func (g Gap) Weight() float64 {
	if g.byChance {
		return min(g.Size()/tailAllowance, unsoundGap)
	}
	if g.Metric.Tail {
		return g.Size() / tailAllowance
	}
	return g.Size()
}

// Level judges the gap as an error.
func (g Gap) Level() Level { return levelOf(g.Weight()) }

func (g Gap) subject() string {
	if g.Metric.Program != "" {
		return g.Metric.Title
	}
	return "the " + g.Metric.Title
}

func levelOf(weight float64) Level {
	switch {
	case weight > unsoundGap:
		return Unsound
	case weight > soundGap:
		return Doubtful
	}
	return Sound
}

func percent(share float64) string { return fmt.Sprintf("%.0f%%", math.Max(math.Ceil(100*share), 1)) }

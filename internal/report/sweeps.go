package report

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"blksim/blockio"
	"blksim/internal/report/chart"
	"blksim/internal/report/ranking"
	"blksim/internal/spec"
	"blksim/internal/stats"
)

const (
	mostParameters = 6
	// A chart has a line for each value of one parameter up to mostLines, or each combination of several up to mostCombinations.
	mostLines        = 16
	mostCombinations = 8
	// mostLevels is how many values of a parameter a chart shows.
	mostLevels = 32
)

// parameter is one dimension of a grid.
type parameter struct {
	name string
	// values has each row's value, or nothing if the row is from another grid.
	values []string
	// levels are the distinct values, and positions their numbers if they all have one.
	levels    []string
	positions map[string]float64
}

func newParameter(name string, values []string) parameter {
	p := parameter{name: name, values: values, positions: map[string]float64{}}
	for _, value := range values {
		if _, seen := p.positions[value]; !seen && value != "" {
			p.levels, p.positions[value] = append(p.levels, value), numberIn(value)
		}
	}
	if slices.ContainsFunc(p.levels, func(level string) bool { return math.IsNaN(p.positions[level]) }) {
		p.positions = nil
	} else {
		slices.SortStableFunc(p.levels, func(a, b string) int { return cmp.Compare(p.positions[a], p.positions[b]) })
	}
	return p
}

// numberIn reads a number, a size or a time, and otherwise returns NaN.
func numberIn(text string) float64 {
	if x, err := strconv.ParseFloat(text, 64); err == nil {
		return x
	}
	if size, err := spec.ParseSize(text, blockio.KiB); err == nil {
		return float64(size) / float64(blockio.KiB)
	}
	if t, err := spec.ParseDuration(text, blockio.Millisecond); err == nil {
		return t.Milliseconds()
	}
	return math.NaN()
}

// parametersOf returns what varies among the rows.
func parametersOf(rows []*Row) []parameter {
	swept := map[string][]string{}
	for i, row := range rows {
		for name, value := range row.First().Swept {
			if swept[name] == nil {
				swept[name] = make([]string, len(rows))
			}
			swept[name][i] = value
		}
	}
	delete(swept, "seed")
	var parameters []parameter
	for _, name := range slices.Sorted(maps.Keys(swept)) {
		parameters = append(parameters, splitSpecs(name, swept[name])...)
	}
	return slices.DeleteFunc(parameters, func(p parameter) bool { return len(p.levels) < 2 })
}

// splitSpecs makes a parameter of each number that all the specs set, such as
// disks in raid5:disks=4 and raid10:disks=8, and one of what is left of them.
func splitSpecs(name string, values []string) []parameter {
	var parameters []parameter
	rest := slices.Clone(values)
	_, settings, _ := strings.Cut(values[0], ":")
	for setting := range strings.SplitSeq(settings, ",") {
		key, _, _ := strings.Cut(setting, "=")
		without, numbers := make([]string, len(rest)), make([]string, len(rest))
		for i := range rest {
			without[i], numbers[i] = cutSetting(rest[i], key)
		}
		if p := newParameter(name+"."+key, numbers); p.positions != nil && len(p.levels) > 1 && !slices.Contains(numbers, "") {
			parameters, rest = append(parameters, p), without
		}
	}
	return append(parameters, newParameter(name, rest))
}

func cutSetting(text, key string) (rest, value string) {
	name, settings, _ := strings.Cut(text, ":")
	var kept []string
	for setting := range strings.SplitSeq(settings, ",") {
		if after, found := strings.CutPrefix(setting, key+"="); found {
			value = after
		} else {
			kept = append(kept, setting)
		}
	}
	return strings.TrimSuffix(name+":"+strings.Join(kept, ","), ":"), value
}

func (p parameter) word(row int) string {
	if p.positions == nil {
		return p.values[row]
	}
	return p.name[strings.IndexByte(p.name, '.')+1:] + "=" + p.values[row]
}

// sweeps charts the main metrics along each parameter. A lone list of names is no sweep: the ranking shows it.
func (r *Report) sweeps() []figure {
	parameters := parametersOf(r.rows)
	if len(parameters) == 1 && parameters[0].positions == nil {
		return nil
	}
	// Numbers come first, as they make the better charts.
	slices.SortStableFunc(parameters, func(a, b parameter) int { return cmp.Compare(min(len(b.positions), 1), min(len(a.positions), 1)) })
	metrics := []stats.Metric{r.Ranking.Metric, p99}
	if r.rows[0].First().TPS != nil {
		metrics[0] = tps
	}
	var figures []figure
	for i, p := range parameters[:min(len(parameters), mostParameters)] {
		others := slices.Delete(slices.Clone(parameters), i, i+1)
		for _, m := range metrics {
			figures = append(figures, r.sweep(p, others, m))
		}
	}
	return figures
}

// line holds the best estimate at each level of a parameter.
type line struct {
	name string
	at   map[string]ranking.Estimate
}

func (r *Report) sweep(along parameter, others []parameter, m stats.Metric) figure {
	limit := mostLines
	if along.positions == nil {
		limit = max(min(mostCombinations, 48/len(along.levels)), 1)
	}
	apart, pooled := chooseLines(others, limit)
	lines := r.linesAlong(along, apart, m)
	f := figure{Title: m.Title + " by " + along.name}
	if !strings.HasPrefix(m.Name, "p") { // as in p99
		f.Title = strings.ToUpper(f.Title[:1]) + f.Title[1:]
	}
	if pooled != nil {
		f.Caption = "The best result over every " + list(pooled, mostParameters) + "."
	}
	axis := axisOf("", m.Unit)
	axis.Log = m.Unit == stats.Nanoseconds
	if along.positions == nil {
		f.SVG = chart.Inline(linearIfLegible(sweepBars(f.Title, along, lines, axis)))
	} else {
		f.SVG = chart.Inline(sweepLines(f.Title, along, lines, axis))
	}
	return f
}

// chooseLines picks the parameters whose combinations each get a line, schedulers first, and names the rest.
func chooseLines(others []parameter, limit int) (apart []parameter, pooled []string) {
	if at := slices.IndexFunc(others, func(p parameter) bool { return p.name == "scheduler" }); at > 0 {
		others = slices.Concat(others[at:at+1], others[:at], others[at+1:])
	}
	lines := 1
	for _, p := range others {
		if lines*len(p.levels) <= limit && (apart == nil || lines*len(p.levels) <= mostCombinations) {
			apart, lines = append(apart, p), lines*len(p.levels)
		} else {
			pooled = append(pooled, p.name)
		}
	}
	return apart, pooled
}

func (r *Report) linesAlong(along parameter, apart []parameter, m stats.Metric) []line {
	var lines []line
	for i, row := range r.rows {
		var words []string
		for _, p := range apart {
			words = append(words, p.word(i))
		}
		name := strings.Join(words, " ")
		at := slices.IndexFunc(lines, func(l line) bool { return l.name == name })
		if at < 0 {
			at, lines = len(lines), append(lines, line{name, map[string]ranking.Estimate{}})
		}
		best, estimate := lines[at].at[along.values[i]], row.Estimate(m)
		if estimate.Count > 0 && (best.Count == 0 || m.Better(estimate.Mean, best.Mean)) {
			lines[at].at[along.values[i]] = estimate
		}
	}
	return lines
}

func sweepLines(title string, along parameter, lines []line, y chart.Axis) chart.XY {
	low, high := along.positions[along.levels[0]], along.positions[along.levels[len(along.levels)-1]]
	middle := along.positions[along.levels[(len(along.levels)-1)/2]]
	// Values that double, as depths and chunks do, crowd the low end of a linear axis.
	c := chart.XY{Title: title, X: chart.Axis{Label: along.name, Tight: true, Log: low > 0 && middle-low < (high-low)/3}, Y: y}
	var levels []string
	for group := range slices.Chunk(along.levels, (len(along.levels)-1)/mostLevels+1) {
		levels = append(levels, group[0])
		c.X.Ticks = append(c.X.Ticks, chart.Tick{Value: along.positions[group[0]], Label: group[0]})
	}
	for _, l := range lines {
		s := chart.Series{Name: l.name}
		for _, level := range levels {
			if e := l.at[level]; e.Count > 0 {
				s.Points = append(s.Points, chart.Point{X: along.positions[level], Y: e.Mean, Error: e.Margin})
			}
		}
		c.Series = append(c.Series, s)
	}
	return c
}

func sweepBars(title string, along parameter, lines []line, axis chart.Axis) chart.Bars {
	c := chart.Bars{Title: title, Axis: axis, Groups: along.levels[:min(len(along.levels), mostLevels)]}
	for _, l := range lines {
		s := chart.BarSeries{Name: l.name}
		for _, level := range c.Groups {
			e := l.at[level]
			if e.Count == 0 {
				e.Mean = math.NaN()
			}
			s.Values, s.Errors = append(s.Values, e.Mean), append(s.Errors, e.Margin)
		}
		c.Series = append(c.Series, s)
	}
	return c
}

package ranking

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/text/width"

	"blksim/internal/safetext"
	"blksim/internal/stats"
	"blksim/parquet"
)

// terminalRows keeps the head of a large sweep on the screen.
const terminalRows = 40

var (
	elapsed    = stats.MustMetric("elapsed")
	throughput = stats.MustMetric("throughput")
	meanTime   = stats.MustMetric("mean")
	p99        = stats.MustMetric("p99")
	maxTime    = stats.MustMetric("max")
	mergeRatio = stats.MustMetric("merge-ratio")
	fairness   = stats.MustMetric("fairness")
	tps        = stats.MustMetric("tps")
)

// Table is a ranking laid out as text, for the terminal or the page.
type Table struct {
	Title  string
	Header []string
	Rows   [][]string
	Notes  []string
	// Outcomes, if there are any, say whether each row is a gain or a loss.
	Outcomes []Outcome
}

// WriteText prints the ranking as a table.
func (r *Ranking) WriteText(w io.Writer) error {
	_, err := io.WriteString(w, r.Table(terminalRows).Text())
	return err
}

// Text lays the table out for a terminal, with names to the left of their columns and figures to the right.
func (t Table) Text() string {
	lines := append([][]string{slices.Clone(t.Header)}, t.Rows...)
	widths := make([]int, len(t.Header))
	for _, line := range lines {
		for i := range line {
			line[i] = safetext.Terminal(line[i])
			widths[i] = max(widths[i], displayWidth(line[i]))
		}
	}
	var out strings.Builder
	if t.Title != "" {
		out.WriteString(safetext.Terminal(t.Title) + "\n\n")
	}
	for _, line := range lines {
		for i, cell := range line {
			if padding := strings.Repeat(" ", widths[i]-displayWidth(cell)); i == 0 || t.Header[i] == labelHeading || t.Header[i] == inputHeading {
				line[i] = cell + padding
			} else {
				line[i] = padding + cell
			}
		}
		out.WriteString(strings.TrimRight(strings.Join(line, "  "), " ") + "\n")
	}
	if len(t.Notes) > 0 {
		out.WriteString("\n" + strings.Join(t.Notes, "\n") + "\n")
	}
	return out.String()
}

func displayWidth(text string) int {
	columns := 0
	for _, r := range text {
		columns++
		if kind := width.LookupRune(r).Kind(); kind == width.EastAsianWide || kind == width.EastAsianFullwidth {
			columns++
		}
	}
	return columns
}

const (
	rankHeading  = "#"
	labelHeading = "configuration"
	inputHeading = "input"
)

// remark is a column that is shown only if it has something to say of some row.
type remark struct {
	heading, note string
	needed        func(*Row) bool
	cell          func(*Row) string
}

func (r *Ranking) remarks() []remark {
	return slices.DeleteFunc([]remark{
		{
			"trust", "", func(row *Row) bool { return row.First().Trust != "" },
			func(row *Row) string { return cmp.Or(row.First().Trust, "-") },
		}, {
			"in kernel", "Where \"in kernel\" is no, today's kernels lack the configuration, so it cannot be applied.",
			func(row *Row) bool { return !row.Available() && row.First().Mode != parquet.ModeCaptured },
			func(row *Row) string { return map[bool]string{true: "yes", false: "no"}[row.Available()] },
		}, {
			inputHeading, "The runs replay different inputs. Each input is ranked on its own, against its own baseline.",
			func(*Row) bool { return r.Inputs > 1 }, r.inputName,
		},
	}, func(c remark) bool { return !slices.ContainsFunc(r.Rows, c.needed) })
}

// inputName adds the start of the digest where different inputs had one name.
func (r *Ranking) inputName(row *Row) string {
	run := row.First()
	name := filepath.Base(run.Input)
	if slices.ContainsFunc(r.Rows, func(other *Row) bool {
		return other.baseline != row.baseline && filepath.Base(other.First().Input) == name
	}) {
		return fmt.Sprintf("%s (%.6s)", name, run.InputDigest)
	}
	return name
}

// Table lays out each input's best rows, and its baseline wherever that stands.
func (r *Ranking) Table(limit int) Table {
	metrics, remarks := r.shownMetrics(), r.remarks()
	t := Table{Header: []string{rankHeading, labelHeading}}
	for _, m := range metrics {
		t.Header = append(t.Header, strings.Replace(m.Name, mergeRatio.Name, "merged", 1))
	}
	for _, c := range remarks {
		if t.Header = append(t.Header, c.heading); c.note != "" {
			t.Notes = append(t.Notes, c.note)
		}
	}
	t.Header = append(t.Header, "change")
	tied, shown := false, map[*Row]int{}
	for _, row := range r.Rows {
		if shown[row.baseline] < max(limit/r.Inputs, 1) || row == row.baseline {
			t.Rows = append(t.Rows, r.cells(row, metrics, remarks))
			tied = tied || row.Tied
			shown[row.baseline]++
		}
	}
	if hidden := len(r.Rows) - len(t.Rows); hidden > 0 {
		t.Notes = append(t.Notes, fmt.Sprintf("%d more are not shown; --json and the runs table have them all.", hidden))
	}
	if r.HasRepeats() {
		t.Notes = append(t.Notes, "Figures are means over repeats; ± is the 95% confidence interval.")
	}
	if len(r.Rows) == 1 {
		t.Header, t.Rows[0] = t.Header[1:len(t.Header)-1], t.Rows[0][1:len(t.Header)-1]
		return t
	}
	direction := map[bool]string{true: "highest", false: "lowest"}[r.Metric.HigherIsBetter]
	t.Title = fmt.Sprintf("Ranked by %s, %s first. The change is against the first run, the baseline.", r.Metric.Title, direction)
	if tied && r.HasRepeats() {
		t.Notes = append(t.Notes, "= marks a tie: the difference is within the noise between seeds, or too small to matter.")
	} else if tied {
		t.Notes = append(t.Notes, fmt.Sprintf("= marks a tie: within %.0f%%, the noise assumed when there are no repeats.", 100*noiseAssumedFor(r.Metric)))
	}
	return t
}

func (r *Ranking) shownMetrics() []stats.Metric {
	metrics := []stats.Metric{throughput, meanTime, p99, maxTime, mergeRatio, fairness}
	if slices.ContainsFunc(r.Rows, func(row *Row) bool { return row.First().TPS != nil }) {
		metrics = slices.Insert(metrics, 0, tps)
	}
	if !slices.ContainsFunc(metrics, func(m stats.Metric) bool { return m.Name == r.Metric.Name }) {
		metrics = slices.Insert(metrics, 0, r.Metric)
	}
	return metrics
}

func (r *Ranking) cells(row *Row, metrics []stats.Metric, remarks []remark) []string {
	cells := []string{fmt.Sprint(row.Rank), row.Label}
	if row.Tied {
		cells[0] += "="
	}
	for _, m := range metrics {
		estimate := row.Estimate(m)
		if m.Name != r.Metric.Name {
			estimate.Count = min(estimate.Count, 1)
		}
		cells = append(cells, FormatEstimate(m, estimate))
	}
	for _, c := range remarks {
		cells = append(cells, c.cell(row))
	}
	share, known := Change(r.Metric, row, row.baseline)
	switch {
	case row == row.baseline:
		return append(cells, "baseline")
	case !known:
		return append(cells, "-")
	}
	return append(cells, FormatChange(share))
}

// FormatEstimate spells a mean, with its margin if it has repeats.
func FormatEstimate(m stats.Metric, e Estimate) string {
	switch {
	case e.Count == 0:
		return "-"
	case e.Count == 1 || e.Mean == 0:
		return m.Format(e.Mean)
	}
	return m.Format(e.Mean) + " ±" + percent(e.Margin/e.Mean)
}

// FormatChange spells a change with its sign, or as a multiple if it is large.
func FormatChange(share float64) string {
	switch {
	case share >= 9:
		return fmt.Sprintf("×%.0f", share+1)
	case math.Abs(share) < 0.0005:
		return percent(0)
	case share < 0:
		return "-" + percent(-share)
	}
	return "+" + percent(share)
}

func percent(share float64) string {
	if share < 0.0995 || share > 0.99 && share < 1 {
		return fmt.Sprintf("%.1f%%", 100*share)
	}
	return fmt.Sprintf("%.0f%%", 100*share)
}

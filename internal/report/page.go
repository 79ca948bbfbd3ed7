package report

import (
	"context"
	_ "embed"
	"fmt"
	"html/template"
	"io"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"blksim/internal/atomicfile"
	"blksim/internal/report/chart"
	"blksim/internal/report/ranking"
	"blksim/internal/safetext"
	"blksim/internal/stats"
	"blksim/parquet"
)

// These keep the page small, however many runs the folder holds.
const (
	pageRows = 20
	// mostMarkers is the number of configurations up to which each has a marker that names it on hover.
	mostMarkers       = 200
	mostFeatured      = 6
	mostProcessesKept = 100
)

var (
	//go:embed page.html
	pageSource string
	//go:embed page.css
	pageStyle string
)

// WriteHTML builds a result folder's report.html from its tables alone, and returns the file's path.
func WriteHTML(ctx context.Context, dir string) (string, error) {
	r, err := Load(ctx, dir, "")
	if err != nil {
		return "", err
	}
	return r.WritePage()
}

// WritePage writes report.html into the folder, and returns its path.
func (r *Report) WritePage() (string, error) {
	layout := template.Must(template.New("page").Funcs(template.FuncMap{"text": safetext.Terminal, "prose": prose}).Parse(pageSource))
	path := filepath.Join(r.dir, parquet.ReportName)
	return path, atomicfile.Write(path, true, func(w io.Writer) error { return layout.Execute(w, r.page()) })
}

// WriteChart writes the chart of throughput against p99 latency as an SVG file.
func (r *Report) WriteChart(path string, overwrite bool) error {
	return atomicfile.Write(path, overwrite, func(w io.Writer) error { return chart.WriteSVG(w, r.tradeOffChart()) })
}

var flagName = regexp.MustCompile(`\B--[a-z][a-z-]*`)

// prose escapes text, and marks the flags in it so that they are not broken across lines.
func prose(text string) template.HTML {
	return template.HTML(flagName.ReplaceAllString(template.HTMLEscapeString(safetext.Terminal(text)), "<code>$0</code>"))
}

// page is what the template shows.
type page struct {
	Style                      template.CSS
	Title, Subtitle            string
	Headline, Insight, Caution string
	// Unsound says that the headline rests on a prediction that is.
	Unsound    bool
	Incomplete string
	Advice     *advice
	Choices    []choice
	Verdicts   []verdict
	// Figures stand in for the verdict where there is nothing to compare.
	Figures     []fact
	Grounds     []ground
	Ranking     *ranking.Table
	Comparisons []figure
	Programs    []programPanel
	Sweeps      []figure
	Closeups    []closeup
	Setup       []ranking.Setting
	Version     string
}

type fact struct{ Name, Value string }

type figure struct {
	Title, Caption string
	SVG            template.HTML
}

func (r *Report) page() page {
	first := r.rows[0].First()
	p := page{
		Style: template.CSS(pageStyle), Title: "Several inputs", Subtitle: r.subtitle(), Version: first.Version,
		Verdicts: r.verdicts, Insight: r.insight(), Grounds: r.grounds(),
		Incomplete: r.Incomplete(), Advice: r.advice(), Programs: r.programPanels(),
		Comparisons: r.comparisons(), Sweeps: r.sweeps(), Closeups: r.closeups(), Setup: ranking.SharedSettings(r.rows),
	}
	if inputs := distinct(r.runs, func(run *parquet.Run) string { return run.Input }); len(inputs) == 1 {
		p.Title = filepath.Base(inputs[0])
	}
	if p.Advice == nil {
		p.Headline, p.Choices = r.headline()
		p.Caution = caution(p.Grounds)
		p.Unsound = slices.ContainsFunc(p.Grounds, func(g ground) bool { return g.Grade == "unsound" })
	} else {
		p.Verdicts, p.Insight = nil, ""
	}
	if len(r.rows) == 1 {
		p.Figures = keyFigures(r.rows[0])
	} else {
		p.Ranking = new(r.Ranking.Table(pageRows))
	}
	return p
}

func (r *Report) subtitle() string {
	first := r.rows[0].First()
	parts := []string{count(first.Requests, "request") + " from " + count(first.Processes, "process")}
	if r.Ranking.Inputs > 1 {
		parts[0] = count(r.Ranking.Inputs, "input")
	}
	if len(r.rows) > 1 {
		parts = append(parts, count(len(r.rows), "configuration"))
	}
	if len(r.runs) > len(r.rows) {
		parts = append(parts, count(len(r.runs), "run"))
	}
	for _, shared := range ranking.SharedSettings(r.rows) {
		if slices.Contains([]string{"scheduler", "array", "disk"}, shared.Name) && shared.Value != "single" {
			parts = append(parts, shared.Value)
		}
	}
	return strings.Join(parts, " · ")
}

func keyFigures(row *Row) []fact {
	var figures []fact
	for _, name := range []string{"throughput", "iops", "tps", "mean", "p99", "read-p99", "write-p99", "max", "fairness", "merge-ratio", "utilisation"} {
		if m := stats.MustMetric(name); row.Estimate(m).Count > 0 {
			figures = append(figures, fact{m.Title, ranking.FormatEstimate(m, row.Estimate(m))})
		}
	}
	return figures
}

// distinct returns the values that runs have, each once and in order, leaving out the empty one.
func distinct(runs []parquet.Run, value func(*parquet.Run) string) []string {
	var values []string
	seen := map[string]bool{"": true}
	for i := range runs {
		if v := value(&runs[i]); !seen[v] {
			values, seen[v] = append(values, v), true
		}
	}
	return values
}

// count spells "1 run" or "12,000 runs".
func count[N int | int64](n N, noun string) string {
	switch {
	case n == 1:
	case strings.HasSuffix(noun, "s"):
		noun += "es"
	default:
		noun += "s"
	}
	return number(n) + " " + noun
}

func number[N int | int64](n N) string {
	digits := fmt.Sprint(n)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

// list spells "a, b and c", or "a, b and 5 more" where there are more than limit.
func list(items []string, limit int) string {
	if len(items) > limit {
		items = append(items[:limit-1:limit-1], fmt.Sprintf("%d more", len(items)-limit+1))
	}
	if len(items) < 2 {
		return strings.Join(items, "")
	}
	return strings.Join(items[:len(items)-1], ", ") + " and " + items[len(items)-1]
}

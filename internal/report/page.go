package report

import (
	"cmp"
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

// Report is what a result folder shows.
type Report struct {
	Ranking *Ranking
	dir     string
	runs    []parquet.Run
	// rows are the configurations in the order of their grid, so the first is the baseline.
	rows     []*Row
	verdicts []verdict
	// featured are the few configurations shown in full: the winners, the baseline and the runners-up.
	featured []featured
}

type featured struct {
	*Row
	*stats.Detail
	colour string
}

// Load reads a result folder, and ranks it by the named metric or, if there is no name, by [DefaultMetric].
func Load(ctx context.Context, dir, rankBy string) (*Report, error) {
	metric, err := stats.ParseMetric(cmp.Or(rankBy, throughput.Name))
	if err != nil {
		return nil, err
	}
	folder, err := parquet.ReadFolder(dir)
	if err != nil {
		return nil, err
	}
	r := &Report{dir: dir}
	if r.runs, err = folder.Runs(ctx); err != nil {
		return nil, err
	}
	r.rows = groupRepeats(r.runs)
	if rankBy == "" {
		metric = DefaultMetric(r.runs)
	}
	r.Ranking = rankRows(r.rows, metric)
	r.verdicts = decide(r.rows, r.Ranking.Metric)
	for i, row := range r.chooseFeatured() {
		detail, err := folder.Detail(row.First().ID)
		if err != nil {
			return nil, err
		}
		// The rest would only take memory, and a trace can have 100,000.
		detail.Processes = busiest(detail.Processes, mostProcessesKept)
		r.featured = append(r.featured, featured{row, detail, chart.Colour(i)})
	}
	return r, nil
}

// DefaultMetric is throughput, unless arrivals are fixed: then all that keep up have the same, and it is mean latency.
func DefaultMetric(runs []parquet.Run) stats.Metric {
	if len(runs) > 0 && runs[0].Mode == modeOpen {
		return meanTime
	}
	return throughput
}

func (r *Report) chooseFeatured() []*Row {
	var chosen []*Row
	choose := func(row *Row, same func(*Row) bool) {
		if len(chosen) < mostFeatured && !slices.ContainsFunc(chosen, same) {
			chosen = append(chosen, row)
		}
	}
	for _, v := range r.verdicts {
		choose(v.winner, v.winner.is)
	}
	choose(r.rows[0], r.rows[0].is)
	// Among many, one that behaves like another would only repeat its charts.
	for _, row := range slices.Concat(filter(r.Ranking.Rows, isAvailable), r.Ranking.Rows) {
		choose(row, func(other *Row) bool {
			differs := func(m stats.Metric) bool { return classify(m, row, other) != tie }
			return row.is(other) || len(r.rows) > mostFeatured && !slices.ContainsFunc([]stats.Metric{throughput, meanTime, p99, fairness}, differs)
		})
	}
	return chosen
}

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
	Choices                    []fact
	Verdicts                   []verdict
	// Figures stand in for the verdict where there is nothing to compare.
	Figures     []fact
	Grounds     []ground
	Ranking     *table
	Comparisons []figure
	Sweeps      []figure
	Closeups    []closeup
	Setup       []fact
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
		Comparisons: r.comparisons(), Sweeps: r.sweeps(), Closeups: r.closeups(), Setup: sharedSettings(r.rows),
	}
	if inputs := distinct(r.runs, func(run *parquet.Run) string { return run.Input }); len(inputs) == 1 {
		p.Title = filepath.Base(inputs[0])
	}
	p.Headline, p.Choices = r.headline()
	p.Caution = caution(p.Grounds)
	if len(r.rows) == 1 {
		p.Figures = keyFigures(r.rows[0])
	} else {
		p.Ranking = new(r.Ranking.table(pageRows))
	}
	return p
}

func (r *Report) subtitle() string {
	first := r.rows[0].First()
	parts := []string{count(first.Requests, "request") + " from " + count(first.Processes, "process")}
	if len(r.rows) > 1 {
		parts = append(parts, count(len(r.rows), "configuration"))
	}
	if len(r.runs) > len(r.rows) {
		parts = append(parts, count(len(r.runs), "run"))
	}
	for _, shared := range sharedSettings(r.rows) {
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
			figures = append(figures, fact{m.Title, formatEstimate(m, row.Estimate(m))})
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
	digits := fmt.Sprint(n)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	switch {
	case n == 1:
	case strings.HasSuffix(noun, "s"):
		noun += "es"
	default:
		noun += "s"
	}
	return digits + " " + noun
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

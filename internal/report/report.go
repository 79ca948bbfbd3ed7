// Package report shows a result folder: a run in the terminal, and any number as a self-contained
// HTML page with the verdict and the charts behind it.
package report

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"blksim/internal/advise/answer"
	"blksim/internal/report/chart"
	"blksim/internal/report/ranking"
	"blksim/internal/stats"
	"blksim/parquet"
)

var (
	throughput  = stats.MustMetric("throughput")
	meanTime    = stats.MustMetric("mean")
	p99         = stats.MustMetric("p99")
	elapsed     = stats.MustMetric("elapsed")
	mergeRatio  = stats.MustMetric("merge-ratio")
	fairness    = stats.MustMetric("fairness")
	utilisation = stats.MustMetric("utilisation")
	tps         = stats.MustMetric("tps")
)

// Row is one configuration, with all its repeats.
type Row = ranking.Row

// Report is what a result folder shows.
type Report struct {
	Ranking *ranking.Ranking
	dir     string
	runs    []parquet.Run
	// rows are the configurations in the order of their grid, so the first is the baseline.
	rows     []*Row
	verdicts []verdict
	// answer is that of blksim advise, if it wrote the folder.
	answer *answer.Answer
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
	r.rows = ranking.GroupRepeats(r.runs)
	advised, err := answer.Load(dir)
	if err != nil {
		return nil, err
	}
	if r.answer = r.adviceFor(advised); rankBy == "" {
		metric = r.defaultMetric()
	}
	r.Ranking = ranking.RankRows(r.rows, metric)
	if err := r.Ranking.Check(); err != nil {
		return nil, err
	}
	r.Ranking.Missing = missingRuns(r.runs, folder.Interrupted())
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

// missingRuns returns the fewest runs that the folder can lack. The first release did not record
// a grid's size, so its folders show only the gaps between positions and the runs that were cut short.
func missingRuns(runs []parquet.Run, interrupted int) int {
	planned := 0
	for i := range runs {
		planned = max(planned, runs[i].GridRuns, runs[i].Position+1)
	}
	return max(planned-len(runs), interrupted)
}

// Incomplete says that runs are missing, or is empty if none is known to be.
func (r *Report) Incomplete() string {
	missing := r.Ranking.Missing
	if missing == 0 {
		return ""
	}
	text := fmt.Sprintf("Runs are missing: %s of %s did not finish, so the best configuration may not be here.", number(missing), number(missing+len(r.runs)))
	if r.runs[0].Position > 0 {
		text += " The baseline is among them, and the first finished run stands in for it."
	}
	return text + " If the sweep is no longer running, repeat its command with --resume."
}

// defaultMetric is the one that the advice rests on, if there is any.
func (r *Report) defaultMetric() stats.Metric {
	if r.answer != nil {
		names := []string{r.answer.Goal}
		for _, gain := range r.answer.Gains {
			names = append(names, gain.Metric)
		}
		for _, name := range names {
			if m, err := stats.ParseMetric(name); err == nil {
				return m
			}
		}
	}
	return DefaultMetric(r.runs)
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
	if r.answer != nil && r.answer.Baseline != nil {
		for _, c := range []*answer.Choice{r.answer.Recommended, r.answer.Baseline} {
			choose(r.rowOf(c), r.rowOf(c).Is)
		}
		for _, option := range r.answer.Hardware {
			if row := r.rowOf(&option.Choice); row != nil {
				choose(row, row.Is)
			}
		}
	}
	for _, v := range r.verdicts {
		choose(v.winner, v.winner.Is)
	}
	choose(r.rows[0], r.rows[0].Is)
	// Among many, one that behaves like another would only repeat its charts.
	for _, row := range slices.Concat(filter(r.Ranking.Rows, (*Row).Available), r.Ranking.Rows) {
		choose(row, func(other *Row) bool {
			differs := func(m stats.Metric) bool { return ranking.Classify(m, row, other) != ranking.Tied }
			return row.Is(other) || len(r.rows) > mostFeatured && !slices.ContainsFunc([]stats.Metric{throughput, meanTime, p99, fairness}, differs)
		})
	}
	return chosen
}

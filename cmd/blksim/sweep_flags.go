package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"blksim/internal/experiment"
	"blksim/internal/report"
	"blksim/internal/report/ranking"
	"blksim/internal/safetext"
	"blksim/internal/spec"
	"blksim/internal/stats"
	"blksim/parquet"
)

// sweepFlags say where the runs of demo, replay and compare go, and how they are ranked.
type sweepFlags struct {
	dir, format, rankBy, shard string
	force, resume, exhaustive  bool
	rows                       parquet.Rows
	jobs                       int
}

func addSweepFlags(cmd *cobra.Command, defaultDir string) *sweepFlags {
	f, flags := &sweepFlags{}, cmd.Flags()
	flags.StringVarP(&f.dir, "output", "o", defaultDir, "write the tables and report.html to this `folder`")
	flags.StringVar(&f.format, "format", string(parquet.Parquet), "file `type` of the tables: parquet, arrow or csv")
	flags.BoolVar(&f.force, "force", false, "replace the results that the folder holds")
	flags.BoolVar(&f.resume, "resume", false, "keep the folder's finished runs, and add the missing ones")
	flags.BoolVar(&f.rows.Requests, "requests", true, "write the requests table; =false leaves it out")
	flags.BoolVar(&f.rows.DiskOps, "disk-ops", false, "write the disk_ops table")
	flags.BoolVar(&f.exhaustive, "exhaustive", false, "make every run on the whole of a long capture, where searches and trust would use stretches of it")
	cmd.MarkFlagsMutuallyExclusive("force", "resume")
	return f
}

func (f *sweepFlags) addRanking(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.rankBy, "rank-by", "", "`metric` to rank by (default throughput, or mean in open mode; see blksim list metrics)")
	cmd.Flags().IntVar(&f.jobs, "jobs", 0, "how many `runs` go at once (default: one for each core)")
	_ = cmd.RegisterFlagCompletionFunc("rank-by", cobra.FixedCompletions(stats.MetricNames(), cobra.ShellCompDirectiveNoFileComp))
}

func (f *sweepFlags) sweep(grid experiment.Grid) (sweep experiment.Sweep, err error) {
	sweep = experiment.Sweep{Grid: grid, Dir: f.dir, Execution: experiment.Execution{Rows: f.rows, Jobs: f.jobs}}
	sweep.Exhaustive = f.exhaustive
	switch {
	case f.jobs < 0:
		return sweep, spec.Errorf("--jobs cannot be negative")
	case f.dir == "" && (f.resume || f.rows.DiskOps || f.shard != ""):
		return sweep, spec.Errorf("--resume, --shard and --disk-ops need a result folder: add -o DIR")
	case f.force:
		sweep.Existing = experiment.Replace
	case f.resume || f.shard != "":
		sweep.Existing = experiment.Resume
	}
	if f.shard != "" {
		if sweep.Shard, err = experiment.ParseShard(f.shard); err != nil {
			return sweep, err
		}
	}
	if f.rankBy != "" {
		if _, err = stats.ParseMetric(f.rankBy); err != nil {
			return sweep, err
		}
	}
	sweep.Format, err = parquet.ParseFormat(f.format)
	return sweep, err
}

// run runs a sweep with a progress bar, prints its warnings and writes its report.
// It returns the line that says where the results are.
func (f *sweepFlags) run(cmd *cobra.Command, sweep experiment.Sweep) (runs []parquet.Run, where string, err error) {
	bar := newProgress()
	sweep.Reading, sweep.Progress = bar.reading, bar.running
	result, err := sweep.Run(cmd.Context())
	bar.close()
	if err != nil {
		return nil, "", err
	}
	warn(cmd, experiment.Warnings(result.Runs)...)
	switch {
	case sweep.Dir == "":
	case !result.Complete:
		where = fmt.Sprintf("\nThis shard's tables are in %s. The last shard to finish writes the report.\n", safetext.Terminal(sweep.Dir))
	default:
		where, err = f.writeReport(cmd, f.rankBy)
	}
	return result.Runs, where, err
}

// writeReport builds the folder's report.html, and returns the line that says where it is.
func (f *sweepFlags) writeReport(cmd *cobra.Command, rankBy string) (string, error) {
	written, err := report.Load(cmd.Context(), f.dir, rankBy)
	if err != nil {
		return "", err
	}
	page, err := written.WritePage()
	return fmt.Sprintf("\nTables are in %s. Open %s for the verdict and the charts.\n", safetext.Terminal(f.dir), safetext.Terminal(page)), err
}

func (f *sweepFlags) rank(runs []parquet.Run) (*ranking.Ranking, error) {
	metric := report.DefaultMetric(runs)
	if f.rankBy != "" {
		metric = stats.MustMetric(f.rankBy)
	}
	ranked := ranking.Rank(runs, metric)
	return ranked, ranked.Check()
}

// runAndRank runs a sweep and prints its ranking.
func (f *sweepFlags) runAndRank(cmd *cobra.Command, sweep experiment.Sweep) error {
	runs, where, err := f.run(cmd, sweep)
	if err != nil {
		return err
	}
	ranked, err := f.rank(runs)
	if err != nil {
		return err
	}
	return printResult(cmd, ranked, func(w io.Writer) error {
		if err := ranked.WriteText(w); err != nil {
			return err
		}
		_, err := io.WriteString(w, where)
		return err
	})
}

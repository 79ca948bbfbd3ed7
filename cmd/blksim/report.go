package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"blksim/internal/report"
	"blksim/internal/safetext"
	"blksim/internal/stats"
)

func init() { commands = append(commands, newReportCommand) }

type reportFlags struct {
	rankBy, chart string
	force         bool
}

func newReportCommand() *cobra.Command {
	var f reportFlags
	cmd := &cobra.Command{
		Use:   "report DIR",
		Short: "Rank a result folder's runs, and rebuild its report.html",
		Long: "Rank the finished runs in a result folder, and rebuild its report.html from the tables alone.\n" +
			"Use it after shards or a cluster have filled a folder, or to rank by another metric.",
		Example: "  blksim report out\n  blksim report out --rank-by read-p99\n  blksim report out --chart trade-off.svg",
		Args:    cobra.ExactArgs(1),
		RunE:    func(cmd *cobra.Command, args []string) error { return f.run(cmd, args[0]) },
	}
	cmd.Flags().StringVar(&f.rankBy, "rank-by", "", "`metric` to rank by, such as p99 or postgres:read-p99 (default throughput, or mean in open mode; see blksim list metrics)")
	cmd.Flags().StringVar(&f.chart, "chart", "", "also write the chart of throughput against p99 latency to this SVG `file`")
	cmd.Flags().BoolVar(&f.force, "force", false, "overwrite the --chart file")
	_ = cmd.RegisterFlagCompletionFunc("rank-by", cobra.FixedCompletions(stats.MetricNames(), cobra.ShellCompDirectiveNoFileComp))
	return cmd
}

func (f *reportFlags) run(cmd *cobra.Command, dir string) error {
	results, err := report.Load(cmd.Context(), dir, f.rankBy)
	if err != nil {
		return err
	}
	if f.chart != "" {
		if err := results.WriteChart(f.chart, f.force); err != nil {
			return err
		}
	}
	page, err := results.WritePage()
	if err != nil {
		return err
	}
	if incomplete := results.Incomplete(); incomplete != "" {
		warn(cmd, incomplete)
	}
	return printResult(cmd, results.Ranking, func(w io.Writer) error {
		if err := results.Ranking.WriteText(w); err != nil {
			return err
		}
		_, err := fmt.Fprintf(w, "\nOpen %s for the verdict and the charts.\n", safetext.Terminal(page))
		return err
	})
}

package main

import (
	"github.com/spf13/cobra"

	"blksim/internal/inspect"
	"blksim/parquet"
)

func init() { commands = append(commands, newInspectCommand) }

func newInspectCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "inspect TRACE",
		Short: "Show what happened in a capture, and how sound it is",
		Long: `Inspect gives each device's latencies, sizes, seeks, merges and queue depths, each
process's think time and depth, and the capture's defects with what they mean for a
replay. TRACE is a file, a folder, a base name, any one per-CPU file, or - for
standard input; see blksim list formats.`,
		Example: `  blksim inspect sda
  blksim inspect capture.tar.gz --process 'postgres*' --from 30s --json
  blksim inspect sda -o as-captured`,
		Args: cobra.ExactArgs(1),
	}
	var output inspect.Output
	flags := cmd.Flags()
	flags.StringVarP(&output.Dir, "output", "o", "", "also write the capture's tables and report.html to this `folder`")
	format := flags.String("format", string(parquet.Parquet), "the tables' file `type`: parquet, arrow or csv")
	flags.BoolVar(&output.Overwrite, "force", false, "replace the results that the folder holds")
	traceFlags := addTraceFlags(cmd)

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		options, err := traceFlags.options()
		if err != nil {
			return err
		}
		if output.Format, err = parquet.ParseFormat(*format); err != nil {
			return err
		}
		bar := newProgress()
		options.OnProgress = bar.reading
		var report *inspect.Report
		if output.Dir == "" {
			report, err = inspect.Run(cmd.Context(), args[0], options)
		} else {
			report, err = inspect.Save(cmd.Context(), args[0], options, output)
		}
		bar.close()
		if err != nil {
			return err
		}
		warn(cmd, report.Warnings...)
		return printResult(cmd, report, report.WriteText)
	}
	return cmd
}

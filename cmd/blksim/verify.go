package main

import (
	"github.com/spf13/cobra"

	"blksim/internal/record/verify"
)

func init() { commands = append(commands, newVerifyCommand) }

func newVerifyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "verify RESULTS CAPTURE",
		Short: "Set a prediction beside what happened after the change",
		Long: `After making a change, capture the same work again. Verify finds the run in the RESULTS
folder that has the new capture's settings, and sets its figures beside the capture's.
It says so if the work itself has changed.`,
		Example: `  blksim verify out after.tar.zst
  blksim verify out sda --run bfq --json`,
		Args: cobra.ExactArgs(2),
	}
	var options verify.Options
	cmd.Flags().StringVar(&options.Run, "run", "", "the `label` or id of the run to check (default the one with the capture's settings)")
	traceFlags := addTraceFlags(cmd)

	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if options.Trace, err = traceFlags.options(); err != nil {
			return err
		}
		bar := newProgress()
		options.Trace.OnProgress = bar.reading
		report, err := verify.Run(cmd.Context(), args[0], args[1], options)
		bar.close()
		if err != nil {
			return err
		}
		warn(cmd, report.Warnings...)
		return printResult(cmd, report, report.WriteText)
	}
	return cmd
}

package main

import (
	"io"

	"github.com/spf13/cobra"

	"blksim/internal/report"
)

func init() { commands = append(commands, newReplayCommand) }

func newReplayCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "replay INPUT",
		Short: "Replay a trace or a fio job under one configuration",
		Long: "Replay a trace or a fio job under one configuration, and print its figures.\n\n" +
			"INPUT is a trace (a file, a folder, a base name or -), a fio job file, or postmark[:key=value,...].",
		Example: `  blksim replay sda --scheduler bfq --array raid10:disks=4 -o out
  blksim replay job.fio --disk constant:latency=4ms --queue-depth 4`,
		Args: cobra.ExactArgs(1),
	}
	whatIf, output := addWhatIfFlags(cmd), addSweepFlags(cmd, "")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		grid, err := whatIf.single(args[0])
		if err != nil {
			return err
		}
		sweep, err := output.sweep(grid)
		if err != nil {
			return err
		}
		runs, where, err := output.run(cmd, sweep)
		if err != nil {
			return err
		}
		return printResult(cmd, runs[0], func(w io.Writer) error {
			_, err := io.WriteString(w, report.Describe(&runs[0])+where)
			return err
		})
	}
	return cmd
}

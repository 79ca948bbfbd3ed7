package main

import (
	"io"

	"github.com/spf13/cobra"

	"blksim/internal/perfetto"
	"blksim/internal/report"
	"blksim/internal/safetext"
	"blksim/internal/spec"
)

func init() { commands = append(commands, newReplayCommand) }

func newReplayCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "replay INPUT",
		Short: "Replay a trace or a fio job under one configuration",
		Long: "Replay a trace or a fio job under one configuration, and print its figures.\n\n" +
			"INPUT is a trace (a file, a folder, a base name or -), a fio job file, or postmark[:key=value,...].",
		Example: `  blksim replay sda --as-captured --scheduler bfq -o out
  blksim replay job.fio --disk constant:latency=4ms --queue-depth 4`,
		Args: cobra.ExactArgs(1),
	}
	whatIf, output := addWhatIfFlags(cmd), addSweepFlags(cmd, "")
	timeline := cmd.Flags().String("timeline", "", "also write the run to this .json or .json.gz `file`, which ui.perfetto.dev opens")
	cmd.MarkFlagsMutuallyExclusive("timeline", "resume")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		grid, err := whatIf.single(args[0])
		if err != nil {
			return err
		}
		sweep, err := output.sweep(grid)
		if err != nil {
			return err
		}
		if *timeline != "" {
			if !perfetto.IsTimeline(*timeline) {
				return spec.Errorf("--timeline %s: the name must end in .json or .json.gz", *timeline)
			}
			if sweep.Timeline, err = perfetto.Create(*timeline, output.force); err != nil {
				return err
			}
			defer sweep.Timeline.Abort()
		}
		runs, where, err := output.run(cmd, sweep)
		if err == nil && sweep.Timeline != nil {
			where += "\nOpen " + safetext.Terminal(*timeline) + " at ui.perfetto.dev for the timeline.\n"
			err = sweep.Timeline.Commit()
		}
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

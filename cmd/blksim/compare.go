package main

import (
	"cmp"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"blksim/internal/experiment"
	"blksim/internal/experiment/gridfile"
	"blksim/internal/safetext"
	"blksim/internal/spec"
)

func init() { commands = append(commands, newCompareCommand) }

type compareFlags struct {
	whatIf        *whatIfFlags
	output        *sweepFlags
	file          string
	quick, dryRun bool
	repeats       int
}

func newCompareCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "compare [INPUT]",
		Short: "Replay under every combination of what-ifs, and rank them",
		Long: "Replay a trace or a fio job under every combination of the what-if flags, and rank the results.\n\n" +
			"Repeat a flag to try several values. The first combination is the baseline. Without --scheduler,\n" +
			"every scheduler is tried, and with --as-captured the captured one is the baseline.\n" +
			"With --experiment, flags and INPUT override the file.",
		Example: `  blksim compare sda --as-captured --array raid5:disks=8 --array raid10:disks=8 -o out
  blksim compare sda --scheduler mq-deadline --queue-depth 1,4,32 --rank-by p99 --repeats 5
  blksim compare --experiment sweep.toml --shard 3/16 -o out`,
		Args: cobra.MaximumNArgs(1),
	}
	f := compareFlags{whatIf: addWhatIfFlags(cmd), output: addSweepFlags(cmd, "")}
	f.output.addRanking(cmd)
	flags := cmd.Flags()
	flags.StringVar(&f.file, "experiment", "", "run the grid in this TOML `file`")
	flags.BoolVar(&f.quick, "quick", false, "run the experiment's [quick] form")
	flags.IntVar(&f.repeats, "repeats", 1, "run each configuration with this many `seeds`, to measure the noise")
	flags.StringVar(&f.output.shard, "shard", "", "run only part `I/N` of the grid, counting from 0; implies --resume")
	flags.BoolVar(&f.dryRun, "dry-run", false, "check the grid and list its runs, without running them")
	cmd.MarkFlagsMutuallyExclusive("force", "shard")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		grid, err := f.grid(cmd, args)
		if err != nil {
			return err
		}
		sweep, err := f.output.sweep(grid)
		switch {
		case err != nil:
			return err
		case f.dryRun:
			return listRuns(cmd, sweep)
		}
		return f.output.runAndRank(cmd, sweep)
	}
	return cmd
}

func (f *compareFlags) grid(cmd *cobra.Command, args []string) (grid experiment.Grid, err error) {
	given := cmd.Flags().Changed
	switch {
	case f.repeats < 1:
		return grid, spec.Errorf("--repeats must be at least 1")
	case f.file == "" && len(args) == 0:
		return grid, &missingArgumentError{"compare needs an INPUT, or --experiment FILE"}
	case f.file == "" && f.quick:
		return grid, spec.Errorf("--quick needs --experiment FILE")
	case f.file != "":
		file, err := gridfile.Load(f.file, f.quick)
		if err != nil {
			return grid, err
		}
		grid, f.output.rankBy = file.Grid, cmp.Or(f.output.rankBy, file.RankBy)
		f.output.rows.DiskOps = f.output.rows.DiskOps || file.DiskOps && f.output.dir != ""
		if !given("requests") {
			f.output.rows.Requests = file.Requests
		}
	}
	if given("repeats") {
		grid.Repeats = f.repeats
	}
	if len(args) > 0 {
		grid.Override(experiment.Fix("input", args[0]))
	}
	err = f.whatIf.apply(&grid)
	switch {
	case f.file != "" || grid.ChoosesScheduler():
	case grid.AsCaptured():
		grid.Override(experiment.EverySchedulerAfterCaptured())
	default:
		grid.Override(experiment.EveryScheduler())
	}
	return grid, err
}

func listRuns(cmd *cobra.Command, sweep experiment.Sweep) error {
	runs, err := sweep.List(cmd.Context())
	if err != nil {
		return err
	}
	return printResult(cmd, runs, func(w io.Writer) error {
		for _, run := range runs {
			state := map[bool]string{true: "finished", false: "to run"}[run.Finished]
			if _, err := fmt.Fprintf(w, "%s  %-8s  seed %d  %s\n", run.ID, state, run.Seed, safetext.Terminal(run.Label)); err != nil {
				return err
			}
		}
		return nil
	})
}

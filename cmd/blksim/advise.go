package main

import (
	"cmp"
	"io"

	"github.com/spf13/cobra"

	"blksim/internal/advise"
	"blksim/internal/advise/answer"
	"blksim/internal/experiment"
	"blksim/internal/stats"
	"blksim/parquet"
)

func init() { commands = append(commands, newAdviseCommand) }

func newAdviseCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "advise CAPTURE",
		Short: "Say what limits a captured workload, and what to change",
		Long: "Work out the captured machine, check that a replay gives what really happened, try the what-ifs, and answer:\n" +
			"what limits the workload, what to change, the gain and the costs, and the commands. advise applies nothing.\n\n" +
			"It tries today's schedulers, their tunables, the queue depth and I/O priorities. A what-if flag fixes its\n" +
			"setting or, if repeated, names the candidates. --array, --disk and the like add hardware beside the machine as it is.",
		Example: `  blksim advise sda
  blksim advise sda --goal postgres:read-p99 --target /dev/sda -o out
  blksim advise sda --array raid10:disks=4 --array raid5:disks=4`,
		Args: cobra.ExactArgs(1),
	}
	var options advise.Options
	whatIf, output, flags := addWhatIfFlags(cmd), addSweepFlags(cmd, ""), cmd.Flags()
	goal := flags.String("goal", balancedGoal, "`metric` to improve, such as read-p99 or postgres:read-mean (see blksim list metrics)")
	flags.StringVar(&options.Target, "target", "", "block `device` for the printed commands, such as /dev/sda (default: the captured one, if its name is known)")
	flags.IntVar(&output.jobs, "jobs", 0, "how many `runs` go at once (default: one for each core)")
	_ = flags.MarkHidden("as-captured")
	_ = flags.MarkHidden("resume")
	// The shared help gives the defaults of a single run, which advise searches or takes from the capture.
	for _, w := range whatIfs {
		flags.Lookup(w.name).Usage = withoutDefault(w.usage)
	}
	_ = cmd.RegisterFlagCompletionFunc("goal", cobra.FixedCompletions(append(stats.MetricNames(), balancedGoal), cobra.ShellCompDirectiveNoFileComp))
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if options.Goal, err = parseGoal(*goal); err != nil {
			return err
		}
		grid := experiment.Grid{Axes: []experiment.Axis{experiment.Fix("input", args[0])}}
		if err := whatIf.apply(&grid); err != nil {
			return err
		}
		if options.Sweep, err = output.sweep(grid); err != nil {
			return err
		}
		a, _, where, err := output.advise(cmd, options)
		if err != nil {
			return err
		}
		return printResult(cmd, a, func(w io.Writer) error {
			if err := advise.WriteText(w, a); err != nil {
				return err
			}
			_, err := io.WriteString(w, where)
			return err
		})
	}
	return cmd
}

const balancedGoal = "balanced"

// parseGoal returns nil for the balanced goal.
func parseGoal(name string) (*stats.Metric, error) {
	if name == balancedGoal || name == "" {
		return nil, nil
	}
	metric, err := stats.ParseMetric(name)
	return &metric, err
}

// advise works out an answer with a progress bar, prints its warnings and writes its report.
// It returns the line that says where the results are.
func (f *sweepFlags) advise(cmd *cobra.Command, options advise.Options) (a *answer.Answer, runs []parquet.Run, where string, err error) {
	bar := newProgress()
	options.Sweep.Reading, options.Sweep.Progress = bar.reading, bar.running
	a, runs, err = advise.Run(cmd.Context(), options)
	bar.close()
	if err != nil {
		return nil, nil, "", err
	}
	warn(cmd, a.Warnings...)
	if options.Sweep.Dir == "" {
		return a, nil, "", nil
	}
	rankBy := f.rankBy
	if a.Change {
		rankBy = cmp.Or(rankBy, a.Gains[0].Metric)
	} else if options.Goal != nil && a.Baseline != nil {
		rankBy = cmp.Or(rankBy, options.Goal.Name)
	}
	where, err = f.writeReport(cmd, rankBy)
	return a, runs, where, err
}

package main

import (
	"github.com/spf13/cobra"

	"blksim/internal/stats"
	"blksim/internal/sysfs"
	"blksim/internal/tune"
)

func init() { commands = append(commands, newTuneCommand) }

func newTuneCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "tune INPUT",
		Short: "Search schedulers, tunables and queue depth for a goal",
		Long: "Search schedulers, tunables and queue depth for a goal, on one part of a trace, and report the\n" +
			"gain on another. The what-if flags describe the machine as it is today, which is the baseline;\n" +
			"--queue-depth is also the deepest that is tried. tune prints how to apply a setting, and never applies it.",
		Example: "  blksim tune sda --disk disk.toml --goal read-p99 --require 'write-p99<200ms' --target sda",
		Args:    cobra.ExactArgs(1),
	}
	var options tune.Options
	whatIf, flags := addWhatIfFlags(cmd), cmd.Flags()
	goal := flags.String("goal", "throughput", "`metric` to improve: throughput, mean, p99, read-p99, any in blksim list metrics, or one program's, as in postgres:read-p99")
	requirements := flags.StringArray("require", nil, "`bound` that a setting must meet, such as 'write-p99<200ms'")
	flags.IntVar(&options.Budget, "budget", 80, "most `runs` that the search may make")
	flags.BoolVar(&options.EveryScheduler, "all-schedulers", false, "also try the schedulers that today's kernels lack")
	flags.BoolVar(&options.Exhaustive, "exhaustive", false, "search on the whole first half of a long trace, and not on stretches of it")
	flags.StringVar(&options.Target, "target", sysfs.Placeholder, "`device` for the printed commands: a disk, a partition, or an md or dm device")
	_ = cmd.RegisterFlagCompletionFunc("goal", cobra.FixedCompletions(stats.MetricNames(), cobra.ShellCompDirectiveNoFileComp))
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if options.Goal, err = stats.ParseMetric(*goal); err != nil {
			return err
		}
		for _, text := range *requirements {
			requirement, err := tune.ParseRequirement(text)
			if err != nil {
				return err
			}
			options.Require = append(options.Require, requirement)
		}
		if options.Baseline, err = whatIf.single(args[0]); err != nil {
			return err
		}
		bar := newProgress()
		options.Reading, options.Progress = bar.reading, bar.running
		result, err := tune.Run(cmd.Context(), options)
		bar.close()
		if err != nil {
			return err
		}
		warn(cmd, result.Warnings...)
		return printResult(cmd, result, result.WriteText)
	}
	return cmd
}

package main

import (
	"cmp"

	"github.com/spf13/cobra"

	"blksim/blockio"
	"blksim/internal/diskmodel"
	"blksim/internal/replay"
	"blksim/internal/spec"
	"blksim/internal/validate"
)

func init() { commands = append(commands, newValidateCommand) }

type validateFlags struct {
	validate.Options
	schedulers, priorities []string
	disk                   string
}

func newValidateCommand() *cobra.Command {
	var f validateFlags
	cmd := &cobra.Command{
		Use:   "validate TRACE",
		Short: "Check the models against what a capture recorded",
		Long: `Check the models against what a capture recorded.

A scheduler is fed the captured arrivals, merges and completions. At each captured
dispatch it is asked what it would send, and then continues from what the kernel
really sent. Without --scheduler, all are tried and the most likely is named.`,
		Example: `  blksim validate sda
  blksim validate sda --scheduler cfq:slice_idle=0,hz=250 --ioprio rsync=idle`,
		Args: cobra.ExactArgs(1),
	}
	flags := cmd.Flags()
	flags.StringArrayVar(&f.schedulers, "scheduler", nil, "scheduler `spec` to check, such as cfq:slice_idle=0 (repeatable; default: all)")
	flags.IntVar(&f.QueueDepth, "queue-depth", 0, "most `commands` in the device at once (default: as the capture shows)")
	flags.IntVar(&f.NrRequests, "nr-requests", 0, "request `slots` (default: the kernel's own)")
	flags.StringArrayVar(&f.priorities, "ioprio", nil, "I/O priority `rule` by pid or name, such as 1234=rt:4 or rsync=idle")
	flags.StringVar(&f.disk, "disk", "", "disk `profile` that was captured (default: a rotating disk)")
	flags.IntVar(&f.Disagreements, "disagreements", 3, "`number` of disagreements to show")
	reading := addTraceFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		traceOptions, err := reading.options()
		if err != nil {
			return err
		}
		if err := f.parse(); err != nil {
			return err
		}
		report, err := validate.Capture(cmd.Context(), args[0], traceOptions, f.Options)
		if err != nil {
			return err
		}
		warn(cmd, report.Warnings...)
		return printResult(cmd, report, report.WriteText)
	}
	return cmd
}

func (f *validateFlags) parse() (err error) {
	if min(f.QueueDepth, f.NrRequests, f.Disagreements) < 0 {
		return spec.Errorf("--queue-depth, --nr-requests and --disagreements cannot be negative")
	}
	for _, text := range f.schedulers {
		policy, err := replay.ParsePolicy(text)
		if err != nil {
			return err
		}
		f.Policies = append(f.Policies, policy)
	}
	if f.Priorities, err = replay.ParsePriorities(f.priorities); err != nil {
		return err
	}
	profile, err := diskmodel.Load(cmp.Or(f.disk, "constant"))
	if err == nil {
		f.Device = profile.New(&blockio.Clock{}, diskmodel.Options{}).Info()
	}
	return err
}

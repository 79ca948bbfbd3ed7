package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"blksim/blockio"
	"blksim/diskmodel"
	"blksim/internal/calibrate"
	"blksim/internal/safetext"
	"blksim/internal/spec"
	"blksim/internal/trace"
	"blksim/internal/validate"
	"blksim/internal/workload"
	"blksim/replay"
)

func init() { commands = append(commands, newValidateCommand) }

type validateFlags struct {
	validate.Options
	schedulers, priorities, cgroups []string
	disk                            string
	diskCheck                       *diskCheck
	trace                           *traceFlags
}

// validation has either part, or both.
type validation struct {
	*validate.Report
	Device *calibrate.Validation `json:"device,omitempty"`
	next   string
}

func newValidateCommand() *cobra.Command {
	var f validateFlags
	cmd := &cobra.Command{
		Use:   "validate TRACE",
		Short: "Check the models against what a capture recorded",
		Long: `Check the models against what a capture recorded.

A scheduler is fed the captured arrivals, merges and completions. At each captured
dispatch it is asked what it would send, and then continues from what the kernel
really sent. Without --scheduler, all are tried and the most likely is named.

With --disk, the captured service times are also compared with that disk model's.`,
		Example: `  blksim validate sda
  blksim validate sda --scheduler cfq:slice_idle=0,hz=250 --ioprio rsync=idle
  blksim validate sda --disk disk.toml`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			result, err := f.run(cmd, args[0])
			if err != nil {
				return err
			}
			result.next = f.nextStep(cmd, args[0], result.Report)
			return printResult(cmd, result, result.writeText)
		},
	}
	flags := cmd.Flags()
	flags.StringArrayVar(&f.schedulers, "scheduler", nil, "scheduler `spec` to check, such as cfq:slice_idle=0 (repeatable; default: all)")
	flags.IntVar(&f.QueueDepth, "queue-depth", 0, "most `commands` in the device at once (default: as the capture shows)")
	flags.IntVar(&f.NrRequests, "nr-requests", 0, "request `slots` (default: the kernel's own)")
	flags.StringArrayVar(&f.priorities, "ioprio", nil, "I/O priority `rule` by pid or name, such as 1234=rt:4 or rsync=idle")
	flags.StringArrayVar(&f.cgroups, "cgroup", nil, cgroupUsage)
	flags.StringVar(&f.disk, "disk", "", "`profile` of the disk that was captured, to check its service times too")
	flags.IntVar(&f.Disagreements, "disagreements", 3, "`number` of disagreements to show")
	flags.BoolVar(&f.Exhaustive, "exhaustive", false, "take every scheduler through the whole of a long capture, however far behind it falls")
	f.diskCheck, f.trace = addDiskCheck(cmd), addTraceFlags(cmd)
	// The rest of a replay's command line may be left as it is.
	for _, w := range whatIfs {
		if flags.Lookup(w.name) == nil {
			flags.String(w.name, "", "")
			flags.Lookup(w.name).Hidden = true
		}
	}
	for _, refused := range []string{"pid", "process", "op"} {
		flags.Lookup(refused).Hidden = true
	}
	flags.Lookup("stripe-aware").NoOptDefVal = "true"
	return cmd
}

func (f *validateFlags) run(cmd *cobra.Command, path string) (v validation, err error) {
	reading, err := f.trace.options()
	if err = cmp.Or(err, f.parse()); err != nil {
		return v, err
	}
	f.warnOfIdleFlags(cmd)
	var warnings []string
	if f.disk != "" && path == "-" {
		warnings = append(warnings, "the scheduler is not checked: standard input can be read only once")
	} else if v.Report, err = validate.Capture(cmd.Context(), path, reading, f.Options); err == nil {
		warnings = v.Warnings
	} else if f.disk == "" || !errors.Is(err, validate.ErrNoDecisions) && !errors.Is(err, trace.ErrNoEvents) {
		return v, err
	} else if len(f.schedulers) > 0 {
		warnings = append(warnings, "the scheduler is not checked: "+err.Error())
	}
	if f.disk != "" {
		if v.Device, err = f.diskCheck.run(cmd, path, reading, f.disk); err != nil {
			return v, err
		}
		for _, warning := range v.Device.Warnings {
			if !slices.Contains(warnings, warning) {
				warnings = append(warnings, warning)
			}
		}
	}
	warn(cmd, warnings...)
	return v, nil
}

func (f *validateFlags) parse() (err error) {
	const most = 1 << 20
	if min(f.QueueDepth, f.NrRequests, f.Disagreements) < 0 || max(f.QueueDepth, f.NrRequests, f.Disagreements) > most {
		return spec.Errorf("--queue-depth, --nr-requests and --disagreements take a whole number from 0 to %d", most)
	}
	for _, text := range f.schedulers {
		policy, err := replay.ParsePolicy(text)
		if err != nil {
			return err
		}
		f.Policies = append(f.Policies, policy)
	}
	if f.Priorities, err = workload.ParsePriorities(f.priorities); err != nil {
		return err
	}
	if f.Cgroups, err = workload.ParseCgroups(f.cgroups); err != nil {
		return err
	}
	// Schedulers need to know only whether the device rotates.
	profile, err := diskmodel.Load(cmp.Or(f.disk, "constant"))
	if err == nil {
		f.Device = blockio.DeviceInfo{Rotational: profile.New(&blockio.Clock{}, diskmodel.Options{}).Info().Rotational}
	}
	return err
}

func (f *validateFlags) warnOfIdleFlags(cmd *cobra.Command) {
	for _, w := range whatIfs {
		switch flag := cmd.Flags().Lookup(w.name); {
		case flag.Changed && flag.Hidden:
			warn(cmd, "--"+w.name+" has no effect: validate follows the capture")
		case flag.Changed && f.disk == "" && (w.name == "array" || w.name == "controller"):
			warn(cmd, "--"+w.name+" has no effect without --disk")
		}
	}
}

// nextStep returns the command that follows from the answer, with its purpose.
func (f *validateFlags) nextStep(cmd *cobra.Command, path string, report *validate.Report) string {
	capture := safetext.Shell(path)
	if flag := cmd.Flags().Lookup("device"); flag.Changed {
		capture += " --device " + safetext.Shell(flag.Value.String())
	}
	for _, rule := range f.priorities {
		capture += " --ioprio " + safetext.Shell(rule)
	}
	for _, rule := range f.cgroups {
		capture += " --cgroup " + safetext.Shell(rule)
	}
	switch {
	case report == nil || path == "-":
		return ""
	case report.Explained():
		return fmt.Sprintf("compare it with other schedulers:\n  blksim compare %s --as-captured --scheduler %s", capture, rivalsOf(report.Scheduler))
	case len(f.schedulers) > 0:
		return "see which scheduler matches best:\n  blksim validate " + capture
	}
	return fmt.Sprintf("give the I/O priorities that the programs had (ionice -p PID), or the scheduler's tunables:\n  blksim validate %s --scheduler %s --ioprio PID=CLASS",
		capture, safetext.Shell(report.Scheduler))
}

// rivalsOf returns a scheduler and then the others of today's kernels, as values of --scheduler.
func rivalsOf(scheduler string) string {
	name, _, _ := strings.Cut(scheduler, ":")
	others := slices.DeleteFunc([]string{"none", "mq-deadline", "kyber", "bfq"}, func(other string) bool { return other == name })
	return strings.Join(append([]string{safetext.Shell(scheduler)}, others...), " --scheduler ")
}

func (v validation) writeText(w io.Writer) (err error) {
	if v.Report != nil {
		if err = v.WriteText(w); err == nil && v.Device != nil {
			fmt.Fprintln(w)
		}
	}
	if err == nil && v.Device != nil {
		err = v.Device.WriteText(w)
	}
	if err == nil && v.next != "" {
		_, err = fmt.Fprintf(w, "\nNext, %s\n", v.next)
	}
	return err
}

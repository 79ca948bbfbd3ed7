package main

import (
	"cmp"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"blksim/blockio"
	"blksim/internal/atomicfile"
	"blksim/internal/calibrate"
	"blksim/internal/safetext"
	"blksim/internal/spec"
	"blksim/raidmap"
)

func init() { commands = append(commands, newCalibrateCommand) }

type calibrateFlags struct {
	output, name, kind, capacity, array string
	force, printJob                     bool
}

var deviceKinds = []string{calibrate.Auto, calibrate.Disk, calibrate.Flash, calibrate.Learnt}

func newCalibrateCommand() *cobra.Command {
	var f calibrateFlags
	cmd := &cobra.Command{
		Use:   "calibrate TRACE -o FILE",
		Short: "Fit a device's profile to a capture's service times",
		Long: `Calibrate fits a model of the captured device, for use with --disk: a disk, flash,
or for a cloud volume or a SAN a table of latencies with caps. Any trace with
service times will do, at any queue depth. It reports the error on commands held
out of the fit, by class, and which values the trace could not determine.

For use with other workloads, the best capture is of the read-only fio job that
--print-job prints.`,
		Example: `  blksim calibrate sda -o disk.toml
  blksim calibrate md0 --array raid5:disks=6,chunk=64k -o member.toml
  blksim calibrate --print-job > calibrate.fio`,
		Args: func(cmd *cobra.Command, args []string) error {
			if f.printJob {
				return cobra.ExactArgs(0)(cmd, args)
			}
			return cobra.ExactArgs(1)(cmd, args)
		},
	}
	flags := cmd.Flags()
	flags.StringVarP(&f.output, "output", "o", "", "the profile `file` to write")
	flags.StringVar(&f.name, "name", "", "the profile's `name` (default: that of the file)")
	flags.StringVar(&f.kind, "kind", calibrate.Auto, "the `kind` of device: "+strings.Join(deviceKinds, ", "))
	flags.StringVar(&f.capacity, "capacity", "", "the `size` of the device or of each member, such as 1863g; a bare number is GiB (default: as far as the trace reaches)")
	flags.StringVar(&f.array, "array", "", "the `spec` of the captured array, to fit its members")
	flags.BoolVar(&f.force, "force", false, "overwrite the file if it exists")
	flags.BoolVar(&f.printJob, "print-job", false, "print a read-only fio job that makes a good capture")
	cmd.MarkFlagsOneRequired("output", "print-job")
	cmd.MarkFlagsMutuallyExclusive("output", "print-job")
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc("kind", cobra.FixedCompletions(deviceKinds, cobra.ShellCompDirectiveNoFileComp)))
	reading := addTraceFlags(cmd)
	// Only the issue event starts a service time.
	cobra.CheckErr(flags.MarkHidden("replay-from"))

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if f.printJob {
			return printResult(cmd, map[string]string{"job": calibrate.Job}, func(out io.Writer) error {
				_, err := io.WriteString(out, calibrate.Job)
				return err
			})
		}
		return f.run(cmd, args[0], reading)
	}
	return cmd
}

func (f *calibrateFlags) options() (o calibrate.Options, err error) {
	base := filepath.Base(f.output)
	o.Name, o.Kind = strings.ToValidUTF8(cmp.Or(f.name, strings.TrimSuffix(base, ".toml"), base), "?"), f.kind
	if f.output == "" {
		return o, spec.Errorf("-o needs a file name")
	}
	if !slices.Contains(deviceKinds, f.kind) {
		return o, spec.UnknownName("kind", f.kind, deviceKinds)
	}
	if f.capacity != "" {
		if o.Capacity, err = spec.ParseSize(f.capacity, blockio.GiB); err != nil {
			return o, spec.Errorf("--capacity %q: %v", f.capacity, err)
		}
	}
	if f.array != "" {
		o.Array, err = raidmap.Parse(f.array)
	}
	return o, err
}

func (f *calibrateFlags) run(cmd *cobra.Command, path string, reading *traceFlags) error {
	traceOptions, err := reading.options()
	if err != nil {
		return err
	}
	options, err := f.options()
	if err != nil {
		return err
	}
	file, err := atomicfile.Create(f.output, f.force)
	if err != nil {
		return err
	}
	defer file.Abort()
	sample, warnings, err := calibrate.Read(cmd.Context(), path, traceOptions)
	if err != nil {
		return err
	}
	result, err := sample.Fit(cmd.Context(), options)
	if err != nil {
		return err
	}
	if err := result.WriteProfile(file); err != nil {
		return err
	}
	if err := file.Commit(); err != nil {
		return err
	}
	result.Warnings = append(result.Warnings, warnings...)
	warn(cmd, result.Warnings...)
	return printResult(cmd, result, func(out io.Writer) error {
		if err := result.WriteText(out); err != nil {
			return err
		}
		_, err := fmt.Fprintf(out, "\nWrote %s; use it with --disk %s\n", safetext.Terminal(f.output), safetext.Terminal(safetext.Shell(f.output)))
		return err
	})
}

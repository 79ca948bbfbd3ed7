package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"blksim/blockio"
	"blksim/internal/record"
	"blksim/internal/safetext"
	"blksim/internal/spec"
)

func init() { commands = append(commands, newRecordCommand) }

func newRecordCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "record -d DEVICE -o FILE.tar.zst [-w TIME] [-- COMMAND...]",
		Short: "Capture a device's I/O, with wake-ups, priorities and settings",
		Long: `Record captures what blktrace does, and also who woke whom, CPU time, I/O priorities,
cgroups and the machine's settings, so that a replay need not infer them. It runs
for a time, until Ctrl-C, or around a command. It needs Linux and root, and nothing
installed. The file is a TRACE for every other command.`,
		Example: `  sudo blksim record -d /dev/sda -o /dev/shm/sda.tar.zst -w 60s
  sudo blksim record -d /var/lib/postgresql -o db.tar.zst --anonymise
  sudo blksim record -d md0 -o backup.tar.zst -- ./backup.sh`,
		DisableFlagsInUseLine: true,
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) > 0 && cmd.ArgsLenAtDash() != 0 {
				return fmt.Errorf("unexpected argument %q; -d names the device, and a command follows --", args[0])
			}
			return nil
		},
	}
	var options record.Options
	flags := cmd.Flags()
	flags.StringVarP(&options.Target, "device", "d", "", "the `device` to record, or a partition, a logical volume or any path on it")
	flags.StringVarP(&options.Output, "output", "o", "", "the `file` to write, or - for standard output")
	duration := flags.StringP("duration", "w", "", "stop after this `time`, such as 90s or 10m")
	maxSize := flags.String("max-size", "1g", "stop when the file reaches this `size`")
	bufferSize := flags.String("buffer-size", "", "the `size` of the kernel's buffer for each CPU (default 8m, or less with over 16 CPUs)")
	flags.BoolVar(&options.Anonymise, "anonymise", false, "replace the names of programs, cgroups, volumes and the host")
	flags.BoolVar(&options.Overwrite, "force", false, "replace the file if it exists")
	cobra.CheckErr(errors.Join(cmd.MarkFlagRequired("device"), cmd.MarkFlagRequired("output")))

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if err := parseRecordLimits(&options, *duration, *maxSize, *bufferSize); err != nil {
			return err
		}
		options.Command, options.Stdin, options.Stdout, options.Stderr = args, cmd.InOrStdin(), cmd.OutOrStdout(), cmd.ErrOrStderr()
		options.Note = func(line string) { fmt.Fprintln(cmd.ErrOrStderr(), oneLine(line)) }
		options.Warn = func(line string) { warn(cmd, line) }
		if options.Output == "-" {
			if term.IsTerminal(int(os.Stdout.Fd())) {
				return spec.Errorf("-o - would write a recording to the terminal; redirect it, or name a file")
			}
			cmd.SetOut(cmd.ErrOrStderr())
		} else if asJSON, _ := flags.GetBool("json"); asJSON {
			options.Stdout = options.Stderr
		}
		result, err := record.Run(cmd.Context(), options)
		if result != nil && result.Ended != record.EndedByError {
			err = errors.Join(err, printResult(cmd, result, func(out io.Writer) error { return writeRecorded(out, result) }))
		}
		if err != nil && cmd.Context().Err() != nil {
			warn(cmd, err.Error()) // After a signal, main says only that there was one.
		}
		return err
	}
	return cmd
}

func parseRecordLimits(options *record.Options, duration, maxSize, bufferSize string) (err error) {
	if options.Target == "" || options.Output == "" {
		return spec.Errorf("-d and -o each need a name")
	}
	if duration != "" {
		length, err := spec.ParseDuration(duration, blockio.Second)
		if err != nil || length == 0 {
			return spec.Errorf("-w %q: want a time such as 90s or 10m", duration)
		}
		options.Duration = time.Duration(length)
	}
	size := func(flag, text string) (int64, error) {
		bytes, err := strconv.ParseInt(text, 10, 64)
		if err != nil {
			sectors, _ := spec.ParseSize(text, 0) // What it cannot read is too small.
			bytes = sectors.Bytes()
		}
		if bytes < record.MinBytes {
			return 0, spec.Errorf("--%s %q: want a size of at least %dk, such as 16m or 2g", flag, text, record.MinBytes>>10)
		}
		return bytes, nil
	}
	if options.MaxBytes, err = size("max-size", maxSize); err == nil && bufferSize != "" {
		options.BufferBytes, err = size("buffer-size", bufferSize)
	}
	return err
}

func writeRecorded(out io.Writer, r *record.Result) error {
	_, err := fmt.Fprintf(out, "Recorded %d requests to %s in %.1f s: %.0f KiB, with %d events dropped.\n",
		r.Requests, safetext.Terminal(r.Device), blockio.Time(r.Duration).Seconds(), float64(r.Bytes)/1024, r.Dropped)
	if err == nil && r.Requests > 0 && r.File != "-" {
		_, err = fmt.Fprintf(out, "Next: blksim advise %s\n", safetext.Terminal(safetext.Shell(r.File)))
	}
	return err
}

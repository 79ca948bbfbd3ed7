package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"blksim/internal/safetext"
	"blksim/internal/trace/export"
)

func init() { commands = append(commands, newConvertCommand) }

func newConvertCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "convert TRACE -o FILE",
		Short: "Write a trace's requests or events as Parquet, Arrow, CSV, a fio iolog or a Perfetto timeline",
		Long: `Convert writes a trace's requests as they were captured. FILE's extension picks the
format: .parquet, .arrow, .csv, .iolog for fio, or .json or .json.gz for a timeline
that ui.perfetto.dev opens. A table of requests replays just as the capture does.`,
		Example: `  blksim convert sda -o sda.parquet
  blksim convert sda --events -o events.csv
  blksim convert sda --to 10s -o timeline.json.gz
  blksim convert sda --to 60s -o sda.iolog --target /mnt/scratch/file`,
		Args: cobra.ExactArgs(1),
	}
	var conversion export.Conversion
	flags := cmd.Flags()
	flags.StringVarP(&conversion.Output, "output", "o", "", "the `file` to write")
	flags.BoolVar(&conversion.Events, "events", false, "write a row per block layer event instead of per request")
	flags.StringVar(&conversion.Target, "target", "", "the `file` or device that an iolog reads and overwrites (default "+export.DefaultTarget+")")
	flags.BoolVar(&conversion.Overwrite, "force", false, "overwrite the file if it exists")
	cobra.CheckErr(cmd.MarkFlagRequired("output"))
	traceFlags := addTraceFlags(cmd)

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		options, err := traceFlags.options()
		if err != nil {
			return err
		}
		bar := newProgress()
		options.OnProgress = bar.reading
		result, err := export.Convert(cmd.Context(), args[0], options, conversion)
		bar.close()
		if err != nil {
			return err
		}
		warn(cmd, result.Warnings...)
		return printResult(cmd, result, func(out io.Writer) error { return printConverted(out, result) })
	}
	return cmd
}

func printConverted(out io.Writer, result export.Converted) error {
	noun, advice := result.Table, ""
	if result.Table == "iolog" {
		const mebibyte = 1 << 20
		noun = "requests"
		advice = fmt.Sprintf("fio will overwrite its target, which needs %d MiB:\n  fio --name=replay --read_iolog=%s --direct=1 --ioengine=libaio --iodepth=32\n",
			(result.TargetBytes+mebibyte-1)/mebibyte, safetext.Terminal(safetext.Shell(result.Output)))
	}
	if result.Rows == 1 {
		noun = strings.TrimSuffix(noun, "s")
	}
	_, err := fmt.Fprintf(out, "Wrote %d %s to %s\n%s", result.Rows, noun, safetext.Terminal(result.Output), advice)
	return err
}

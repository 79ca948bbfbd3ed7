package main

import (
	"strings"

	"github.com/spf13/cobra"

	"blksim/internal/trace"
)

// traceFlags are the flags of every command that reads a trace.
type traceFlags struct{ command *cobra.Command }

func addTraceFlags(cmd *cobra.Command) *traceFlags {
	flags := cmd.Flags()
	flags.String("device", "", "the `device` to read, such as 8,0 or sda, where the trace has several")
	flags.StringArray("pid", nil, "keep only the requests of these thread `ids`, such as 1234,1240")
	flags.StringArray("process", nil, "keep only processes of this `name`; * and ? are wildcards (repeatable)")
	flags.StringArray("op", nil, "keep only these `operations`: read, write, discard, flush")
	flags.String("from", "", "skip requests queued before this `time` into the trace, such as 90s")
	flags.String("to", "", "skip requests queued from this `time` on")
	flags.String("input-format", "", "the trace's `format`, if not detected (see blksim list formats)")
	flags.String("columns", "", "the `mapping` for any CSV, Parquet or Arrow table, such as time=ts:ms,op=rw,offset=3,bytes=4")
	flags.String("time-unit", "", "the `unit` of a table's times: ns, us, ms, s, or a tick such as 100ns")
	flags.Bool("lenient", false, "skip corrupt parts of the trace instead of stopping")
	flags.String("replay-from", "queue", "the `event` that makes a request: queue (as submitted) or issue (as sent to the device)")

	var formats []string
	for _, format := range trace.Formats() {
		formats = append(formats, format.Name)
	}
	for flag, choices := range map[string][]string{
		"op": trace.OpNames, "input-format": formats, "time-unit": {"ns", "us", "ms", "s"}, "replay-from": trace.ReplayFromNames,
	} {
		cobra.CheckErr(cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp)))
	}
	return &traceFlags{cmd}
}

// changed returns the key and value of each flag that was given, as trace.Options.Set takes them.
func (t *traceFlags) changed() [][2]string {
	var pairs [][2]string
	for _, key := range trace.OptionKeys {
		flag := t.command.Flags().Lookup(strings.ReplaceAll(key, "_", "-"))
		if !flag.Changed {
			continue
		}
		values := []string{flag.Value.String()}
		if repeated, ok := flag.Value.(interface{ GetSlice() []string }); ok {
			values = repeated.GetSlice()
		}
		for _, value := range values {
			pairs = append(pairs, [2]string{key, value})
		}
	}
	return pairs
}

// options returns what the flags ask for, or a usage error.
func (t *traceFlags) options() (trace.Options, error) {
	options := trace.Options{Stdin: t.command.InOrStdin()}
	for _, pair := range t.changed() {
		if err := options.Set(pair[0], pair[1]); err != nil {
			return options, err
		}
	}
	return options, options.Check()
}

package main

import (
	"io"

	"github.com/spf13/cobra"

	"blksim/internal/catalogue"
)

func init() { commands = append(commands, newListCommand) }

func newListCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "list [schedulers|arrays|controllers|disks|formats|metrics [NAME]]",
		Short: "List what the what-if flags can name, with parameters and defaults",
		Example: `  blksim list
  blksim list schedulers bfq`,
		Args: cobra.MaximumNArgs(2),
		ValidArgsFunction: func(_ *cobra.Command, args []string, _ string) ([]cobra.Completion, cobra.ShellCompDirective) {
			if len(args) == 0 {
				return catalogue.Kinds(), cobra.ShellCompDirectiveNoFileComp
			}
			return catalogue.Names(args[0]), cobra.ShellCompDirectiveNoFileComp
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return printResult(cmd, catalogue.Everything(), catalogue.WriteOverview)
			}
			listings, err := catalogue.Find(args[0], args[1:]...)
			if err != nil {
				return err
			}
			return printResult(cmd, listings, func(w io.Writer) error {
				err := catalogue.Write(w, listings)
				if err == nil && args[0] == "metrics" {
					_, err = io.WriteString(w, "\nPROGRAM:METRIC, such as postgres:read-p99, is one program's throughput, iops, latency or elapsed time.\n")
				}
				return err
			})
		},
	}
}

// completeSpecs lets the shell complete the names in the what-if flags.
func completeSpecs(cmd *cobra.Command) {
	for flag, kind := range map[string]string{
		"scheduler": "schedulers", "member-scheduler": "schedulers", "array": "arrays", "controller": "controllers", "disk": "disks",
	} {
		_ = cmd.RegisterFlagCompletionFunc(flag, func(*cobra.Command, []string, string) ([]cobra.Completion, cobra.ShellCompDirective) {
			return catalogue.Names(kind), cobra.ShellCompDirectiveDefault
		})
	}
}

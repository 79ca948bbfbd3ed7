// Command blksim replays block I/O traces through schedulers, RAID and disk models.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"blksim/internal/spec"
	"blksim/internal/version"
)

// Exit codes.
const (
	exitBadInput    = 1
	exitBadUsage    = 2
	exitInterrupted = 130
)

// commands is filled by each command's own file.
var commands []func() *cobra.Command

func main() { os.Exit(run()) }

func run() int {
	paceCollections()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	// The first signal lets the command tidy up; a second one kills it.
	context.AfterFunc(ctx, stop)

	root, started := newRoot()
	command, err := root.ExecuteContextC(ctx)
	var usage *spec.Error
	var missing *missingArgumentError
	switch {
	case err == nil:
		return 0
	case ctx.Err() != nil:
		fmt.Fprintln(os.Stderr, "blksim: interrupted")
		return exitInterrupted
	case errors.As(err, &missing):
		fmt.Fprintln(os.Stderr, "blksim:", oneLine(err.Error()))
		writeUsage(os.Stderr, command)
		return exitBadUsage
	case !*started:
		fmt.Fprintf(os.Stderr, "blksim: %s (see %s --help)\n", oneLine(err.Error()), command.CommandPath())
		return exitBadUsage
	}
	fmt.Fprintln(os.Stderr, "blksim:", oneLine(err.Error()))
	if errors.As(err, &usage) {
		return exitBadUsage
	}
	return exitBadInput
}

// newRoot returns the command tree, and a flag that is set once the command line has been accepted.
func newRoot() (*cobra.Command, *bool) {
	started := new(bool)
	root := &cobra.Command{
		Use:   "blksim",
		Short: "Replay block I/O traces through schedulers, RAID and disk models",
		Long: "blksim replays a block I/O capture through I/O schedulers, a RAID mapper and a calibrated disk model,\n" +
			"and says what another scheduler, queue depth, array or disk would have done.",
		Example: `  blksim demo
  blksim advise sda
  blksim compare sda --as-captured --array single --array raid10:disks=4 -o out`,
		Version:       version.String(),
		SilenceErrors: true,
		SilenceUsage:  true,
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error {
			err := errors.Join(cmd.ValidateRequiredFlags(), cmd.ValidateFlagGroups())
			*started = err == nil
			return err
		},
	}
	root.PersistentFlags().Bool("json", false, "print the result as JSON")
	for _, build := range commands {
		command := build()
		nameMissingArguments(command)
		root.AddCommand(command)
	}
	return root, started
}

package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"
)

// missingArgumentError is a command line that lacks an argument. It is shown with the usage.
type missingArgumentError struct{ message string }

func (e *missingArgumentError) Error() string { return e.message }

// nameMissingArguments replaces cobra's count of arguments with the names in the command's usage line.
func nameMissingArguments(cmd *cobra.Command) {
	accept := cmd.Args
	if accept == nil {
		return
	}
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		err := accept(cmd, args)
		names := strings.Fields(cmd.Use)[1:]
		if err == nil || len(args) >= len(names) || accept(cmd, make([]string, len(names))) != nil && len(args) > 0 {
			return err
		}
		return &missingArgumentError{cmd.Name() + " needs " + strings.Trim(names[len(args)], "[].")}
	}
}

func writeUsage(w io.Writer, cmd *cobra.Command) {
	fmt.Fprintf(w, "\nUsage:\n  %s\n", cmd.UseLine())
	if cmd.Example != "" {
		fmt.Fprintf(w, "\nExamples:\n%s\n", cmd.Example)
	}
	fmt.Fprintf(w, "\n%s --help lists the flags.\n", cmd.CommandPath())
}

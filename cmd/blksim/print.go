package main

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"blksim/internal/safetext"
)

// printResult writes value as JSON under --json, and otherwise calls text.
func printResult(cmd *cobra.Command, value any, text func(io.Writer) error) error {
	if asJSON, _ := cmd.Flags().GetBool("json"); asJSON {
		encoder := json.NewEncoder(cmd.OutOrStdout())
		encoder.SetIndent("", "  ")
		return encoder.Encode(value)
	}
	return text(cmd.OutOrStdout())
}

func warn(cmd *cobra.Command, warnings ...string) {
	for _, warning := range warnings {
		fmt.Fprintln(cmd.ErrOrStderr(), "warning:", oneLine(warning))
	}
}

func oneLine(message string) string {
	return safetext.Terminal(strings.NewReplacer("\n\n", " ", "\n\t", " ", "\n", " ").Replace(strings.TrimSpace(message)))
}

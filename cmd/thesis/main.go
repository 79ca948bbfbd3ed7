// Command thesis reruns the thesis's experiments and writes docs/thesis.md. Run it from the repository's root.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"blksim/internal/spec"
	"blksim/internal/thesis"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := newCommand().ExecuteContext(ctx)
	stop()
	if err == nil {
		return
	}
	fmt.Fprintln(os.Stderr, "thesis:", err)
	if _, usage := errors.AsType[*spec.Error](err); usage {
		os.Exit(2)
	}
	os.Exit(1)
}

func newCommand() *cobra.Command {
	var options thesis.Options
	var docs string
	var fit bool
	cmd := &cobra.Command{
		Use:           "thesis",
		Short:         "Rerun the thesis's experiments, judge its findings and write thesis.md",
		Example:       "  go run ./cmd/thesis\n  go run ./cmd/thesis --quick",
		Args:          cobra.NoArgs,
		SilenceUsage:  true,
		SilenceErrors: true,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if fit {
				machine, err := thesis.Fit(cmd.Context(), options.Experiments, cmd.ErrOrStderr())
				if err == nil {
					fmt.Fprintln(cmd.OutOrStdout(), machine)
				}
				return err
			}
			if options.Log = cmd.ErrOrStderr(); options.Quick && !cmd.Flags().Changed("output") {
				options.Dir = ""
			}
			return run(cmd.Context(), options, docs, cmd.OutOrStdout())
		},
	}
	cmd.SetFlagErrorFunc(func(_ *cobra.Command, err error) error { return spec.Errorf("%v", err) })
	flags := cmd.Flags()
	flags.BoolVar(&options.Quick, "quick", false, "check only the findings that the quick forms cover, and write no documents")
	flags.BoolVar(&fit, "fit", false, "only fit the machine's unknown values, and print them")
	flags.StringVarP(&options.Dir, "output", "o", "out/thesis", "keep the runs in this `folder`, and go on from those that this build left there")
	flags.BoolVar(&options.Resume, "resume", false, "also keep the runs that another build left, whose models may differ")
	flags.StringSliceVar(&options.Only, "only", nil, "run only these `experiments`, and write no documents: "+strings.Join(thesis.Names(), ", "))
	flags.StringVar(&options.Experiments, "experiments", "experiments", "the `folder` of experiment files")
	flags.StringVar(&docs, "docs", "docs", "write thesis.md and thesis/ in this `folder`")
	return cmd
}

func run(ctx context.Context, options thesis.Options, docs string, out io.Writer) error {
	study, err := thesis.Run(ctx, options)
	if err != nil {
		return err
	}
	var unexpected []int
	for _, v := range study.Verdicts() {
		fmt.Fprintf(out, "%2d %-7s %s\n", v.Number, v.Outcome(), v.Ours())
		if v.Unexpected() {
			unexpected = append(unexpected, v.Number)
		}
	}
	if !options.Quick && len(options.Only) == 0 {
		if err := study.WriteDocument(docs); err != nil {
			return err
		}
	}
	if len(unexpected) > 0 {
		return fmt.Errorf("findings %v miss in ways that are not known", unexpected)
	}
	return nil
}

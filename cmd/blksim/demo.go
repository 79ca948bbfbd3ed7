package main

import (
	"bytes"
	_ "embed"

	"github.com/spf13/cobra"

	"blksim/internal/experiment"
)

func init() { commands = append(commands, newDemoCommand) }

// demoCapture is five Postmark instances on XFS: see testdata/captures/README.md.
//
//go:embed postmark-xfs.tar.xz
var demoCapture []byte

const (
	demoArray   = "raid5:disks=8"
	demoRepeats = 3
)

func newDemoCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Compare every scheduler on a built-in capture",
		Long: "Replay a built-in capture of Postmark on XFS under every scheduler on an 8-disk RAID 5, rank them,\n" +
			"and write the tables and the report. A second run reuses the results of the first.",
		Example: "  blksim demo\n  blksim demo --rank-by p99 -o /tmp/demo",
		Args:    cobra.NoArgs,
	}
	output := addSweepFlags(cmd, "blksim-demo")
	output.addRanking(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		sweep, err := output.sweep(experiment.Grid{
			Axes:    []experiment.Axis{experiment.Fix("input", "-"), experiment.Fix("array", demoArray), experiment.EveryScheduler()},
			Repeats: demoRepeats,
		})
		if err != nil {
			return err
		}
		sweep.Stdin, sweep.StdinName = bytes.NewReader(demoCapture), "postmark-xfs"
		if sweep.Existing == experiment.Refuse {
			sweep.Existing = experiment.ResumeOwn
		}
		return output.runAndRank(cmd, sweep)
	}
	return cmd
}

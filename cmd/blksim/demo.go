package main

import (
	"bytes"
	_ "embed"

	"github.com/spf13/cobra"

	"blksim/internal/experiment"
)

func init() { commands = append(commands, newDemoCommand) }

// demoCapture is five Postmark instances on ext2: see testdata/captures/README.md.
//
//go:embed postmark-ext2.tar.xz
var demoCapture []byte

const (
	demoIntroduction = "A real capture of Postmark on ext2, moved to an 8-disk RAID 5 at its own queue depth of 4.\n"
	demoArray        = "raid5:disks=8"
	demoDepth        = "4"
	demoRepeats      = 3
)

func newDemoCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Compare every scheduler on a built-in capture",
		Long: "Replay a built-in capture of Postmark on ext2 under every scheduler on an 8-disk RAID 5, rank them,\n" +
			"and write the tables and the report. A second run reuses the results of the first.",
		Example: "  blksim demo\n  blksim demo --rank-by p99 -o /tmp/demo",
		Args:    cobra.NoArgs,
	}
	output := addSweepFlags(cmd, "blksim-demo")
	output.addRanking(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		sweep, err := output.sweep(experiment.Grid{
			Axes: []experiment.Axis{
				experiment.Fix("input", "-"), experiment.Fix("array", demoArray), experiment.Fix("queue_depth", demoDepth), experiment.EveryScheduler(),
			},
			Repeats: demoRepeats,
		})
		if err != nil {
			return err
		}
		sweep.Stdin, sweep.StdinName = bytes.NewReader(demoCapture), "postmark-ext2"
		if sweep.Existing == experiment.Refuse {
			sweep.Existing = experiment.ResumeOwn
		}
		return output.runAndRank(cmd, sweep, demoIntroduction)
	}
	return cmd
}

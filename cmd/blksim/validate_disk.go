package main

import (
	"github.com/spf13/cobra"

	"blksim/diskmodel"
	"blksim/internal/calibrate"
	"blksim/internal/controller"
	"blksim/internal/experiment"
	"blksim/internal/trace"
	"blksim/raidmap"
)

// diskCheck is the part of validate that compares service times.
type diskCheck struct{ array, controller string }

func addDiskCheck(cmd *cobra.Command) *diskCheck {
	var c diskCheck
	cmd.Flags().StringVar(&c.array, "array", experiment.DefaultArray, "with --disk, the `spec` of the array that was captured")
	cmd.Flags().StringVar(&c.controller, "controller", experiment.DefaultController, "with --disk, the `spec` of that array's controller")
	return &c
}

func (c *diskCheck) run(cmd *cobra.Command, path string, options trace.Options, disk string) (*calibrate.Validation, error) {
	profile, err := diskmodel.Load(disk)
	if err != nil {
		return nil, err
	}
	array, err := raidmap.Parse(c.array)
	if err != nil {
		return nil, err
	}
	config, err := controller.Parse(c.controller)
	if err != nil {
		return nil, err
	}
	return calibrate.Validate(cmd.Context(), path, options, profile, array, config)
}

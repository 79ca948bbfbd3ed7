package main

import (
	"io"

	"github.com/spf13/cobra"

	"blksim/raidmap"
)

func init() { commands = append(commands, newMapCommand) }

func newMapCommand() *cobra.Command {
	var arraySpec, memberSize string
	cmd := &cobra.Command{
		Use:   "map --array SPEC SECTOR...",
		Short: "Show where an array keeps sectors and their parity",
		Long: `Show where an array keeps sectors and their parity, as DISK:SECTOR.

A SECTOR counts 512 bytes, or is an offset with a unit, such as 64k. Disks count
from 0, and member sectors from the start of each member's data.`,
		Example: `  blksim map --array raid5:disks=4,chunk=64k 0 128 1g
  blksim map --array raid10:disks=4,layout=f2 --member-size 4t 2048 --json`,
		Args: cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			array, err := raidmap.Parse(arraySpec)
			if err != nil {
				return err
			}
			locations, err := array.LocateAll(args, memberSize)
			if err != nil {
				return err
			}
			return printResult(cmd, locations, func(w io.Writer) error { return array.WriteTable(w, locations) })
		},
	}
	cmd.Flags().StringVar(&arraySpec, "array", "", "the array, such as raid5:disks=8,chunk=64k (see blksim list arrays)")
	cmd.Flags().StringVar(&memberSize, "member-size", "", "each member's size, in sectors or as 4t; jbod and far layouts depend on it (default: a 72 GB drive)")
	_ = cmd.MarkFlagRequired("array") // fails only for an undefined flag
	return cmd
}

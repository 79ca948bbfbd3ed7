package main

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"blksim/blockio"
	"blksim/internal/spec"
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
			locations, err := locateAll(array, args, memberSize)
			if err != nil {
				return err
			}
			return printResult(cmd, locations, func(w io.Writer) error { return writeLocations(w, array, locations) })
		},
	}
	cmd.Flags().StringVar(&arraySpec, "array", "", "the array, such as raid5:disks=8,chunk=64k (see blksim list arrays)")
	cmd.Flags().StringVar(&memberSize, "member-size", "", "each member's size, in sectors or as 4t; jbod and far layouts depend on it (default: a 72 GB drive)")
	_ = cmd.MarkFlagRequired("array") // fails only for an undefined flag
	return cmd
}

// locateAll finds sectors given as text. The member size may be empty, and
// then limits only the layouts that depend on it.
func locateAll(a *raidmap.Array, sectors []string, memberSize string) ([]raidmap.Location, error) {
	if memberSize != "" {
		size, err := spec.ParseSize(memberSize, 1)
		if err != nil {
			return nil, spec.Errorf("--member-size %q: %v", memberSize, err)
		}
		a = a.Sized(size)
	}
	bounded := memberSize != "" || strings.HasPrefix(a.Layout(), "f") || a.Level() == "jbod"
	locations := make([]raidmap.Location, len(sectors))
	for i, text := range sectors {
		sector, err := spec.ParseSize(text, 1)
		if err != nil {
			return nil, spec.Errorf("sector %q: %v", text, err)
		}
		if capacity := a.Capacity(a.Rows()); bounded && sector >= capacity {
			return nil, spec.Errorf("sector %d is beyond the array's %d sectors; give a larger --member-size", sector, capacity)
		}
		locations[i] = a.Locate(sector)
	}
	return locations, nil
}

// writeLocations prints locations for people.
func writeLocations(w io.Writer, a *raidmap.Array, locations []raidmap.Location) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	headings := []string{"sector", "data (disk:sector)", "P", "Q"}
	fmt.Fprintln(table, strings.Join(headings[:2+a.Parities()], "\t"))
	for _, l := range locations {
		fmt.Fprintf(table, "%d\t%s", l.Sector, describePlaces(a, l.Copies...))
		for _, place := range l.Parity {
			fmt.Fprintf(table, "\t%s", describePlaces(a, place))
		}
		fmt.Fprintln(table)
	}
	return table.Flush()
}

func describePlaces(a *raidmap.Array, places ...blockio.Place) string {
	names := make([]string, len(places))
	for i, place := range places {
		names[i] = fmt.Sprintf("%d:%d", place.Disk, place.Sector)
		if a.HasFailed(place.Disk) {
			names[i] += " (failed)"
		}
	}
	return strings.Join(names, ", ")
}

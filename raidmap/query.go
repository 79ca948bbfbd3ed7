package raidmap

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"blksim/blockio"
	"blksim/internal/spec"
)

// LocateAll finds sectors given as text. The member size may be empty, and
// then limits only the layouts that depend on it.
func (a *Array) LocateAll(sectors []string, memberSize string) ([]Location, error) {
	if memberSize != "" {
		size, err := spec.ParseSize(memberSize, 1)
		if err != nil {
			return nil, spec.Errorf("--member-size %q: %v", memberSize, err)
		}
		a = a.Sized(size)
	}
	bounded := memberSize != "" || a.scheme == far || a.name == "jbod"
	locations := make([]Location, len(sectors))
	for i, text := range sectors {
		sector, err := spec.ParseSize(text, 1)
		if err != nil {
			return nil, spec.Errorf("sector %q: %v", text, err)
		}
		if capacity := a.Capacity(a.member); bounded && sector >= capacity {
			return nil, spec.Errorf("sector %d is beyond the array's %d sectors; give a larger --member-size", sector, capacity)
		}
		locations[i] = a.Locate(sector)
	}
	return locations, nil
}

// WriteTable prints locations for people.
func (a *Array) WriteTable(w io.Writer, locations []Location) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	headings := []string{"sector", "data (disk:sector)", "P", "Q"}
	fmt.Fprintln(table, strings.Join(headings[:2+a.parities], "\t"))
	for _, l := range locations {
		fmt.Fprintf(table, "%d\t%s", l.Sector, a.describe(l.Copies...))
		for _, place := range l.Parity {
			fmt.Fprintf(table, "\t%s", a.describe(place))
		}
		fmt.Fprintln(table)
	}
	return table.Flush()
}

func (a *Array) describe(places ...blockio.Place) string {
	names := make([]string, len(places))
	for i, place := range places {
		names[i] = fmt.Sprintf("%d:%d", place.Disk, place.Sector)
		if a.failed.Has(place.Disk) {
			names[i] += " (failed)"
		}
	}
	return strings.Join(names, ", ")
}

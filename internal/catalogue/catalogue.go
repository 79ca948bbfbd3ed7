// Package catalogue lists everything that a flag can name.
package catalogue

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"blksim/diskmodel"
	"blksim/internal/controller"
	"blksim/internal/policy"
	"blksim/internal/raidspec"
	"blksim/internal/spec"
	"blksim/internal/stats"
	"blksim/internal/trace"
	"blksim/internal/workload/fio"
	"blksim/internal/workload/postmark"
	"blksim/schedulers"
)

var kinds = []struct {
	name string
	list func() []spec.Listing
}{
	{"schedulers", policy.List},
	{"arrays", raidspec.List},
	{"controllers", controller.List},
	{"disks", disks},
	{"formats", formats},
	{"metrics", metrics},
}

func disks() []spec.Listing {
	var listings []spec.Listing
	for _, name := range diskmodel.BuiltIn() {
		p, err := diskmodel.Load(name)
		if err != nil {
			panic(fmt.Sprintf("catalogue: built-in profile: %v", err))
		}
		listing := spec.Listing{Name: name, Summary: fmt.Sprintf("%s (%s)", p.Summary, p.Source)}
		for _, parameter := range p.Parameters() {
			listing.Params = append(listing.Params, spec.Param(parameter))
		}
		listings = append(listings, listing)
	}
	return listings
}

func formats() []spec.Listing {
	job := spec.Listing{Name: "fio-job", Summary: "a fio job file, simulated closed-loop; a refused or unknown option is an error"}
	for _, option := range fio.Options() {
		job.Params = append(job.Params, spec.Param{Name: option.Name, Default: string(option.Treatment)})
	}
	return slices.Concat(trace.Formats(), []spec.Listing{job}, postmark.List())
}

func metrics() []spec.Listing {
	var listings []spec.Listing
	for _, m := range stats.Metrics {
		better := map[bool]string{true: "higher", false: "lower"}[m.HigherIsBetter]
		listings = append(listings, spec.Listing{Name: m.Name, Summary: fmt.Sprintf("%s; %s is better (column %s)", m.Title, better, m.Column), Params: []spec.Param{}})
	}
	return listings
}

// Kinds returns what there are lists of.
func Kinds() []string {
	var names []string
	for _, kind := range kinds {
		names = append(names, kind.name)
	}
	return names
}

// Everything returns each kind's list.
func Everything() map[string][]spec.Listing {
	all := map[string][]spec.Listing{}
	for _, kind := range kinds {
		all[kind.name] = kind.list()
	}
	return all
}

// Names returns the names of one kind.
func Names(kind string) []string {
	listings, _ := Find(kind)
	var names []string
	for _, listing := range listings {
		names = append(names, listing.Name)
	}
	return names
}

// Find returns a kind's list, or only the entries named.
func Find(kind string, names ...string) ([]spec.Listing, error) {
	at := slices.Index(Kinds(), kind)
	if at < 0 {
		return nil, spec.UnknownName("list", kind, Kinds())
	}
	all := kinds[at].list()
	if len(names) == 0 {
		return all, nil
	}
	var found []spec.Listing
	for _, name := range names {
		if d, ok := schedulers.Lookup(name); ok && kind == "schedulers" {
			name = d.Name
		}
		i := slices.IndexFunc(all, func(l spec.Listing) bool { return l.Name == name })
		if i < 0 {
			return nil, spec.UnknownName(strings.TrimSuffix(kind, "s"), name, Names(kind))
		}
		found = append(found, all[i])
	}
	return found, nil
}

// WriteOverview prints the names of every kind.
func WriteOverview(w io.Writer) error {
	var out strings.Builder
	for _, kind := range Kinds() {
		out.WriteString(wrap(kind, Names(kind)))
	}
	_, err := io.WriteString(w, out.String()+"\nblksim list KIND [NAME] shows parameters and defaults.\n")
	return err
}

// Write prints entries with their parameters.
func Write(w io.Writer, listings []spec.Listing) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	spaced := false
	for i, listing := range listings {
		if i > 0 && (spaced || len(listing.Params) > 0) {
			fmt.Fprintln(table)
		}
		fmt.Fprintf(table, "%s: %s\n", listing.Name, listing.Summary)
		writeParams(table, listing.Params)
		spaced = len(listing.Params) > 0
	}
	return table.Flush()
}

// writeParams gives a line to each parameter that has help. Those without, fio's hundreds of options, are grouped.
func writeParams(w io.Writer, params []spec.Param) {
	var group []string
	for i, p := range params {
		if p.Help != "" {
			fmt.Fprintf(w, "  %s\t%s\t%s\n", p.Name, strings.TrimSpace(p.Default+" "+p.Unit), p.Help)
		} else if group = append(group, p.Name); i+1 == len(params) || params[i+1].Default != p.Default {
			fmt.Fprint(w, wrap("  "+p.Default, group))
			group = nil
		}
	}
}

// wrap returns a heading and some words, in lines that fit a terminal.
func wrap(heading string, words []string) string {
	const indent, width = 12, 100
	done, line := "", fmt.Sprintf("%-*s", indent, heading)
	for _, word := range words {
		if len(line)+1+len(word) > width {
			done, line = done+line+"\n", strings.Repeat(" ", indent)
		}
		line += " " + word
	}
	return done + line + "\n"
}

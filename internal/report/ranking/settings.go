package ranking

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"blksim/parquet"
)

// Setting is one part of a configuration.
type Setting struct{ Name, Value string }

// settingsOf lists a run's configuration. Every run has the same names, with empty values for what is unset.
func settingsOf(run *parquet.Run) []Setting {
	var workload []string
	for _, name := range slices.Sorted(maps.Keys(run.Workload)) {
		workload = append(workload, name+"="+run.Workload[name])
	}
	throttling := ""
	if run.WBTLatUsec != nil {
		throttling = fmt.Sprint(*run.WBTLatUsec)
	}
	return []Setting{
		{"input", run.Input}, {"filters", run.Filters}, {"workload", strings.Join(workload, " ")},
		{"mode", run.Mode}, {"speed", unlessZero(run.Speed)},
		{"scheduler", run.Scheduler}, {"member_scheduler", run.MemberScheduler},
		{"queue_depth", unlessZero(run.QueueDepth)}, {"nr_requests", unlessZero(run.NrRequests)},
		{"max_sectors_kb", unlessZero(run.MaxSectorsKB)}, {"stripe_aware", unlessZero(run.StripeAware)}, {"ioprio", run.IOPrio}, {"cgroup", run.Cgroups},
		{"array", run.Array}, {"controller", run.Controller}, {"disk", run.Disk}, {"fit", run.Fit},
		{"cpus", unlessZero(run.CPUs)}, {"wbt_lat_usec", throttling}, {"as_captured", unlessZero(run.AsCaptured)},
	}
}

func unlessZero[T comparable](value T) string {
	if value == *new(T) {
		return ""
	}
	return fmt.Sprint(value)
}

// varies reports, for each of settingsOf's settings, whether the rows differ in it.
func varies(rows []*Row) []bool {
	first := settingsOf(rows[0].First())
	differs := make([]bool, len(first))
	for _, row := range rows[1:] {
		for i, setting := range settingsOf(row.First()) {
			differs[i] = differs[i] || setting != first[i]
		}
	}
	return differs
}

func pickSettings(row *Row, differs []bool, wanted bool) []Setting {
	var picked []Setting
	for i, setting := range settingsOf(row.First()) {
		if differs[i] == wanted && setting.Value != "" {
			picked = append(picked, setting)
		}
	}
	return picked
}

// OwnSettings returns those of a row's settings in which some rows differ.
func OwnSettings(row *Row, rows []*Row) []Setting { return pickSettings(row, varies(rows), true) }

// SharedSettings returns the settings that all the rows have in common.
func SharedSettings(rows []*Row) []Setting { return pickSettings(rows[0], varies(rows), false) }

// tellApart extends labels that clash, as they can once several grids have been resumed into one folder.
func tellApart(rows []*Row) {
	byLabel := map[string][]*Row{}
	for _, row := range rows {
		byLabel[row.Label] = append(byLabel[row.Label], row)
	}
	for _, clashing := range byLabel {
		if len(clashing) == 1 {
			continue
		}
		differs := varies(clashing)
		for _, row := range clashing {
			for _, setting := range pickSettings(row, differs, true) {
				row.Label += " " + setting.Name + "=" + setting.Value
			}
		}
	}
}

package experiment

import (
	"fmt"
	"slices"

	"blksim/parquet"
)

// Warnings returns the defects of the runs' inputs and their other warnings,
// each once. One that holds for only some of the runs says which.
func Warnings(runs []parquet.Run) []string {
	const mostShown = 12
	var order []string
	holders := map[string][]string{}
	for i := range runs {
		for _, warning := range slices.Concat(runs[i].Health, runs[i].Warnings) {
			if holders[warning] == nil {
				order = append(order, warning)
			}
			holders[warning] = append(holders[warning], runs[i].Label)
		}
	}
	for i, warning := range order {
		switch labels := slices.Compact(slices.Clone(holders[warning])); {
		case len(holders[warning]) == len(runs):
		case len(labels) == 1:
			order[i] = labels[0] + ": " + warning
		default:
			order[i] = fmt.Sprintf("%s and %d more: %s", labels[0], len(labels)-1, warning)
		}
	}
	if len(order) > mostShown {
		order = append(order[:mostShown], fmt.Sprintf("and %d more, in the runs table's warnings column", len(order)-mostShown))
	}
	return order
}

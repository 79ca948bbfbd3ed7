package tune

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"blksim/internal/stats"
)

// Result is what a search found, and how it held up.
type Result struct {
	Goal string `json:"goal"`
	// Runs is how much of the budget was spent.
	Runs     int     `json:"search_runs"`
	Baseline Setting `json:"baseline"`
	Best     Setting `json:"best"`
	// Parts has the part searched, the part held out and, for a trace, the whole.
	Parts []Comparison `json:"parts"`
	// Recommended says that Best is worth a change. Verdict says why, or why not.
	Recommended bool     `json:"recommended"`
	Verdict     string   `json:"verdict"`
	Commands    []string `json:"sysfs_commands"`
	UdevRule    string   `json:"udev_rule"`
	Warnings    []string `json:"warnings"`

	goal    stats.Metric
	require []Requirement
	members bool
}

// Comparison is the baseline against the best setting on one part of the input.
type Comparison struct {
	Part string `json:"part"`
	// Baseline and Best hold every metric, under its column name.
	Baseline map[string]float64 `json:"baseline"`
	Best     map[string]float64 `json:"best"`
	// Tie says that the two are within noise on the goal.
	Tie   bool     `json:"tie"`
	Unmet []string `json:"unmet_requirements"`

	description string
}

func (r *Result) conclude(target string, members bool) {
	heldOut := &r.Parts[1]
	before, measured := heldOut.Baseline[r.goal.Column]
	after := heldOut.Best[r.goal.Column]
	var unmet []string
	for _, part := range r.Parts {
		unmet = append(unmet, part.Unmet...)
	}
	slices.Sort(unmet)
	baselineFails := slices.ContainsFunc(r.require, func(q Requirement) bool {
		return slices.ContainsFunc(r.Parts, func(c Comparison) bool {
			value, ok := c.Baseline[q.metric.Column]
			return ok && q.shortfall(value) > 0
		})
	})
	switch {
	case len(unmet) > 0:
		r.Verdict = fmt.Sprintf("No recommendation: even the best setting found misses %s.", strings.Join(slices.Compact(unmet), " and "))
	case r.Best == r.Baseline:
		r.Verdict = fmt.Sprintf("Keep %s: nothing tried was clearly better.", r.Baseline)
	case baselineFails:
		r.Recommended, r.Verdict = true, fmt.Sprintf("Use %s: it meets the requirements, and the baseline does not.", r.Best)
	case !measured || heldOut.Tie || !r.goal.Better(after, before):
		r.Verdict = fmt.Sprintf("Keep %s: the gain did not hold on the part held out.", r.Baseline)
	default:
		r.Recommended = true
		r.Verdict = fmt.Sprintf("Use %s: on the part held out, %s goes from %s to %s.", r.Best, r.goal.Title, r.goal.Format(before), r.goal.Format(after))
	}
	if r.members = members; r.Recommended {
		r.Commands, r.UdevRule = howToApply(target, r.Baseline, r.Best)
	}
}

// WriteText prints the verdict, the figures behind it and the way to apply it.
func (r *Result) WriteText(out io.Writer) error {
	var text strings.Builder
	fmt.Fprintf(&text, "%s\n\nbaseline  %s\nbest      %s (of %d settings tried)\n\n", r.Verdict, r.Baseline, r.Best, r.Runs)
	w := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, "part\tmetric\tbaseline\tbest\tchange")
	for i, part := range r.Parts {
		label := part.description
		for _, metric := range r.metricsShown(i == len(r.Parts)-1) {
			if before, ok := part.Baseline[metric.Column]; ok {
				after := part.Best[metric.Column]
				fmt.Fprintf(w, "%s\t%s\t%s\t%s\t%s\n", label, metric.Name, metric.Format(before), metric.Format(after), change(before, after))
				label = ""
			}
		}
	}
	_ = w.Flush()
	switch {
	case len(r.Commands) > 0:
		where := "as root"
		if r.members {
			where = "as root, for each member disk"
		}
		fmt.Fprintf(&text, "\nTo try it, %s (blksim changes nothing itself):\n  %s\n", where, strings.Join(r.Commands, "\n  "))
		fmt.Fprintf(&text, "\nTo keep it, in /etc/udev/rules.d/60-blksim.rules:\n  %s\n", r.UdevRule)
	case r.Recommended:
		fmt.Fprintf(&text, "\nToday's kernels have no %s, so there is nothing to apply.\n", r.Best.spec().Name)
	}
	_, err := io.WriteString(out, text.String())
	return err
}

// metricsShown returns the goal and the requirements, and with costs whatever else a change may harm.
func (r *Result) metricsShown(costs bool) []stats.Metric {
	names := []string{r.goal.Name}
	for _, q := range r.require {
		names = append(names, q.metric.Name)
	}
	if costs {
		names = append(names, "throughput", "read-p99", "write-p99", "max", "fairness")
	}
	var metrics []stats.Metric
	for i, name := range names {
		if slices.Index(names, name) == i {
			metrics = append(metrics, stats.MustMetric(name))
		}
	}
	return metrics
}

func change(before, after float64) string {
	if before == 0 {
		return "-"
	}
	return fmt.Sprintf("%+.0f%%", 100*(after/before-1))
}

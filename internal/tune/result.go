package tune

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"blksim/internal/report"
	"blksim/internal/report/ranking"
	"blksim/internal/safetext"
	"blksim/internal/stats"
	"blksim/internal/sysfs"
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
	Recommended bool   `json:"recommended"`
	Verdict     string `json:"verdict"`
	// Costs lists what is worse under Best, on the last of the parts.
	Costs []string `json:"costs"`
	// Trust is that of Best's prediction on the last of the parts.
	Trust         string   `json:"trust"`
	TrustReasons  []string `json:"trust_reasons"`
	TrustRemedies []string `json:"trust_remedies"`
	// These are the fields of [sysfs.Steps].
	Commands []string `json:"sysfs_commands"`
	Undo     []string `json:"undo_commands"`
	UdevRule string   `json:"udev_rule"`
	UdevPath string   `json:"udev_path"`
	Keep     []string `json:"udev_commands"`
	Notes    []string `json:"notes"`
	Warnings []string `json:"warnings"`

	goal    stats.Metric
	require []Requirement
	// after is Best as it took effect.
	after sysfs.Settings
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

	description   string
	before, after *ranking.Row
}

func (r *Result) conclude() {
	heldOut, last := &r.Parts[1], &r.Parts[len(r.Parts)-1]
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
	loss, loses := ranking.NetLoss(r.goal, last.after, last.before)
	switch {
	case len(unmet) > 0:
		r.Verdict = fmt.Sprintf("No recommendation: even the best setting found misses %s.", strings.Join(slices.Compact(unmet), " and "))
	case r.Best == r.Baseline:
		r.Verdict = fmt.Sprintf("Keep %s: nothing tried was clearly better.", r.Baseline)
	case baselineFails:
		r.Recommended, r.Verdict = true, fmt.Sprintf("Use %s: it meets the requirements, and the baseline does not.", r.Best)
	case !measured || heldOut.Tie || !r.goal.Better(after, before):
		r.Verdict = fmt.Sprintf("Keep %s: the gain did not hold on the part held out.", r.Baseline)
	case loses:
		gain, _ := ranking.Change(r.goal, last.after, last.before)
		r.Verdict = fmt.Sprintf("Keep %s: the best setting found, %s, gains less (%s) than it loses (%s).", r.Baseline, r.Best, ranking.Effect{Metric: r.goal, Change: gain}, loss)
	default:
		r.Recommended = true
		r.Verdict = fmt.Sprintf("Use %s: on the part held out, %s goes from %s to %s.", r.Best, r.goal.Title, r.goal.Format(before), r.goal.Format(after))
	}
	costs := ranking.Costs(last.after, last.before)
	for _, cost := range costs {
		r.Costs = append(r.Costs, cost.String())
	}
	if r.Recommended && len(costs) > 0 {
		r.Verdict += " It costs " + report.ListCosts(costs) + "."
	}
	if r.Trust == "unsound" {
		r.Verdict += " The prediction is unsound, so follow its remedy before you act."
	}
	if r.Recommended && !sysfs.Available(r.Best.Scheduler) {
		r.Verdict += " Today's kernels lack this scheduler."
	}
}

func (r *Result) apply(steps sysfs.Steps, oneMember bool) {
	r.Commands, r.Undo, r.UdevRule, r.UdevPath, r.Keep, r.Notes = steps.Commands, steps.Undo, steps.UdevRule, steps.UdevPath, steps.Keep, steps.Notes
	if oneMember && len(r.Commands) > 0 {
		r.Notes = append(r.Notes, "Do this for each member disk, or name the array, as in --target md0.")
	}
}

// WriteText prints the verdict, the figures behind it and the way to apply it.
func (r *Result) WriteText(out io.Writer) error {
	var text strings.Builder
	fmt.Fprintf(&text, "%s\n\nbaseline  %s\nbest      %s (of %d settings tried)\n\n", safetext.Terminal(r.Verdict), r.Baseline, r.Best, r.Runs)
	w := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, "part\tmetric\tbaseline\tbest\tchange")
	for i, part := range r.Parts {
		label := part.description
		for _, metric := range r.metricsShown(i == len(r.Parts)-1) {
			if before, ok := part.Baseline[metric.Column]; ok {
				after := part.Best[metric.Column]
				fmt.Fprintf(w, "%s\t%s\t%s\t%s\t%s\n", label, safetext.Terminal(metric.Name), metric.Format(before), metric.Format(after), change(before, after))
				label = ""
			}
		}
	}
	_ = w.Flush()
	text.WriteString(report.DescribeTrust(r.Trust, r.TrustReasons, r.TrustRemedies))
	text.WriteString(sysfs.Steps{Commands: r.Commands, Undo: r.Undo, Keep: r.Keep, Notes: r.Notes}.Text())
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

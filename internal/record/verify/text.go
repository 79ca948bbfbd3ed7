package verify

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"blksim/internal/safetext"
	"blksim/internal/stats"
)

func (f Figure) title() string {
	title := stats.MustMetric(f.Metric).Title
	if f.Program != "" {
		return safetext.Terminal(f.Program) + "'s " + title
	}
	return title
}

// WriteText writes the verdict, and then the figures.
func (r *Report) WriteText(w io.Writer) error {
	var out strings.Builder
	fmt.Fprintf(&out, "%s\nThe run is %s, because %s.\n", r.verdict(), safetext.Terminal(r.Run), safetext.Terminal(r.ChosenBy))
	if r.Baseline != "" {
		fmt.Fprintf(&out, "The baseline is the replay of %s.\n", safetext.Terminal(r.Baseline))
	}
	out.WriteString("\n")
	var body strings.Builder
	table := tabwriter.NewWriter(&body, 0, 0, 2, ' ', 0)
	row := func(cells ...string) {
		if r.Baseline == "" {
			cells = slices.Delete(cells, 1, 2)
		}
		fmt.Fprintln(table, "  "+strings.Join(cells, "\t"))
	}
	row("", "baseline", "predicted", "happened", "error", "")
	for _, f := range r.Figures {
		metric, baseline, remark := stats.MustMetric(f.Metric), "-", ""
		if f.Baseline != nil {
			baseline = metric.Format(*f.Baseline)
		}
		if f.Held == nil {
			remark = "too few requests to judge"
		} else if f.missed() && r.Verdict == Missed {
			remark = "missed"
		}
		row(f.title(), baseline, metric.Format(f.Predicted), metric.Format(f.Happened), fmt.Sprintf("%+.0f%%", 100*f.Error), remark)
	}
	if err := table.Flush(); err != nil {
		return err
	}
	for line := range strings.Lines(body.String()) {
		out.WriteString(strings.TrimRight(line, " \n") + "\n")
	}
	if r.Verdict == Missed {
		fmt.Fprintf(&out, "\nThe new capture describes the machine as it is now. Next: blksim advise %s\n", safetext.Terminal(safetext.Shell(r.Capture)))
	}
	_, err := io.WriteString(w, out.String())
	return err
}

func (r *Report) verdict() string {
	if r.Verdict == Incomparable {
		return "The prediction cannot be judged, because the work differs: " + safetext.Terminal(strings.Join(r.Differences, "; ")) + "."
	}
	var judged int
	var missed []string
	for _, f := range r.Figures {
		if f.Held != nil {
			judged++
		}
		if f.missed() {
			missed = append(missed, f.title())
		}
	}
	if len(missed) == 0 {
		return fmt.Sprintf("The prediction held: each figure that can be judged is within %.0f%% of what happened, or %.0f%% for a p99.", 100*tolerance, 100*tailTolerance)
	}
	return fmt.Sprintf("The prediction missed in %d of %d figures: %s.", len(missed), judged, strings.Join(missed, ", "))
}

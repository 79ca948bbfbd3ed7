package verify

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"blksim/internal/advise/answer"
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
	out.WriteString("\n" + aligned(r.figureRows()))
	if len(r.Claims) > 0 {
		fmt.Fprintf(&out, "\n%s\n\n%s", r.claimsVerdict(), aligned(r.claimRows()))
	}
	if r.Verdict == Missed {
		fmt.Fprintf(&out, "\nThe new capture describes the machine as it is now. Next: blksim advise %s\n", safetext.Terminal(safetext.Shell(r.Capture)))
	}
	_, err := io.WriteString(w, out.String())
	return err
}

func (r *Report) figureRows() [][]string {
	rows := [][]string{{"", "baseline", "predicted", "happened", "error", ""}}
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
		rows = append(rows, []string{f.title(), baseline, metric.Format(f.Predicted), metric.Format(f.Happened), answer.Signed(f.Error), remark})
	}
	if r.Baseline == "" {
		for i := range rows {
			rows[i] = slices.Delete(rows[i], 1, 2)
		}
	}
	return rows
}

func (r *Report) claimsVerdict() string {
	outcomes := map[string]int{}
	for _, c := range r.Claims {
		outcomes[c.outcome()]++
	}
	return fmt.Sprintf("Of the advice's gains and costs, %d came out within the stated range, %d better and %d worse.", outcomes[""], outcomes["better"], outcomes["worse"])
}

func (r *Report) claimRows() [][]string {
	rows := [][]string{{"", "", "captured", "happened", "change", "stated range", ""}}
	for _, c := range r.Claims {
		rows = append(rows, []string{
			map[bool]string{false: "gain", true: "cost"}[c.Cost], safetext.Terminal(c.metric.Title), c.metric.Format(c.Before), c.metric.Format(c.Happened),
			answer.Signed(c.Change), answer.Signed(c.Low) + " to " + answer.Signed(c.High), c.outcome(),
		})
	}
	return rows
}

func aligned(rows [][]string) string {
	var body, out strings.Builder
	table := tabwriter.NewWriter(&body, 0, 0, 2, ' ', 0)
	for _, cells := range rows {
		fmt.Fprintln(table, "  "+strings.Join(cells, "\t"))
	}
	_ = table.Flush() // A builder cannot fail.
	for line := range strings.Lines(body.String()) {
		out.WriteString(strings.TrimRight(line, " \n") + "\n")
	}
	return out.String()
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

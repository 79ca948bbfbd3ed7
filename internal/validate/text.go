package validate

import (
	"fmt"
	"io"
	"math"
	"strings"
	"text/tabwriter"

	"blksim/internal/safetext"
)

// WriteText prints the report for a terminal.
func (r *Report) WriteText(out io.Writer) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	if len(r.Candidates) > 0 {
		r.writeVerdict(w)
	}
	fmt.Fprintf(w, "%s agrees with %s of the kernel's dispatches (%d of %d) at queue depth %d.\n",
		r.Scheduler, percent(r.Agreement), r.Agreed, r.Dispatches, r.QueueDepth)
	for _, line := range []struct {
		count int64
		label string
	}{
		{r.MissedIdles, "Times that the kernel idled and the model would not have"},
		{r.RefusedMerges, "Merges that the model would not have made"},
		{r.Unscored, "Dispatches not scored (flushes, passthrough, or queued unseen)"},
	} {
		if line.count > 0 {
			fmt.Fprintf(w, "%s: %d\n", line.label, line.count)
		}
	}
	if len(r.Candidates) > 0 {
		r.writeRanking(w)
	}
	for _, d := range r.Disagreements {
		d.write(w)
	}
	return w.Flush()
}

// percent rounds down, so that only full agreement reads as 100%.
func percent(share float64) string { return fmt.Sprintf("%.1f%%", math.Floor(share*1000)/10) }

func (r *Report) writeRanking(w io.Writer) {
	fmt.Fprintln(w, "\nscheduler\tagreement\tmissed idles\trefused merges")
	for _, s := range r.Candidates {
		fmt.Fprintf(w, "%s\t%9s\t%12d\t%14d", s.Scheduler, percent(s.Agreement), s.MissedIdles, s.RefusedMerges)
		if s.Dispatches < r.Dispatches {
			fmt.Fprintf(w, "  (dropped after %d dispatches)", s.Dispatches)
		}
		fmt.Fprintln(w)
	}
}

func (r *Report) writeVerdict(w io.Writer) {
	switch names := strings.Join(r.MostLikely, ", "); {
	case r.Agreement < convincing && !r.evident:
		fmt.Fprintf(w, "Closest, but a poor match: %s.\n", names)
	case len(r.MostLikely) == 1:
		fmt.Fprintf(w, "Most likely: %s, at queue depth %d.\n", names, r.QueueDepth)
	default:
		fmt.Fprintf(w, "Most likely, at queue depth %d, one of these, which the capture cannot tell apart: %s.\n", r.QueueDepth, names)
	}
}

func (d *Disagreement) write(w io.Writer) {
	verdict := "the model chose another command"
	if d.Model == nil {
		verdict = "the model would have sent nothing"
	}
	fmt.Fprintf(w, "\nDispatch %d at %.6f s, with %d waiting and %d in flight: %s.\n", d.Dispatch, d.Time.Seconds(), d.Waiting, d.InFlight, verdict)
	fmt.Fprintln(w, "  chosen by\top\tsector\tsectors\twaited ms\tpid\tprocess")
	for _, c := range d.Queue {
		chooser, op := "", c.Op
		if c == d.Kernel {
			chooser = "kernel"
		} else if d.Model != nil && c == *d.Model {
			chooser = "model"
		}
		if c.Sync && op != "read" {
			op = "sync " + op
		}
		fmt.Fprintf(w, "  %s\t%s\t%d\t%d\t%9.3f\t%d\t%s\n",
			chooser, op, c.Sector, c.Sectors, (d.Time - c.Queued).Milliseconds(), c.PID, safetext.Terminal(c.Process))
	}
	if rest := d.Waiting - len(d.Queue); rest > 0 {
		fmt.Fprintf(w, "  and %d more\n", rest)
	}
}

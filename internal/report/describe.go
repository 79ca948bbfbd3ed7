package report

import (
	"fmt"
	"strings"
	"text/tabwriter"

	"blksim/blockio"
	"blksim/internal/safetext"
	"blksim/internal/stats"
	"blksim/parquet"
)

// Describe returns one run's configuration and figures, for a terminal.
func Describe(r *parquet.Run) string {
	var out strings.Builder
	w := tabwriter.NewWriter(&out, 0, 0, 2, ' ', 0)
	line := func(label, format string, args ...any) {
		fmt.Fprintf(w, "%s\t%s\n", label, safetext.Terminal(fmt.Sprintf(format, args...)))
	}
	figure := func(name string) string {
		metric := stats.MustMetric(name)
		if value, ok := metric.Value(&r.Summary); ok {
			return metric.Format(value)
		}
		return "unknown"
	}
	line("input", "%s, %d requests from %d processes, %s mode", r.Input, r.Requests, r.Processes, r.Mode)
	scheduler := r.Scheduler
	if r.MemberScheduler != "" {
		scheduler += " over " + r.MemberScheduler + " on each member"
	}
	line("host", "%s, queue depth %d, nr_requests %d, max_sectors_kb %d", scheduler, r.QueueDepth, r.NrRequests, r.MaxSectorsKB)
	line("storage", "%s, controller %s, disk %s (%s)", r.Array, r.Controller, r.Disk, r.DiskSource)
	line("elapsed", "%s", describeTime(r.Elapsed))
	line("throughput", "%s, %s IOPS", figure("throughput"), strings.TrimSuffix(figure("iops"), "/s"))
	if r.TPS != nil {
		line("transactions", "%s", figure("tps"))
	}
	line("balance", "merge ratio %s, fairness %s, disk utilisation %s", figure("merge-ratio"), figure("fairness"), figure("utilisation"))
	if r.Time != nil {
		line("mean request", "%s", describeBreakdown(r.Time))
	}
	_ = w.Flush()

	w = tabwriter.NewWriter(&out, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprint(w, "\nlatency \tmean\tp50\tp90\tp99\tp99.9\tmax\t\n")
	for i, l := range []*stats.Latency{r.Latency, r.ReadLatency, r.WriteLatency, r.CapturedLatency} {
		if l == nil {
			continue
		}
		fmt.Fprintf(w, "%-8s\t", []string{"all", "reads", "writes", "captured"}[i])
		for _, t := range []blockio.Time{l.Mean, l.P50, l.P90, l.P99, l.P999, l.Max} {
			fmt.Fprintf(w, "%s\t", describeTime(t))
		}
		fmt.Fprintln(w)
	}
	_ = w.Flush()
	return strings.ReplaceAll(out.String(), "\n  ", "\n")
}

func describeTime(t blockio.Time) string { return stats.Nanoseconds.Format(float64(t)) }

func describeBreakdown(b *stats.Breakdown) string {
	names := []string{"scheduler", "controller", "disk queue", "overhead", "seek", "rotation", "transfer"}
	var parts []string
	for i, t := range []*blockio.Time{&b.Scheduler, b.Controller, b.DiskQueue, b.Overhead, b.Seek, b.Rotation, b.Transfer} {
		if t != nil && (*t > 0 || i == 0) {
			parts = append(parts, names[i]+" "+describeTime(*t))
		}
	}
	return strings.Join(parts, ", ")
}

package report

import (
	"cmp"
	"fmt"
	"slices"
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
	more := ""
	if r.WBTLatUsec != nil {
		more += fmt.Sprintf(", wbt_lat_usec %d", *r.WBTLatUsec)
	}
	if r.CPUs > 0 {
		more += ", " + count(r.CPUs, "CPU")
	}
	line("host", "%s, queue depth %d, nr_requests %d, max_sectors_kb %d%s", scheduler, r.QueueDepth, r.NrRequests, r.MaxSectorsKB, more)
	line("storage", "%s, controller %s, disk %s (%s)", r.Array, r.Controller, r.Disk, r.DiskSource)
	line("elapsed", "%s", duration(r.Elapsed))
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
			fmt.Fprintf(w, "%s\t", duration(t))
		}
		fmt.Fprintln(w)
	}
	_ = w.Flush()
	return strings.ReplaceAll(out.String(), "\n  ", "\n") + describePrograms(r) + section("The captured machine:", r.Machine) +
		DescribeTrust(r.Trust, r.TrustReasons, r.TrustRemedies)
}

func describePrograms(r *parquet.Run) string {
	if len(r.Programs) < 2 && !followsWaits(r) {
		return ""
	}
	return "\n" + programTable(r).Text()
}

// DescribeTrust returns a prediction's trust with its reasons and remedies, for a terminal.
func DescribeTrust(trust string, reasons, remedies []string) string {
	if trust == "" {
		return ""
	}
	title := "Trust: " + safetext.Terminal(trust)
	return cmp.Or(section(title, slices.Concat(reasons, remedies)), "\n"+title+"\n")
}

func section(title string, lines []string) string {
	if len(lines) == 0 {
		return ""
	}
	var out strings.Builder
	fmt.Fprintf(&out, "\n%s\n", title)
	for _, line := range lines {
		fmt.Fprintf(&out, "  %s\n", safetext.Terminal(line))
	}
	return out.String()
}

func describeBreakdown(b *stats.Breakdown) string {
	names := []string{"scheduler", "controller", "disk queue", "overhead", "seek", "rotation", "transfer"}
	var parts []string
	for i, t := range []*blockio.Time{&b.Scheduler, b.Controller, b.DiskQueue, b.Overhead, b.Seek, b.Rotation, b.Transfer} {
		if t != nil && (*t > 0 || i == 0) {
			parts = append(parts, names[i]+" "+duration(*t))
		}
	}
	return strings.Join(parts, ", ")
}

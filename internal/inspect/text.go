package inspect

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"blksim/blockio"
	"blksim/internal/safetext"
	"blksim/internal/stats"
	"blksim/internal/waits"
)

// These keep the text to a few screens; the JSON has everything.
const (
	shownProcesses = 12
	shownWaits     = 5
	shownInFull    = 3
	shownDevices   = 40
)

// page collects text in which tabs end the cells of a table.
type page struct{ strings.Builder }

func (p *page) line(format string, args ...any) { fmt.Fprintf(p, format+"\n", args...) }

func (p *page) row(cells ...string) { p.line("  %s", strings.Join(cells, "\t")) }

// WriteText prints the report for a terminal.
func (r *Report) WriteText(w io.Writer) error {
	var p page
	if r.Events != nil {
		p.line("%s: %s, %d events", safetext.Terminal(r.Input), r.Format, *r.Events)
	} else {
		p.line("%s: %s", safetext.Terminal(r.Input), r.Format)
	}
	if s := r.System; s != nil {
		p.line("Recorded on Linux %s with %d CPUs: %s", safetext.Terminal(s.Kernel), s.CPUs, safetext.Terminal(s.Main().Describe()))
	}
	if len(r.Devices) > 1 {
		p.overview(r.Devices)
	}
	if len(r.Devices) <= shownInFull {
		for i := range r.Devices {
			p.device(&r.Devices[i])
		}
	} else {
		p.line("\nPick one with --device to see it in full.")
	}
	p.health(r)
	if r.Page != "" {
		p.line("\nReport: %s", safetext.Terminal(r.Page))
	}
	var aligned strings.Builder
	table := tabwriter.NewWriter(&aligned, 0, 0, 2, ' ', 0)
	fmt.Fprint(table, p.String())
	table.Flush()
	_, err := io.WriteString(w, aligned.String())
	return err
}

func (p *page) overview(devices []Device) {
	p.line("")
	p.row("device", "requests", "data", "elapsed", "mean Q2C", "p99 Q2C")
	for _, d := range devices[:min(len(devices), shownDevices)] {
		latency := timingCells(d.Q2C)
		p.row(d.title(), fmt.Sprint(d.Requests), formatBytes(d.Bytes), formatTime(&d.Elapsed), latency[0], latency[3])
	}
	p.more(len(devices) - shownDevices)
}

func (d *Device) title() string {
	if d.Label == "" {
		return safetext.Terminal(d.Name)
	}
	return safetext.Terminal(d.Name + " (" + d.Label + ")")
}

func (p *page) more(hidden int) {
	if hidden > 0 {
		p.line("  and %d more, which --json lists", hidden)
	}
}

func (p *page) device(d *Device) {
	heading := ""
	if d.Name != "" {
		heading = "Device " + d.title() + ": "
	}
	seconds := d.Elapsed.Seconds()
	p.line("\n%s%d requests in %s (%s a second, %s), within the first %s", heading, d.Requests, formatTime(&d.Elapsed),
		stats.PerSecond.Format(share(float64(d.Requests), seconds)), stats.BytesPerSecond.Format(share(float64(d.Bytes), seconds)),
		formatBytes(d.EndSector.Bytes()))
	p.line("")
	p.row("operation", "requests", "data", "mean size")
	for _, op := range d.Operations {
		p.row(op.Op, fmt.Sprint(op.Requests), formatBytes(op.Bytes), formatBytes(op.Bytes/op.Requests))
	}
	p.latencies(d)
	p.placement(d)
	p.line("")
	p.queues(d)
	p.processes(d.Processes)
	p.waits(d)
}

func (p *page) latencies(d *Device) {
	if d.Q2C == nil && d.Q2D == nil {
		return
	}
	add := func(label string, t *Timing) {
		if t != nil {
			p.row(append([]string{label}, timingCells(t)...)...)
		}
	}
	p.line("")
	p.row("latency", "mean", "p50", "p90", "p99", "p99.9", "max")
	add("Q2D (waiting)", d.Q2D)
	add("D2C (in the device)", d.D2C)
	add("Q2C (both)", d.Q2C)
	if len(d.Operations) > 1 {
		for _, op := range d.Operations {
			add("Q2C of a "+op.Op, op.Q2C)
		}
	}
}

func (p *page) placement(d *Device) {
	if d.Size == nil {
		return
	}
	add := func(noun string, size *Spread, seek *Seeks) {
		p.row(append([]string{noun + " size"}, spreadCells(size)...)...)
		if seek != nil {
			p.row(append(append([]string{noun + " seek"}, spreadCells(&seek.Spread)...), stats.Share.Format(seek.Sequential)+" sequential")...)
		}
	}
	p.line("")
	p.row("extent", "mean", "p50", "p90", "p99", "max")
	add("request", d.Size, d.Seek)
	if d.Commands != nil {
		add("command", d.Commands.Size, d.Commands.Seek)
	}
}

func (p *page) queues(d *Device) {
	if d.Outstanding != nil {
		p.line("  Requests outstanding: mean %.1f, most %d", d.Outstanding.Mean, d.Outstanding.Max)
	}
	if c := d.Commands; c != nil && c.InFlight != nil {
		p.line("  Commands in flight: mean %.1f, most %d; the device was busy %s of the time", c.InFlight.Mean, c.InFlight.Max, stats.Share.Format(*c.Busy))
	}
	var counts []string
	add := func(name string, count int64) {
		if count > 0 {
			counts = append(counts, fmt.Sprintf("%s %d", name, count))
		}
	}
	if d.Commands != nil {
		add("commands", d.Commands.Count)
	}
	if e := d.Events; e != nil {
		add("back merges", e.BackMerges)
		add("front merges", e.FrontMerges)
		add("splits", e.Splits)
		add("remaps", e.Remaps)
		add("requeues", e.Requeues)
		add("sleeps", e.Sleeps)
		add("plugs", e.Plugs)
		add("passthrough", e.Passthrough)
	}
	if add("failed requests", d.Errors); len(counts) > 0 {
		p.line("  Totals: %s", strings.Join(counts, ", "))
	}
}

func (p *page) processes(processes []Process) {
	if len(processes) == 1 && processes[0].PID == nil && processes[0].Name == "" && processes[0].Q2CMean == nil {
		return
	}
	p.line("")
	p.row("process", "pid", "requests", "read", "written", "Q2D", "D2C", "Q2C", "think", "depth")
	for _, process := range processes[:min(len(processes), shownProcesses)] {
		pid, depth := unknown, unknown
		if process.PID != nil {
			pid = fmt.Sprint(*process.PID)
		}
		if process.Depth != nil {
			depth = fmt.Sprintf("%.1f (most %d)", process.Depth.Mean, process.Depth.Max)
		}
		p.row(cmp.Or(safetext.Terminal(process.Name), unknown), pid, fmt.Sprint(process.Requests),
			formatBytes(process.ReadBytes), formatBytes(process.WriteBytes), formatTime(process.Q2DMean),
			formatTime(process.D2CMean), formatTime(process.Q2CMean), formatTime(process.ThinkMean), depth)
	}
	p.more(len(processes) - shownProcesses)
}

func (p *page) waits(d *Device) {
	const rarest = 0.01
	shown := slices.DeleteFunc(slices.Clone(d.Waits), func(r waits.Relation) bool { return r.Share < rarest })
	if len(shown) == 0 {
		return
	}
	if d.WaitsAmong < d.Requests {
		p.line("\n  Who waits for whom, judging by the timing of the first %d requests:", d.WaitsAmong)
	} else {
		p.line("\n  Who waits for whom, judging by the timing:")
	}
	for _, r := range shown[:min(len(shown), shownWaits)] {
		waiter, share := cmp.Or(safetext.Terminal(r.Waiter), "an unnamed process"), stats.Share.Format(r.Share)
		if r.Waiter == r.Cause {
			p.line("    the processes of %s wait for each other before %s of their requests", waiter, share)
		} else {
			p.line("    %s waits for %s before %s of its requests", waiter, cmp.Or(safetext.Terminal(r.Cause), "an unnamed process"), share)
		}
	}
}

func (p *page) health(r *Report) {
	if len(r.Health) == 0 {
		p.line("\nHealth: no defects found")
		return
	}
	p.line("\nHealth:")
	for _, defect := range r.Health {
		p.line("  %s:\n    %s", safetext.Terminal(defect.Message), defect.Effect)
	}
}

const unknown = "-"

func timingCells(t *Timing) []string {
	if t == nil {
		return strings.Fields(strings.Repeat(unknown+" ", 6))
	}
	return []string{formatTime(&t.Mean), formatTime(&t.P50), formatTime(&t.P90), formatTime(&t.P99), formatTime(&t.P999), formatTime(&t.Max)}
}

func spreadCells(s *Spread) []string {
	var cells []string
	for _, sectors := range []blockio.Sector{s.Mean, s.P50, s.P90, s.P99, s.Max} {
		cells = append(cells, formatBytes(sectors.Bytes()))
	}
	return cells
}

func formatTime(t *blockio.Time) string {
	if t == nil {
		return unknown
	}
	return stats.Nanoseconds.Format(float64(*t))
}

func formatBytes(bytes int64) string {
	value, units := float64(bytes), []string{"B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"}
	for ; value >= 999.5; units = units[1:] {
		value /= 1024
	}
	return fmt.Sprintf("%.3g %s", value, units[0])
}

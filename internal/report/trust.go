package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"blksim/internal/report/ranking"
	"blksim/parquet"
)

const modeOpen, modeSaturate, modePerProcess = "open", "saturate", "per-process"

// A level says how far a ground supports the results. It is also a class in the style sheet.
type level string

const (
	sound level = "sound"
	note  level = "note"
	weak  level = "weak"
)

// Limits on the modelled device's error, as a share of the captured service time.
const (
	soundDeviceError = 0.10
	weakDeviceError  = 0.30
)

// mostRemarks bounds a list of defects or warnings.
const mostRemarks = 8

// ground is one reason to trust the results, or not to.
type ground struct {
	Level       level
	Topic, Text string
	Items       []string
	// Grade is a run's trust, which is shown in place of the level. Remedy says what would raise it.
	Grade, Remedy string
}

func (r *Report) grounds() []ground {
	grounds := r.trustGrounds()
	for _, mode := range distinct(r.runs, func(run *parquet.Run) string { return run.Mode }) {
		grounds = append(grounds, modeGround(mode, r.rows[0].First()))
	}
	if first := r.rows[0].First(); first.Mode != parquet.ModeCaptured {
		grounds = append(grounds, r.diskGrounds()...)
		// A replay of the machine as captured is judged more closely, by its trust.
		if !first.AsCaptured || first.Trust == "" {
			grounds = append(grounds, r.reproductionGround())
		}
		if r.answer == nil {
			grounds = append(grounds, r.noiseGround())
		}
	}
	grounds = append(grounds, r.healthGround())
	if warnings := r.remarks(func(run *parquet.Run) []string { return run.Warnings }); warnings != nil {
		grounds = append(grounds, ground{Level: note, Topic: "Warnings", Items: warnings})
	}
	return grounds
}

func levelOf(trust string) level {
	return cmp.Or(map[string]level{"sound": sound, "unsound": weak}[trust], note)
}

// decisive returns the configurations that the page's answer rests on: the baseline, and those that it advises.
func (r *Report) decisive() []*Row {
	rows := []*Row{r.rows[0]}
	if r.answer == nil {
		_, choices := r.headline()
		for _, c := range choices {
			rows = append(rows, c.row)
		}
	} else if row := r.rowOf(r.answer.Recommended); row != nil && !row.Is(rows[0]) {
		rows = append(rows, row)
	}
	return rows
}

// trustGrounds gives the trust that each decisive configuration has earned. A remedy is given once.
func (r *Report) trustGrounds() []ground {
	var grounds []ground
	var remedies []string
	for _, row := range r.decisive() {
		run, given := row.First(), len(remedies)
		if run.Trust == "" {
			continue
		}
		remedies = appendNew(remedies, run.TrustRemedies)
		g := ground{Level: levelOf(run.Trust), Grade: run.Trust, Topic: "The prediction", Items: run.TrustReasons, Remedy: strings.Join(remedies[given:], " ")}
		if len(r.rows) > 1 {
			g.Text = fmt.Sprintf("The result for %s is %s.", row.Label, run.Trust)
		}
		grounds = append(grounds, g)
	}
	return grounds
}

func appendNew(list, more []string) []string {
	for _, item := range more {
		if !slices.Contains(list, item) {
			list = append(list, item)
		}
	}
	return list
}

// caution is the line above the verdict that names the weak grounds.
func caution(grounds []ground) string {
	var topics []string
	for _, g := range grounds {
		if topic := strings.ToLower(g.Topic); (g.Level == weak || g.Grade == "doubtful") && !slices.Contains(topics, topic) {
			topics = append(topics, topic)
		}
	}
	return list(topics, len(grounds))
}

func modeGround(mode string, first *parquet.Run) ground {
	g := ground{Level: note, Topic: "Replay mode", Text: mode}
	switch {
	case mode == parquet.ModeCaptured:
		g.Level, g.Text = sound, "None. These are the times that the capture recorded; nothing is simulated."
	case mode == modeOpen:
		g.Text = "Open: requests arrive at their recorded times, however slow the device. Real processes wait for their I/O, " +
			"so latencies can be far off, and throughput differs only where a configuration falls behind."
	case mode == modeSaturate:
		g.Text = "Saturate: processes wait for their I/O but never pause. This shows the most that the storage can do, not what production would see."
	case first.CapturedLatency == nil:
		g.Level, g.Text = sound, "Closed: each process waits for its own I/O."
	case mode != modePerProcess && followsWaits(first):
		g.Level, g.Text = sound, "Closed: each process waits for its own I/O and for the other processes that it waited for in the capture, then computes or pauses as it did there."
	default:
		g.Text = "Each process waits for its own I/O and then pauses, as it did in the capture. Waits between processes count as pauses, " +
			"so programs that wait for one another gain less here from faster storage than they would."
	}
	return g
}

func (r *Report) diskGrounds() []ground {
	var grounds []ground
	for _, source := range distinct(r.runs, func(run *parquet.Run) string { return run.DiskSource }) {
		disks := list(distinct(r.runs, func(run *parquet.Run) string {
			return map[bool]string{true: run.Disk}[run.DiskSource == source]
		}), 4)
		g := ground{Level: note, Topic: "Disk profile", Text: disks + ": " + source + "."}
		switch source {
		case "calibration":
			g.Level, g.Text = sound, disks+": calibrated from a capture of the device."
		case "data sheet":
			g.Text = disks + ": from the maker's data sheet, not measured. blksim calibrate fits a profile to your own device."
		case "typical":
			g.Text = disks + ": typical values, not those of a particular device. blksim calibrate fits a profile to your own."
		}
		grounds = append(grounds, g)
	}
	return grounds
}

// reproductionGround judges by the nearest hardware, since the rest may differ from the capture's on purpose.
func (r *Report) reproductionGround() ground {
	g := ground{Level: note, Topic: "Match to the capture"}
	checked := filter(r.rows, func(row *Row) bool { return row.First().DeviceError != nil })
	if len(checked) == 0 {
		g.Text = "The device model was not checked against captured service times." + r.besideCapture(r.rows)
		return g
	}
	size := func(row *Row) float64 { return math.Abs(*row.First().DeviceError) }
	nearest := slices.MinFunc(checked, func(a, b *Row) int { return cmp.Compare(size(a), size(b)) })
	alike := filter(checked, func(row *Row) bool { return size(row) == size(nearest) })
	subject := "The modelled device's"
	if len(alike) < len(checked) {
		subject = "At the nearest, the modelled device's"
	}
	g.Text = fmt.Sprintf("%s mean service time differs from the captured one's by %s.%s", subject, ranking.FormatChange(*nearest.First().DeviceError), r.besideCapture(alike))
	switch {
	case size(nearest) <= soundDeviceError:
		g.Level = sound
	case size(nearest) > weakDeviceError:
		g.Level = weak
		g.Text += " So these figures are not for the captured hardware. If they should be, run blksim calibrate and pass its profile to --disk."
	}
	return g
}

// besideCapture compares the captured latencies with the nearest row's, since a capture does not record its scheduler.
func (r *Report) besideCapture(rows []*Row) string {
	distance := func(row *Row) float64 {
		captured := row.First().CapturedLatency
		return math.Abs(math.Log(row.Estimate(meanTime).Mean/float64(captured.Mean))) + math.Abs(math.Log(row.Estimate(p99).Mean/float64(captured.P99)))
	}
	if rows = filter(rows, func(row *Row) bool { return row.First().CapturedLatency != nil }); len(rows) == 0 {
		return ""
	}
	nearest, name := slices.MinFunc(rows, func(a, b *Row) int { return cmp.Compare(distance(a), distance(b)) }), "the replay"
	if len(r.rows) > 1 {
		name = "the nearest replay, " + nearest.Label + ","
	}
	captured := nearest.First().CapturedLatency
	return fmt.Sprintf(" The capture had a mean latency of %s and a p99 of %s; %s has %s and %s.",
		duration(captured.Mean), duration(captured.P99), name, meanTime.Format(nearest.Estimate(meanTime).Mean), p99.Format(nearest.Estimate(p99).Mean))
}

func (r *Report) noiseGround() ground {
	fewest, requests := math.MaxInt, int64(math.MaxInt64)
	for _, row := range r.rows {
		fewest, requests = min(fewest, len(row.Runs)), min(requests, row.First().Requests)
	}
	g := ground{Level: note, Topic: "Noise"}
	switch {
	case fewest > 1:
		g.Level = sound
		g.Text = fmt.Sprintf("Each configuration ran with %d seeds or more. A difference is a tie unless it passes Welch's test at 95%% and exceeds %.0f%% (%.2f for fairness). "+
			"Seeds vary the model, not the capture: another hour of production may differ by more.", fewest, 100*ranking.Negligible, ranking.NegligibleIndex)
	case len(r.rows) == 1:
		g.Text = "Not measured: there is one run. blksim compare --repeats 5 measures the noise between seeds."
	default:
		g.Text = fmt.Sprintf("Not measured where a configuration ran once. Differences under %.0f%% (%.0f%% for p99 and max) are assumed to be noise, "+
			"and called ties. --repeats 5 measures it.", 100*ranking.AssumedNoise, 100*ranking.AssumedTailNoise)
	}
	// With fewer, p99 is decided by under ten requests.
	if requests < 1000 {
		g.Level, g.Text = weak, g.Text+" A run has only "+count(requests, "request")+", too few for a steady p99."
	}
	return g
}

func (r *Report) healthGround() ground {
	g := ground{Level: note, Topic: "Health of the input", Items: r.remarks(func(run *parquet.Run) []string { return run.Health })}
	if g.Items == nil {
		g.Level, g.Text = sound, "No defect was found."
	}
	return g
}

// remarks gathers the rows' messages, each once. One that holds for only some rows names them.
func (r *Report) remarks(of func(*parquet.Run) []string) []string {
	var messages []string
	holders := map[string][]string{}
	for _, row := range r.rows {
		for _, message := range of(row.First()) {
			if holders[message] == nil {
				messages = append(messages, message)
			}
			holders[message] = append(holders[message], row.Label)
		}
	}
	for i, message := range messages {
		if len(holders[message]) < len(r.rows) {
			messages[i] += " (" + list(holders[message], 3) + ")"
		}
	}
	if len(messages) > mostRemarks {
		messages = append(messages[:mostRemarks], fmt.Sprintf("and %d more, in the runs table", len(messages)-mostRemarks))
	}
	return messages
}

package calibrate

import (
	"fmt"
	"io"
	"math"
	"slices"
	"text/tabwriter"

	"gonum.org/v1/gonum/floats"

	"blksim/blockio"
	"blksim/internal/calibrate/fitting"
	"blksim/internal/calibrate/series"
	"blksim/internal/profile"
)

// Fidelity says how near a modelled device comes to a captured one, in the time
// from dispatch to completion.
type Fidelity struct {
	Agreement
	// Reads and Writes are nil if there were none.
	Reads  *Agreement `json:"reads"`
	Writes *Agreement `json:"writes"`
	// Classes has each class of command that there was.
	Classes []Class `json:"classes"`
}

// Class is the agreement on one class of command, such as random reads or flushes.
type Class struct {
	Name string `json:"name"`
	// Share is its part of the time for which the captured device was busy, or the model if that is more.
	Share float64 `json:"share"`
	Agreement
}

// Agreement compares the captured and simulated latencies of some commands.
type Agreement struct {
	Commands int `json:"commands"`
	// Demerit is the root mean square distance between the two sorted lists.
	Demerit blockio.Time `json:"demerit_ns"`
	// MeanError is the mean distance between each command's two latencies.
	MeanError blockio.Time `json:"mean_error_ns"`
	// Distance is the mean distance between the two sorted lists, over the smaller of their means.
	Distance  float64   `json:"relative_distance"`
	Captured  Latencies `json:"captured"`
	Simulated Latencies `json:"simulated"`
}

// Latencies outlines a distribution.
type Latencies struct {
	Mean blockio.Time `json:"mean_ns"`
	P50  blockio.Time `json:"p50_ns"`
	P90  blockio.Time `json:"p90_ns"`
	P99  blockio.Time `json:"p99_ns"`
	Max  blockio.Time `json:"max_ns"`
}

const (
	fewestToCompare = 20
	// farDistance is where a model stops being a fair stand-in for the device.
	farDistance = 0.25
	// farClassDistance is the same for one class, which has fewer commands and so more noise.
	farClassDistance = 0.4
)

// Compare replays some consecutive captured requests on a device. It reports
// false if too few of them have service times. Sectors beyond the device wrap.
func Compare(requests []blockio.Request, build fitting.Builder) (Fidelity, bool) {
	var s Sample
	for i := range requests {
		s.Add(&requests[i])
	}
	f, err := s.Compare(build)
	return f, err == nil
}

// Compare replays the sample on a device.
func (s *Sample) Compare(build fitting.Builder) (Fidelity, error) {
	commands := s.commands()
	if err := s.enough(len(commands), fewestToCompare); err != nil {
		return Fidelity{}, err
	}
	return measure(commands, fitting.NewScript(commands).Run(build), func(*fitting.Command) bool { return true }), nil
}

// Far reports whether the model is too unlike the captured device to stand in for it, on the whole or in a class that matters.
func (f *Fidelity) Far() bool {
	_, worst := f.worst()
	return f.Distance > farDistance || worst.Distance > farClassDistance
}

// worst returns the class that is furthest out, among those that are common enough and dear enough to judge by.
func (f *Fidelity) worst() (name string, worst *Agreement) {
	name, worst = "all commands", &f.Agreement
	for i := range f.Classes {
		if c := &f.Classes[i]; c.Share >= 0.1 && c.Commands >= fewestToCompare && c.Distance > max(worst.Distance, c.chance()) {
			name, worst = c.Name, &c.Agreement
		}
	}
	return name, worst
}

// chance is how far apart so few latencies may be under a perfect model, since one or two carry much of their mean.
func (a *Agreement) chance() float64 { return 4 / math.Sqrt(float64(a.Commands)) }

// Warning returns a line that points to calibrate if the model is far from the capture, and otherwise "".
func (f *Fidelity) Warning() string {
	if !f.Far() {
		return ""
	}
	return fmt.Sprintf("the modelled device is unlike the captured one (service time: mean %s against %s, p99 %s against %s); "+
		"to predict for the captured device, fit a profile with `blksim calibrate TRACE -o disk.toml` and pass --disk disk.toml",
		formatMs(f.Simulated.Mean), formatMs(f.Captured.Mean), formatMs(f.Simulated.P99), formatMs(f.Captured.P99))
}

// WriteText prints the comparison as a table.
func (f *Fidelity) WriteText(w io.Writer) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintln(table, "service time, ms\tcommands\t\tmean\tp50\tp90\tp99\tmax\tdemerit\tper command\t")
	rows := func(name string, a *Agreement) {
		fmt.Fprintf(table, "%s\t%d\tcaptured\t%s\t\t\t\n", name, a.Commands, a.Captured.cells())
		fmt.Fprintf(table, "\t\tsimulated\t%s\t%.3f\t%.3f\t\n", a.Simulated.cells(), a.Demerit.Milliseconds(), a.MeanError.Milliseconds())
	}
	rows("all", &f.Agreement)
	for i := 0; i < len(f.Classes) && len(f.Classes) > 1; i++ {
		rows(f.Classes[i].Name, &f.Classes[i].Agreement)
	}
	return table.Flush()
}

func (l Latencies) cells() string {
	return fmt.Sprintf("%.3f\t%.3f\t%.3f\t%.3f\t%.3f",
		l.Mean.Milliseconds(), l.P50.Milliseconds(), l.P90.Milliseconds(), l.P99.Milliseconds(), l.Max.Milliseconds())
}

func formatMs(t blockio.Time) string { return fmt.Sprintf("%.3f ms", t.Milliseconds()) }

func measure(commands []fitting.Command, simulated []float64, counts func(*fitting.Command) bool) Fidelity {
	only := func(op blockio.Op) *Agreement {
		if a := agree(commands, simulated, func(c *fitting.Command) bool { return c.Op == op && counts(c) }); a.Commands > 0 {
			return &a
		}
		return nil
	}
	f := Fidelity{agree(commands, simulated, counts), only(blockio.Read), only(blockio.Write), []Class{}}
	var theirs, ours [fitting.ClassCount]float64
	for i := range commands {
		if c := &commands[i]; counts(c) {
			theirs[c.Class] += c.BusyMs()
			ours[c.Class] += simulated[i] / float64(c.Load)
		}
	}
	for class := range fitting.ClassCount {
		if a := agree(commands, simulated, func(c *fitting.Command) bool { return c.Class == class && counts(c) }); a.Commands > 0 {
			share := max(theirs[class]/max(floats.Sum(theirs[:]), 1e-9), ours[class]/max(floats.Sum(ours[:]), 1e-9))
			f.Classes = append(f.Classes, Class{class.String(), share, a})
		}
	}
	return f
}

func agree(commands []fitting.Command, latencies []float64, counts func(*fitting.Command) bool) Agreement {
	captured, simulated := make([]float64, 0, len(commands)), make([]float64, 0, len(commands))
	var paired, sorted, squared float64
	for i := range commands {
		if c := &commands[i]; counts(c) {
			captured, simulated = append(captured, c.LatencyMs()), append(simulated, latencies[i])
			paired += math.Abs(c.LatencyMs() - latencies[i])
		}
	}
	if len(captured) == 0 {
		return Agreement{}
	}
	a, n := Agreement{Commands: len(captured), Captured: outline(captured), Simulated: outline(simulated)}, float64(len(captured))
	for i := range captured {
		gap := captured[i] - simulated[i]
		sorted += math.Abs(gap)
		squared += gap * gap
	}
	a.MeanError, a.Demerit = profile.Milliseconds(paired/n), profile.Milliseconds(math.Sqrt(squared/n))
	a.Distance = sorted / n / max(min(a.Captured.Mean, a.Simulated.Mean), 1).Milliseconds()
	return a
}

// outline sorts ms.
func outline(ms []float64) Latencies {
	slices.Sort(ms)
	sum := 0.0
	for _, x := range ms {
		sum += x
	}
	return Latencies{profile.Milliseconds(sum / float64(len(ms))), profile.Milliseconds(series.Rank(ms, 0.5)), profile.Milliseconds(series.Rank(ms, 0.9)), profile.Milliseconds(series.Rank(ms, 0.99)), profile.Milliseconds(series.Rank(ms, 1))}
}

// enough refuses a sample with fewer commands than are needed, and says how to capture a better one.
func (s *Sample) enough(have, need int) error {
	const advice = "capture issue and completion events with `blktrace -d /dev/DEVICE -w 120`, with no -a filter, while the device is busy (`blksim calibrate --print-job` gives a fio job for that)"
	switch {
	case s.timed == 0:
		return fmt.Errorf("%s: no request has both a start and a completion, so there are no service times; %s", s.path, advice)
	case have < need:
		return fmt.Errorf("%s: too few requests: %d commands have service times, and %d are needed; %s", s.path, have, need, advice)
	}
	return nil
}

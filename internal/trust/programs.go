package trust

import (
	"slices"

	"blksim/internal/program"
	"blksim/internal/stats"
)

// minorShare is of the requests, and of the elapsed time spent waiting for them.
const minorShare = 0.01

// Programs returns those that can be measured, and that matter to the whole.
func Programs(s *stats.Summary) []*stats.Program {
	return slices.DeleteFunc(measurable(s), func(p *stats.Program) bool { return isMinor(p, s) })
}

// isMinor reports whether a program hardly uses the device, and is hardly held up by it. A long capture
// has many, and one of them is always far out.
func isMinor(p *stats.Program, s *stats.Summary) bool {
	return float64(p.Requests) < minorShare*float64(s.Requests) && Waited(p) < minorShare*float64(s.Elapsed)
}

// Waited returns about how long a program had a request outstanding, in nanoseconds.
func Waited(p *stats.Program) float64 {
	if p.Latency == nil || p.Finished == nil {
		return 0
	}
	return min(float64(p.Latency.Mean)*float64(p.Latency.Count), float64(*p.Finished-p.FirstQueued))
}

// measurable returns the programs that are not the kernel's or io_uring's helpers, and that made enough requests.
// Several processes under a launcher's name are strays from other programs, and are left out.
func measurable(s *stats.Summary) []*stats.Program {
	var programs []*stats.Program
	for i := range s.Programs {
		p := &s.Programs[i]
		strays, helpers := program.IsLauncher(p.Name) && p.Processes > 2, p.Kernel || program.IsRingWorker(p.Name)
		if p.Name != "" && !helpers && p.Requests >= fewestForMean && !strays && !isBurst(p) {
			programs = append(programs, p)
		}
	}
	return programs
}

// isBurst reports whether a program made its requests all at once, as sync does. They then share one fate, and are one measurement.
func isBurst(p *stats.Program) bool {
	const fewestRounds = 10
	return p.Finished != nil && p.Latency != nil && *p.Finished-p.FirstQueued < fewestRounds*p.Latency.Mean
}

// LatencyOf returns a statistic of the latency that a program feels: that of its reads, if it makes enough of them.
func LatencyOf(p *stats.Program, statistic string) stats.Metric {
	if hasReads(p) {
		statistic = "read-" + statistic
	}
	return stats.MustMetric(statistic).For(p.Name)
}

func hasReads(p *stats.Program) bool {
	return p.ReadLatency != nil && p.ReadLatency.Count >= fewestForMean
}

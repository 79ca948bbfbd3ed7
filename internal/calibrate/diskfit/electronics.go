package diskfit

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/stat"

	"blksim/blockio"
	"blksim/internal/calibrate/angles"
	"blksim/internal/calibrate/fitting"
	"blksim/internal/calibrate/series"
)

// line is the time for a command that needs only the electronics. The zero value is no line.
type line struct {
	found               bool
	baseMs, msPerSector float64
	// sectors is the mean size of the commands on the line.
	sectors float64
}

func (l line) at(sectors blockio.Sector) float64 { return l.baseMs + l.msPerSector*float64(sectors) }

// covers reports whether a latency is too short to have involved the medium.
func (l line) covers(sectors blockio.Sector, ms float64) bool {
	return l.found && ms <= 1.15*l.at(sectors)+min(0.5, 0.1+2*l.baseMs)
}

// isFarAbove reports whether l's commands take several times what another line gives, at a size that both can speak for.
func (l line) isFarAbove(other line) bool {
	const times, allowanceMs = 4, 0.2
	sectors := blockio.Sector(other.sectors)
	if other.msPerSector > 0 {
		sectors = blockio.Sector(l.sectors)
	}
	return other.found && l.at(sectors) > times*other.at(sectors)+allowanceMs
}

const fewestOnLine = 12

// findLine looks for a straight line, of latency against size, on which commands
// crowd. Anything that waits for the platter is smeared over a revolution instead.
func findLine(candidates []fitting.Command, mediumMs float64) line {
	const trials, fewest = 200, fewestOnLine
	candidates = series.Spaced(candidates, 2000, 1)
	quick := series.Filter(candidates, func(c *fitting.Command) bool { return c.LatencyMs() < 0.5*mediumMs })
	if len(quick) < fewest {
		return line{}
	}
	near := func(l line, widths float64) (count int) {
		for i := range candidates {
			c := &candidates[i]
			width := 0.004*mediumMs + 0.04*l.at(c.Sectors)
			if math.Abs(c.LatencyMs()-l.at(c.Sectors)-widths*width) < width {
				count++
			}
		}
		return count
	}
	// Unbuffered sequential writes also crowd on a line, but a revolution up.
	slowest := min(0.3*mediumMs, 0.9/angles.FastestSpin)
	random := rand.New(rand.NewPCG(1, 1))
	best, most := line{}, 0
	for range trials {
		a, b := &quick[random.IntN(len(quick))], &quick[random.IntN(len(quick))]
		l := line{found: true}
		if a.Sectors != b.Sectors {
			l.msPerSector = max((a.LatencyMs()-b.LatencyMs())/float64(a.Sectors-b.Sectors), 0)
		}
		l.baseMs = a.LatencyMs() - l.at(a.Sectors)
		// A strip just above the line shows how many would be on it by chance.
		if count := near(l, 0) - near(l, 8); l.baseMs >= 0 && l.baseMs < slowest && count > most {
			best, most = l, count
		}
	}
	if most < fewest || most < near(best, 4)+near(best, 8)+near(best, 12) || most < len(quick)/8 {
		return line{}
	}
	return refit(best, candidates)
}

// refit returns the least-squares line through the commands that l covers.
func refit(l line, candidates []fitting.Command) line {
	var sizes, times []float64
	for i := range candidates {
		if c := &candidates[i]; l.covers(c.Sectors, c.LatencyMs()) {
			sizes, times = append(sizes, float64(c.Sectors)), append(times, c.LatencyMs())
		}
	}
	meanSize, meanTime := stat.Mean(sizes, nil), stat.Mean(times, nil)
	l.msPerSector, l.sectors = 0, meanSize
	if stat.Variance(sizes, nil) > 0 {
		_, slope := stat.LinearRegression(sizes, times, nil, false)
		l.msPerSector = series.Clamp(slope, 0, meanTime/meanSize)
	}
	l.baseMs = max(meanTime-l.msPerSector*meanSize, 0)
	return l
}

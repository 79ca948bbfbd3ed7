package trust

import (
	"slices"

	"blksim/internal/stats"
	"blksim/internal/trace/health"
)

// tolerableShare is the most of the programs' waiting that may be far out, in a replay that still speaks for the rest.
const tolerableShare = 0.10

// Baseline judges the replay of the captured machine on every figure. A capture of many programs nearly always has one that is
// far out, if only because it won or lost a race, so each counts by its part in the whole.
func Baseline(captured, baseline *stats.Summary, remedy string) []Doubt {
	figures := Figures(captured)
	widest := Reproduction(figures, captured, baseline, remedy)
	whole := slices.DeleteFunc(figures, func(m stats.Metric) bool { return m.Program != "" })
	if widest.Level == Unsound && Widest(whole, captured, baseline).Level() != Unsound &&
		waiting(Reproduced(captured, baseline)) > (1-tolerableShare)*waiting(Programs(captured)) {
		widest.Level = Doubtful
	}
	return []Doubt{widest, steadiness(captured), minorMisses(captured, baseline)}
}

// Reproduced returns the programs for which the baseline is near enough to the capture to predict from.
func Reproduced(captured, baseline *stats.Summary) []*stats.Program {
	return slices.DeleteFunc(Programs(captured), func(p *stats.Program) bool { return missOf(p, captured, baseline) == Unsound })
}

func missOf(p *stats.Program, captured, baseline *stats.Summary) Level {
	gap, _ := GapIn(LatencyOf(p, "mean"), captured, baseline)
	return gap.Level()
}

func waiting(programs []*stats.Program) (sum float64) {
	for _, p := range programs {
		sum += Waited(p)
	}
	return sum
}

// minorMisses names the programs that are too small to decide a verdict, but whose own figures are out.
func minorMisses(captured, baseline *stats.Summary) Doubt {
	var missed []string
	for _, p := range measurable(captured) {
		if isMinor(p, captured) && missOf(p, captured, baseline) != Sound {
			missed = append(missed, p.Name)
		}
	}
	if missed == nil {
		return Doubt{}
	}
	return doubt(Sound, "", "That leaves out programs with under %s of the I/O, and among them the replay misses the latency of %s.",
		percent(minorShare), health.ListSome(missed))
}

package trust

import (
	"blksim/internal/stats"
)

// extremeAllowance is for the widest of several variations, each of which is less likely than the best guess.
const extremeAllowance = 1.5

// Variation is a run made again with another answer to something that the capture leaves open.
type Variation struct {
	// Cause completes "with ...". Remedy is how to settle the question.
	Cause, Remedy string
	Summary       *stats.Summary
	// Even says that it is as likely as the answer that the run took.
	Even bool
}

// Reproduction judges the replay of the captured machine against what happened.
func Reproduction(figures []stats.Metric, captured, baseline *stats.Summary, remedy string) Doubt {
	gap := Widest(figures, captured, baseline)
	switch {
	case gap.From == 0:
		return Doubt{}
	case gap.Level() == Sound:
		return doubt(Sound, "", "Replayed as it was, the capture comes back to within %s.", percent(gap.Size()))
	}
	return doubt(gap.Level(), remedy, "Replayed as it was, %s comes out at %s, but was really %s.",
		gap.subject(), gap.Metric.Format(gap.To), gap.Metric.Format(gap.From))
}

// Sensitivity judges how far a run moves across its variations.
func Sensitivity(figures []stats.Metric, run *stats.Summary, variations []Variation) Doubt {
	var widest Gap
	var worst Variation
	var gravest float64
	for _, v := range variations {
		gap := Widest(figures, run, v.Summary)
		weight := gap.Weight()
		if !v.Even {
			weight /= extremeAllowance
		}
		if weight >= gravest {
			widest, worst, gravest = gap, v, weight
		}
	}
	level := levelOf(gravest)
	switch {
	case widest.From == 0:
		return Doubt{}
	case level == Sound:
		return doubt(Sound, "", "What the capture leaves open moves the result by %s at most.", percent(widest.Size()))
	}
	return doubt(level, worst.Remedy, "With %s, which the capture does not rule out, %s would be %s and not %s.",
		worst.Cause, widest.subject(), widest.Metric.Format(widest.To), widest.Metric.Format(widest.From))
}

// Switching doubts a change to bfq whose effect waits until the programs have been restarted.
func Switching(figures []stats.Metric, run, switched *stats.Summary) Doubt {
	gap := Widest(figures, run, switched)
	if gap.Level() == Sound {
		return Doubt{}
	}
	return doubt(Doubtful, "After the change, restart the programs, a second apart.",
		"bfq takes the programs that are running when it is selected for one job. Until they are restarted, %s would be %s and not %s.",
		gap.subject(), gap.Metric.Format(gap.To), gap.Metric.Format(gap.From))
}

// Sampling doubts stretches of a capture whose latencies are unlike those of the whole.
func Sampling(figures []stats.Metric, whole, sample *stats.Summary) Doubt {
	gap := Widest(figures, whole, sample)
	if gap.Level() == Sound {
		return Doubt{}
	}
	return doubt(Doubtful, "Add --exhaustive, which replays the whole capture.", "In the stretches that were replayed %s was %s, but in the whole capture it was %s.",
		gap.subject(), gap.Metric.Format(gap.To), gap.Metric.Format(gap.From))
}

// Unchecked judges a run for which the captured machine was not worked out. It is sound only if it gives the captured latencies itself.
func Unchecked(run *stats.Summary) Doubt {
	if run.CapturedLatency == nil {
		return Doubt{}
	}
	gap := Widest([]stats.Metric{stats.MustMetric("mean"), stats.MustMetric("p99")}, &stats.Summary{Latency: run.CapturedLatency}, run)
	if gap.Level() == Sound {
		return doubt(Sound, "", "It gives the captured latencies to within %s.", percent(gap.Size()))
	}
	return doubt(Doubtful, UseAsCaptured, "Its %s is %s against the capture's %s, and nothing checked that the what-if alone is the cause.",
		gap.Metric.Title, gap.Metric.Format(gap.To), gap.Metric.Format(gap.From))
}

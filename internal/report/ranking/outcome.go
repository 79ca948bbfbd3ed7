package ranking

import "blksim/internal/stats"

// An Outcome is how one configuration compares with another. It is also a class in the style sheet.
type Outcome string

// The outcomes.
const (
	Better Outcome = "better"
	Worse  Outcome = "worse"
	Tied   Outcome = "tie"
)

// Classify counts a figure that is missing as worse than any other.
func Classify(m stats.Metric, row, from *Row) Outcome {
	switch a, b := row.Estimate(m), from.Estimate(m); {
	case Tie(m, a, b):
		return Tied
	case b.Count == 0 || a.Count > 0 && m.Better(a.Mean, b.Mean):
		return Better
	}
	return Worse
}

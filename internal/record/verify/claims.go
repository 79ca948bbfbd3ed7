package verify

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"blksim/internal/advise/answer"
	"blksim/internal/program"
	"blksim/internal/stats"
	"blksim/parquet"
)

// Claim is a gain or a cost that advise stated, beside what happened.
type Claim struct {
	// Metric is a name that --goal takes.
	Metric string `json:"metric"`
	Cost   bool   `json:"cost"`
	// Before is from the first capture, and Happened from the new one.
	Before    float64 `json:"before"`
	Predicted float64 `json:"predicted"`
	Happened  float64 `json:"happened"`
	// Change is Happened over Before, less 1. Low and High are the range that was stated for it.
	Change  float64 `json:"change"`
	Low     float64 `json:"change_low"`
	High    float64 `json:"change_high"`
	InRange bool    `json:"in_range"`
	metric  stats.Metric
}

// advisedChange returns a folder's advice, or nil if it has none or advises no change.
func advisedChange(dir string) (*answer.Answer, error) {
	advice, err := answer.Load(dir)
	if err != nil || advice == nil || !advice.Change || advice.Recommended == nil {
		return nil, err
	}
	return advice, nil
}

func (p prediction) isAdvised(advice *answer.Answer) bool {
	return advice != nil && p.label() == advice.Recommended.Label
}

// checkClaims sets the advice's figures beside a capture. Times to finish count only if it is of as much work.
func (r *Report) checkClaims(advice *answer.Answer, happened *parquet.Summary, sameLength bool) error {
	for i, effect := range slices.Concat(advice.Gains, advice.Costs) {
		metric, err := stats.ParseMetric(effect.Metric)
		if err != nil {
			return fmt.Errorf("%s: %s", filepath.Join(r.Results, answer.FileName), err.Error())
		}
		actual, known := metric.Value(happened)
		// In another run, other processes may bear a launcher's name.
		if !known || effect.Captured == nil || *effect.Captured <= 0 || program.IsLauncher(metric.Program) || !sameLength && strings.HasSuffix(effect.Metric, "elapsed") {
			continue
		}
		change := actual / *effect.Captured - 1
		r.Claims = append(r.Claims, Claim{
			Metric: effect.Metric, Cost: i >= len(advice.Gains), Before: *effect.Captured, Predicted: effect.After, Happened: actual,
			Change: change, Low: effect.Low, High: effect.High, InRange: effect.Low <= change && change <= effect.High, metric: metric,
		})
	}
	return nil
}

// outcome says on which side of its range a claim fell.
func (c Claim) outcome() string {
	switch {
	case c.InRange:
		return ""
	case c.Change > c.High == c.metric.HigherIsBetter:
		return "better"
	}
	return "worse"
}

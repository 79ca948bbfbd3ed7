package tune

import (
	"math"
	"strings"

	"blksim/internal/spec"
	"blksim/internal/stats"
)

// Requirement is a bound on a metric, such as write-p99<200ms.
type Requirement struct {
	metric  stats.Metric
	bound   float64
	ceiling bool
}

// ParseRequirement reads METRIC<VALUE or METRIC>VALUE. The bound itself passes, with or without =.
func ParseRequirement(text string) (Requirement, error) {
	at := strings.LastIndexAny(text, "<>")
	if at < 0 {
		return Requirement{}, spec.Errorf("requirement %q: want METRIC<VALUE or METRIC>VALUE, quoted for the shell, such as 'write-p99<200ms'", text)
	}
	metric, err := stats.ParseMetric(strings.TrimSpace(text[:at]))
	if err != nil {
		return Requirement{}, err
	}
	bound, err := metric.Parse(strings.TrimSpace(strings.TrimPrefix(text[at+1:], "=")))
	if err != nil {
		return Requirement{}, spec.Errorf("requirement %q: %v", text, err)
	}
	return Requirement{metric, bound, text[at] == '<'}, nil
}

func (r Requirement) String() string {
	if r.ceiling {
		return r.metric.Name + " < " + r.metric.Format(r.bound)
	}
	return r.metric.Name + " > " + r.metric.Format(r.bound)
}

// shortfall is how far a value misses the bound, from 0 (it holds) to 1.
func (r Requirement) shortfall(value float64) float64 {
	if value == r.bound || r.ceiling == (value < r.bound) {
		return 0
	}
	return math.Abs(value-r.bound) / max(value, r.bound)
}

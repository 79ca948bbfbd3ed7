// Package trust judges how far a prediction can be relied on.
//
// A doubt is one ground for not relying on it, with a remedy where there is
// one. A prediction is as good as its worst doubt.
package trust

import (
	"fmt"
	"slices"
)

// Level is a judgement, from the best.
type Level int

// The levels.
const (
	Sound Level = iota
	Doubtful
	Unsound
)

func (l Level) String() string { return [...]string{"sound", "doubtful", "unsound"}[l] }

// Doubt is one ground of a verdict. A sound one is there only for its reason.
type Doubt struct {
	Level Level
	// Reason and Remedy are sentences. Remedy is empty if the user can do nothing, or has done it.
	Reason, Remedy string
}

func doubt(level Level, remedy, format string, args ...any) Doubt {
	return Doubt{level, fmt.Sprintf(format, args...), remedy}
}

// Verdict is the judgement of one prediction.
type Verdict struct {
	Level Level
	// Reasons has the gravest first.
	Reasons, Remedies []string
}

// Judge sums up some doubts. The reasons for confidence are given only if nothing speaks against it.
func Judge(doubts ...Doubt) Verdict {
	var v Verdict
	for _, d := range slices.SortedStableFunc(slices.Values(doubts), func(a, b Doubt) int { return int(b.Level - a.Level) }) {
		if v.Level = max(v.Level, d.Level); d.Level == Sound && v.Level != Sound {
			break
		}
		if d.Reason != "" && !slices.Contains(v.Reasons, d.Reason) {
			v.Reasons = append(v.Reasons, d.Reason)
		}
		if d.Level != Sound && d.Remedy != "" && !slices.Contains(v.Remedies, d.Remedy) {
			v.Remedies = append(v.Remedies, d.Remedy)
		}
	}
	return v
}

package thesis

import (
	"slices"
	"strings"
)

// Verdict is how one finding fared.
type Verdict struct {
	Number                    int
	Section, Claim, Criterion string
	Parts                     []part
}

// Verdicts judges every finding for which there are results.
func (s *Study) Verdicts() []Verdict {
	var verdicts []Verdict
	for i, f := range findings {
		if t := s.tables[f.experiment]; t != nil && (f.quick || !s.quick) {
			verdicts = append(verdicts, Verdict{i + 1, f.section, f.claim, f.criterion, f.judge(t)})
		}
	}
	return verdicts
}

// The outcomes. A finding holds only if every part of it does.
const (
	holds  = "holds"
	inPart = "in part"
	misses = "misses"
)

// Outcome is "holds", "in part" or "misses".
func (v Verdict) Outcome() string {
	switch {
	case !slices.ContainsFunc(v.Parts, func(p part) bool { return !p.Holds }):
		return holds
	case slices.ContainsFunc(v.Parts, func(p part) bool { return p.Holds }):
		return inPart
	}
	return misses
}

const predicted = "predicted"

// Basis is "fitted" if the fit saw a figure that the finding's criterion tests, and otherwise "predicted".
func (v Verdict) Basis() string {
	if slices.ContainsFunc(observations, func(o observation) bool { return o.finding == v.Number }) {
		return "fitted"
	}
	return predicted
}

// Ours gives our figures, with those that miss in Markdown's bold.
func (v Verdict) Ours() string {
	var sentences []string
	for _, p := range v.Parts {
		if !p.Holds {
			p.Ours = "**" + p.Ours + "**"
		}
		sentences = append(sentences, p.Ours)
	}
	return strings.Join(sentences, " ")
}

// Unexpected reports whether a part misses that is not known to.
func (v Verdict) Unexpected() bool {
	for i, p := range v.Parts {
		if !p.Holds && !slices.Contains(knownMisses[v.Number].parts, i) {
			return true
		}
	}
	return false
}

// Cause is the likely reason for a miss.
func (v Verdict) Cause() string {
	if v.Unexpected() {
		return "This miss is new, and has not been diagnosed."
	}
	return knownMisses[v.Number].cause
}

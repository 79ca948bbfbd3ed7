package report

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"blksim/internal/stats"
)

// verdict is the best configuration for one goal, and what choosing it would mean.
type verdict struct {
	Goal, Winner, Value string
	// Gain compares it with the baseline, Why says where the time was saved, and Cost what is lost.
	Gain, Ties, Why, Cost string
	Effects               []effect

	metric stats.Metric
	winner *Row
	// moot says that every configuration ties.
	moot bool
}

// effect is what a winner does to one metric, against the baseline.
type effect struct {
	Name, Value, Change string
	// Class is better, worse or tie.
	Class string
}

// weighed are the metrics in which a winner's costs are sought.
var weighed = []stats.Metric{throughput, meanTime, p99, stats.MustMetric("read-p99"), stats.MustMetric("write-p99"), maxTime, fairness}

// decide gives a verdict for each goal that the rows can be compared on. The first row is the baseline.
func decide(rows []*Row, primary stats.Metric) []verdict {
	goals := []stats.Metric{throughput, p99, fairness}
	if !slices.ContainsFunc(goals, func(m stats.Metric) bool { return m.Name == primary.Name }) {
		goals = slices.Insert(goals, 0, primary)
	}
	var verdicts []verdict
	for _, goal := range goals {
		if ranking := rankRows(rows, goal); len(rows) > 1 && ranking.Rows[0].Estimate(goal).Count > 0 {
			verdicts = append(verdicts, judge(ranking))
		}
	}
	for i := range verdicts {
		verdicts[i].Cost = verdicts[i].cost(rows[0], verdicts)
	}
	return verdicts
}

func judge(ranking *Ranking) verdict {
	m, baseline := ranking.Metric, ranking.Baseline
	leaders := slices.DeleteFunc(slices.Clone(ranking.Rows), func(row *Row) bool { return row.Rank > 1 })
	winner := pickAmong(leaders, baseline, m)
	v := verdict{
		Goal: goalName(m), Winner: winner.Label, Value: formatEstimate(m, winner.Estimate(m)),
		metric: m, winner: winner, moot: len(leaders) == len(ranking.Rows),
	}
	var others []string
	for _, row := range leaders {
		if row != winner {
			others = append(others, row.Label)
		}
	}
	switch {
	case v.moot:
		v.Winner, v.Gain = "A tie", "No configuration differs from the best by more than the noise."
		return v
	case len(others) > 0:
		v.Ties = list(others, 5) + "."
	}
	if share, known := change(m, winner, baseline); winner == baseline {
		v.Gain = "This is the baseline: nothing tried beats it by more than the noise."
	} else if known {
		v.Gain, v.Why = fmt.Sprintf("%s against the baseline, %s.", formatChange(share), baseline.Label), explain(winner, baseline, m)
	}
	v.Effects = effects(winner, baseline, m)
	return v
}

// pickAmong breaks a tie: for the baseline, since noise is no reason to change, and then for the other main goal.
func pickAmong(leaders []*Row, baseline *Row, goal stats.Metric) *Row {
	if slices.Contains(leaders, baseline) {
		return baseline
	}
	second := throughput
	if goal.Name == throughput.Name {
		second = p99
	}
	best := rankRows(leaders, second).Rows[0]
	if Tie(second, best.Estimate(second), leaders[0].Estimate(second)) {
		return leaders[0]
	}
	return leaders[slices.IndexFunc(leaders, best.is)]
}

func goalName(m stats.Metric) string {
	if m.Name == p99.Name {
		return "tail latency (p99)"
	}
	return m.Title
}

func classify(m stats.Metric, row, from *Row) string {
	switch a, b := row.Estimate(m), from.Estimate(m); {
	case Tie(m, a, b):
		return "tie"
	case m.Better(a.Mean, b.Mean):
		return "better"
	}
	return "worse"
}

func effects(winner, baseline *Row, goal stats.Metric) []effect {
	var all []effect
	run := winner.First()
	for _, m := range weighed {
		estimate := winner.Estimate(m)
		repeatsP99 := strings.HasSuffix(m.Name, "-p99") && (run.ReadLatency == nil || run.WriteLatency == nil)
		if estimate.Count == 0 || m.Name == goal.Name || repeatsP99 {
			continue
		}
		e := effect{Name: m.Title, Value: m.Format(estimate.Mean)}
		if share, known := change(m, winner, baseline); known && winner != baseline {
			if e.Class, e.Change = classify(m, winner, baseline), formatChange(share); e.Class == "tie" {
				e.Change = "tie"
			}
		}
		all = append(all, e)
	}
	return all
}

// cost names what gets worse than in the baseline, and what the other winners would have given.
func (v *verdict) cost(baseline *Row, all []verdict) string {
	if v.moot {
		return ""
	}
	var worse, forgone, sentences []string
	for _, e := range v.Effects {
		if e.Class == "worse" {
			worse = append(worse, e.Name+" "+e.Change)
		}
	}
	for _, other := range all {
		if m := other.metric; !other.winner.is(baseline) && classify(m, v.winner, other.winner) == "worse" && v.winner.Estimate(m).Count > 0 {
			forgone = append(forgone, fmt.Sprintf("%s is %s where %s has %s",
				m.Title, m.Format(v.winner.Estimate(m).Mean), other.Winner, m.Format(other.winner.Estimate(m).Mean)))
		}
	}
	if len(worse) > 0 {
		sentences = append(sentences, "Against the baseline, "+list(worse, len(weighed))+".")
	} else if !v.winner.is(baseline) {
		sentences = append(sentences, "Nothing below is worse than in the baseline.")
	}
	if len(forgone) > 0 {
		sentences = append(sentences, "Its "+strings.Join(forgone, "; its ")+".")
	}
	return strings.Join(sentences, " ")
}

// explain names the stages of a request that changed most, and any change in merging.
func explain(winner, baseline *Row, goal stats.Metric) string {
	if goal.Name == fairness.Name {
		return ""
	}
	type shift struct {
		stage         stage
		before, after float64
	}
	var shifts []shift
	for _, s := range stagesOf(winner.First()) {
		before, after := s.mean(baseline), s.mean(winner)
		if math.Abs(after-before) > 0.1*before && math.Abs(after-before) > 0.02*baseline.Estimate(meanTime).Mean {
			shifts = append(shifts, shift{s, before, after})
		}
	}
	slices.SortStableFunc(shifts, func(a, b shift) int { return int(math.Abs(b.after-b.before) - math.Abs(a.after-a.before)) })
	var clauses []string
	for _, s := range shifts[:min(len(shifts), 2)] {
		clauses = append(clauses, fmt.Sprintf("%s %s instead of %s", meanTime.Format(s.after), s.stage.phrase, meanTime.Format(s.before)))
	}
	var sentences []string
	if len(clauses) > 0 {
		sentences = append(sentences, "The mean request spends "+strings.Join(clauses, ", and ")+".")
	}
	if after, before := winner.Estimate(mergeRatio).Mean, baseline.Estimate(mergeRatio).Mean; math.Abs(after-before) >= 0.03 {
		sentences = append(sentences, fmt.Sprintf("%s of requests merge, instead of %s.", mergeRatio.Format(after), mergeRatio.Format(before)))
	}
	return strings.Join(sentences, " ")
}

// headline sums up the verdicts in a sentence.
func headline(rows []*Row, verdicts []verdict) string {
	if len(rows) == 1 {
		return ""
	}
	var winners []*Row
	var goals [][]string
	for _, v := range verdicts {
		if v.winner.is(rows[0]) {
			continue
		}
		at := slices.IndexFunc(winners, v.winner.is)
		if at < 0 {
			at, winners, goals = len(winners), append(winners, v.winner), append(goals, nil)
		}
		goal := v.metric.Title
		if share, known := change(v.metric, v.winner, rows[0]); known {
			goal += " (" + formatChange(share) + ")"
		}
		goals[at] = append(goals[at], goal)
	}
	if len(winners) == 0 {
		return fmt.Sprintf("Nothing tried beats the baseline, %s, by more than the noise.", rows[0].Label)
	}
	var clauses []string
	for i, winner := range winners {
		clauses = append(clauses, winner.Label+" for "+list(goals[i], len(verdicts)))
	}
	return fmt.Sprintf("In place of %s, choose %s.", rows[0].Label, strings.Join(clauses, "; or "))
}

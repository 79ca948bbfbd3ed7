package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"blksim/internal/report/ranking"
	"blksim/internal/stats"
)

// verdict is the best configuration for one goal, and what choosing it would mean.
type verdict struct {
	Goal, Winner, Value string
	// Gain compares it with the baseline, Why says where the time was saved, and Cost what is lost.
	Gain, Ties, Why, Cost string
	// Alternative is set if today's kernels lack the winner.
	Alternative string
	Effects     []effect

	metric stats.Metric
	winner *Row
	// moot says that every configuration ties.
	moot bool
}

// effect is what a winner does to one metric, against the baseline.
type effect struct {
	Name, Value, Change string
	Class               ranking.Outcome
}

// decide gives a verdict for each goal that the rows can be compared on. The first row is the baseline.
func decide(rows []*Row, primary stats.Metric) []verdict {
	goals := []stats.Metric{throughput, p99, fairness}
	if !slices.ContainsFunc(goals, func(m stats.Metric) bool { return m.Name == primary.Name }) {
		goals = slices.Insert(goals, 0, primary)
	}
	var verdicts []verdict
	for _, goal := range goals {
		if ranked := ranking.RankRows(rows, goal); len(rows) > 1 && ranked.Inputs == 1 && ranked.Rows[0].Estimate(goal).Count > 0 {
			verdicts = append(verdicts, judge(ranked))
		}
	}
	for i := range verdicts {
		verdicts[i].Cost, verdicts[i].Alternative = verdicts[i].cost(rows[0], verdicts), verdicts[i].alternative(rows)
	}
	return verdicts
}

func judge(ranked *ranking.Ranking) verdict {
	m, baseline, winner := ranked.Metric, ranked.Baseline, choose(ranked)
	v := verdict{Goal: goalName(m), Winner: winner.Label, Value: ranking.FormatEstimate(m, winner.Estimate(m)), metric: m, winner: winner}
	var ties []string
	for _, row := range ranked.Rows {
		if row != winner && ranking.Classify(m, row, winner) == ranking.Tied {
			ties = append(ties, row.Label)
		}
	}
	if v.moot = winner == baseline && len(ties) == len(ranked.Rows)-1; v.moot {
		v.Winner, v.Gain = "A tie", "No configuration differs from the baseline by more than the noise."
		return v
	}
	if share, known := ranking.Change(m, winner, baseline); winner == baseline {
		v.Gain = "This is the baseline: nothing tried beats it by more than the noise."
	} else if known {
		v.Gain, v.Why = fmt.Sprintf("%s against the baseline's %s.", ranking.FormatChange(share), m.Format(baseline.Estimate(m).Mean)), explain(winner, baseline, m)
	}
	v.Ties, v.Effects = list(ties, max(100/(len(winner.Label)+10), 2)), effects(winner, baseline, m)
	return v
}

// choose returns the configuration to recommend. Noise is no reason to leave the
// baseline. Other ties go to what today's kernels have, and then to the other main goal.
func choose(r *ranking.Ranking) *Row {
	leaders := filter(r.Rows, func(row *Row) bool { return ranking.Classify(r.Metric, row, r.Baseline) == ranking.Better })
	if len(leaders) == 0 {
		return r.Baseline
	}
	best := leaders[0]
	leaders = filter(leaders, func(row *Row) bool { return ranking.Classify(r.Metric, row, best) == ranking.Tied })
	if available := filter(leaders, (*Row).Available); len(available) > 0 {
		leaders = available
	}
	second, choice := throughput, leaders[0]
	if r.Metric.Name == throughput.Name {
		second = p99
	}
	for _, row := range leaders {
		if ranking.Classify(second, row, choice) == ranking.Better {
			choice = row
		}
	}
	return choice
}

func filter(rows []*Row, keep func(*Row) bool) []*Row {
	return slices.DeleteFunc(slices.Clone(rows), func(row *Row) bool { return !keep(row) })
}

// alternative says what to use instead of a winner that today's kernels lack.
func (v *verdict) alternative(rows []*Row) string {
	available := filter(rows, (*Row).Available)
	if v.moot || v.winner.Available() {
		return ""
	}
	if len(available) == 0 {
		return "Nor is any other configuration that was tried."
	}
	choice := choose(ranking.RankRows(available, v.metric))
	return fmt.Sprintf("The best that they have is %s, with %s.", choice.Label, ranking.FormatEstimate(v.metric, choice.Estimate(v.metric)))
}

func goalName(m stats.Metric) string {
	if m.Name == p99.Name {
		return "tail latency (p99)"
	}
	return m.Title
}

func effects(winner, baseline *Row, goal stats.Metric) []effect {
	var all []effect
	run := winner.First()
	for _, m := range ranking.Weighed {
		estimate := winner.Estimate(m)
		repeatsP99 := strings.HasSuffix(m.Name, "-p99") && (run.ReadLatency == nil || run.WriteLatency == nil)
		if estimate.Count == 0 || m.Name == goal.Name || repeatsP99 {
			continue
		}
		e := effect{Name: m.Title, Value: m.Format(estimate.Mean)}
		if share, known := ranking.Change(m, winner, baseline); known && winner != baseline {
			if e.Class, e.Change = ranking.Classify(m, winner, baseline), ranking.FormatChange(share); e.Class == ranking.Tied {
				e.Change = string(ranking.Tied)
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
	var forgone, sentences []string
	for _, other := range all {
		if m := other.metric; !other.winner.Is(baseline) && ranking.Classify(m, v.winner, other.winner) == ranking.Worse && v.winner.Estimate(m).Count > 0 {
			forgone = append(forgone, fmt.Sprintf("%s is %s where %s is possible",
				m.Title, m.Format(v.winner.Estimate(m).Mean), m.Format(other.winner.Estimate(m).Mean)))
		}
	}
	if losses := ranking.Costs(v.winner, baseline); len(losses) > 0 {
		sentences = append(sentences, "Against the baseline, "+ListCosts(losses)+".")
		if _, loses := ranking.NetLoss(v.metric, v.winner, baseline); loses {
			sentences = append(sentences, "That is more than it gains.")
		}
	} else if !v.winner.Is(baseline) {
		sentences = append(sentences, "No figure below is worse than in the baseline.")
	}
	if len(forgone) > 0 {
		sentences = append(sentences, "With it, "+strings.Join(forgone, ", and ")+".")
	}
	return cmp.Or(strings.Join(sentences, " "), "None found.")
}

// explain names the stages of a request that changed most, and any change in merging or utilisation.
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
	slices.SortStableFunc(shifts, func(a, b shift) int { return cmp.Compare(math.Abs(b.after-b.before), math.Abs(a.after-a.before)) })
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
	if after, before := winner.Estimate(utilisation).Mean, baseline.Estimate(utilisation).Mean; math.Abs(after-before) >= 0.15 {
		sentences = append(sentences, fmt.Sprintf("The disks work %s of the time, instead of %s.", utilisation.Format(after), utilisation.Format(before)))
	}
	return strings.Join(sentences, " ")
}

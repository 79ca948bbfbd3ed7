package report

import (
	"fmt"
	"slices"
	"strings"

	"blksim/internal/report/ranking"
	"blksim/internal/stats"
	"blksim/parquet"
)

// headline sums up the verdicts in a sentence, or in a lead-in and the choices that follow it.
func (r *Report) headline() (string, []fact) {
	baseline := r.rows[0]
	workloads := distinct(r.runs, func(run *parquet.Run) string {
		return fmt.Sprint(run.InputDigest, run.Filters, run.Workload, run.Mode, run.Speed)
	})
	switch {
	case len(r.rows) == 1:
		return "", nil
	case len(workloads) > 1:
		return "These runs differ in their workload, so they are not all alternatives to one another. Compare them along each parameter, below.", nil
	}
	verdicts, scope := r.verdicts, "Nothing tried"
	if available := filter(r.rows, isAvailable); isAvailable(baseline) && slices.ContainsFunc(verdicts, func(v verdict) bool { return v.Alternative != "" }) {
		verdicts, scope = decide(available, r.Ranking.Metric), "Nothing tried that today's kernels have"
	}
	if choices := choicesIn(verdicts, baseline); choices != nil {
		return fmt.Sprintf("In place of %s, choose", baseline.Label), choices
	}
	return fmt.Sprintf("Keep %s. %s beats it by more than the noise.", baseline.Label, scope), nil
}

// choicesIn names each winner but the baseline, with all that it wins.
func choicesIn(verdicts []verdict, baseline *Row) []fact {
	var choices []fact
	named := []*Row{baseline}
	for _, first := range verdicts {
		if slices.ContainsFunc(named, first.winner.Is) {
			continue
		}
		var goals []string
		for _, v := range verdicts {
			if share, known := ranking.Change(v.metric, v.winner, baseline); known && v.winner.Is(first.winner) {
				goals = append(goals, v.metric.Title+" ("+ranking.FormatChange(share)+")")
			}
		}
		if named = append(named, first.winner); goals != nil {
			choices = append(choices, fact{first.winner.Label, list(goals, len(goals))})
		}
	}
	return choices
}

// insight explains, where the baseline shows it, why the choice of scheduler can make little difference.
func (r *Report) insight() string {
	const lightLoad, littleWaiting = 0.5, 0.1
	baseline := r.rows[0]
	run := baseline.First()
	if len(r.rows) == 1 || run.Time == nil || len(run.DiskUtilisation) == 0 {
		return ""
	}
	var reasons []string
	if busiest := slices.Max(run.DiskUtilisation); busiest < lightLoad && run.Mode != modeSaturate {
		reasons = append(reasons, fmt.Sprintf("The load is light: in the baseline, the busiest disk works for %s of the time, so the workload's own pace "+
			"limits throughput. --speed or --mode saturate shows what more load would do.", stats.Share.Format(busiest)))
	}
	schedulers := distinct(r.runs, func(run *parquet.Run) string { return run.Scheduler })
	if share := inScheduler.mean(baseline) / baseline.Estimate(meanTime).Mean; share < littleWaiting && len(schedulers) > 1 {
		reasons = append(reasons, fmt.Sprintf("Requests spend only %s of their time in the scheduler, so it has little to choose from. "+
			"A lower --queue-depth would give it more.", stats.Share.Format(share)))
	}
	return strings.Join(reasons, " ")
}

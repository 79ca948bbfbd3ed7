package report

import (
	"fmt"
	"slices"
	"strings"

	"blksim/internal/report/ranking"
	"blksim/internal/stats"
	"blksim/parquet"
)

// choice is a configuration that the headline advises, with all that it wins and all that it costs.
type choice struct {
	Name, Gains, Costs string
	row                *Row
}

// headline sums up the verdicts in a sentence, or in a lead-in and the choices that follow it.
func (r *Report) headline() (string, []choice) {
	baseline := r.rows[0]
	workloads := distinct(r.runs, func(run *parquet.Run) string { return fmt.Sprint(run.Filters, run.Workload, run.Mode, run.Speed) })
	switch {
	case len(r.rows) == 1:
		return "", nil
	case r.Ranking.Inputs > 1:
		return fmt.Sprintf("These runs replay %d different inputs, so they are not alternatives to one another. Each input has its own ranking, below.", r.Ranking.Inputs), nil
	case len(workloads) > 1:
		return "These runs differ in their workload, so they are not all alternatives to one another. Compare them along each parameter, below.", nil
	}
	rows, scope := r.rows, "Nothing tried"
	if baseline.Available() && slices.ContainsFunc(r.verdicts, func(v verdict) bool { return !v.winner.Available() }) {
		rows, scope = filter(rows, (*Row).Available), "Nothing tried that today's kernels have"
	}
	if choices := choicesAmong(rows, r.verdicts); choices != nil {
		return fmt.Sprintf("In place of %s, choose", baseline.Label), choices
	}
	if slices.ContainsFunc(decide(rows, r.Ranking.Metric), func(v verdict) bool { return !v.winner.Is(baseline) }) {
		return fmt.Sprintf("Keep %s. %s gains more than it loses.", baseline.Label, scope), nil
	}
	return fmt.Sprintf("Keep %s. %s beats it by more than the noise.", baseline.Label, scope), nil
}

// choicesAmong names, for the goal of each verdict, the best row that is no net loss against the first.
func choicesAmong(rows []*Row, verdicts []verdict) []choice {
	baseline := rows[0]
	var choices []choice
	var gains [][]string
	for _, v := range verdicts {
		winner := choose(ranking.RankRows(filter(rows, func(row *Row) bool {
			_, loses := ranking.NetLoss(v.metric, row, baseline)
			return !loses
		}), v.metric))
		share, known := ranking.Change(v.metric, winner, baseline)
		if !known || winner.Is(baseline) {
			continue
		}
		at := slices.IndexFunc(choices, func(c choice) bool { return c.row.Is(winner) })
		if at < 0 {
			at, gains = len(choices), append(gains, nil)
			choices = append(choices, choice{Name: winner.Label, Costs: ListCosts(ranking.Costs(winner, baseline)), row: winner})
			if !winner.Available() {
				choices[at].Name += " (not in today's kernels)"
			}
		}
		gains[at] = append(gains[at], v.metric.Title+" ("+ranking.FormatChange(share)+")")
		choices[at].Gains = list(gains[at], len(verdicts))
	}
	return choices
}

// ListCosts spells every cost to the whole run, and the worst few to its programs.
func ListCosts(costs []ranking.Effect) string {
	const mostOfPrograms = 4
	var words []string
	limit := mostOfPrograms
	for _, cost := range costs {
		if words = append(words, cost.String()); cost.Metric.Program == "" {
			limit++
		}
	}
	return list(words, limit)
}

// insight explains, where the baseline shows it, why the choice of scheduler can make little difference.
func (r *Report) insight() string {
	const lightLoad, littleWaiting = 0.5, 0.1
	baseline := r.rows[0]
	run := baseline.First()
	if len(r.rows) == 1 || r.Ranking.Inputs > 1 || run.Time == nil || len(run.DiskUtilisation) == 0 {
		return ""
	}
	var reasons []string
	if busiest := slices.Max(run.DiskUtilisation); busiest < lightLoad && run.Mode != modeSaturate {
		reasons = append(reasons, fmt.Sprintf("The load is light: in the baseline, the busiest disk works for %s of the time, so the workload's own pace "+
			"limits throughput. --speed or --mode saturate shows what more load would do.", stats.Share.Format(busiest)))
	}
	schedulers := distinct(r.runs, func(run *parquet.Run) string { return run.Scheduler })
	share := func(row *Row) float64 { return inScheduler.mean(row) / row.Estimate(meanTime).Mean }
	brief := func(row *Row) bool { return share(row) < littleWaiting }
	// A scheduler that idles makes its own queue, and may then change much.
	idles := slices.ContainsFunc(r.rows, func(row *Row) bool { return !brief(row) && row.First().QueueDepth >= run.QueueDepth })
	if brief(baseline) && !idles && len(schedulers) > 1 {
		reasons = append(reasons, fmt.Sprintf("Requests spend only %s of their time in the scheduler, so it has little to choose from. "+
			"A lower --queue-depth would give it more.", stats.Share.Format(share(baseline))))
	}
	return strings.Join(reasons, " ")
}

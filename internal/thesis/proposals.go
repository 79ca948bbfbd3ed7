package thesis

import (
	"fmt"

	"blksim/internal/report/ranking"
)

// adaptiveAgainstScan holds deadline-adaptive to its aim on the random readers' grid.
func adaptiveAgainstScan(t table) string {
	throughput, longest := t.each(ratio(mibPerSecond, adaptiveDeadline, scan), byArray, byLoad), t.each(ratio(maxMs, adaptiveDeadline, scan), byArray, byLoad)
	var losses []string
	for i, point := range t.split(byArray, byLoad) {
		if throughput[i] < 0.95 || longest[i] > 1 {
			losses = append(losses, fmt.Sprintf("%s with %s processes (throughput %s, maximum %s)", point.level(byArray), point.level(byLoad), gain(throughput[i]), gain(longest[i])))
		}
	}
	text := fmt.Sprintf("Over the %d points of the random readers' grid, its throughput is %s of SCAN's, and its maximum latency %s times SCAN's.",
		len(throughput), throughput.span(percent), longest.span(short))
	if len(losses) == 0 {
		return text + " It meets both aims at every point."
	}
	return fmt.Sprintf("%s It falls short at %d: %s.", text, len(losses), list(losses))
}

func awareAgainstScan(t table) string {
	against := func(t table) string { return t.each(ratio(mibPerSecond, raidAware, scan), byArray, byLoad).span(gain) }
	return fmt.Sprintf("Over the whole grid it is %s against SCAN on arrays, and %s on one disk.", against(t.withDisks(2, 8)), against(t.withDisks(1, 1)))
}

// raidAwareRows set raid-aware against the best of every other scheduler.
func raidAwareRows(t table) (rows [][]string) {
	estimate := func(t table) string {
		e := ranking.EstimateOf(t.values(mibPerSecond))
		return fmt.Sprintf("%.1f ± %.1f", e.Mean, e.Margin)
	}
	for _, array := range t.split(byArray) {
		rival := array.except(byScheduler, raidAware).best(byScheduler, mibPerSecond)
		rows = append(rows, []string{
			array.level(byArray), estimate(array.under(raidAware)), "`" + rival.level(byScheduler) + "`", estimate(rival),
			gain(lead(mibPerSecond, raidAware)(array)), gain(ratio(mibPerSecond, raidAware, "cscan")(array)),
		})
	}
	return rows
}

// lossRows are the cases in which a proposal is more than 5% behind the best scheduler of the thesis's.
func lossRows(tables ...table) (rows [][]string) {
	for _, t := range tables {
		for _, c := range t.split(byInput, byArray, byLoad) {
			rival := c.except(byScheduler, adaptiveDeadline, raidAware).best(byScheduler, mibPerSecond)
			shares := figures{c.under(adaptiveDeadline).bandwidth() / rival.bandwidth(), c.under(raidAware).bandwidth() / rival.bandwidth()}
			if shares.min() >= 1-alike {
				continue
			}
			workload := c.level(byInput)
			if workload == "" {
				workload = c.level(byLoad) + " " + randomInput
			}
			rows = append(rows, []string{workload, c.level(byArray), rival.level(byScheduler), gain(shares[0]), gain(shares[1])})
		}
	}
	return rows
}

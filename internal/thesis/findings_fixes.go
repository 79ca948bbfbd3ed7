package thesis

import (
	"fmt"

	"blksim/internal/parquet"
	"blksim/internal/stats"
)

// Deadline before and after the fixes of section 3.4.
const (
	original = "original"
	modified = "modified"
)

func readWriteRatio(r *parquet.Run) float64 { return float64(r.ReadBytes) / float64(r.WriteBytes) }

func judgeBatchCount(t table) (string, bool) {
	before, after := t.under(original).mean(readWriteRatio), t.under(modified).mean(readWriteRatio)
	return fmt.Sprintf("%.3f before and %.3f after.", before, after), near(before, 0.806, roughly) && near(after, 2, 1+alike)
}

// ofProcesses reads a figure from each process of a job, or of every job if the name is empty.
func (t table) ofProcesses(job string, figure func(*parquet.Run, *stats.Process) float64) figures {
	var values figures
	for _, r := range t {
		for i, p := range r.Detail.Processes {
			if p.Name == job || job == "" {
				values = append(values, figure(r, &r.Detail.Processes[i]))
			}
		}
	}
	return values
}

func processMiBPerSecond(r *parquet.Run, p *stats.Process) float64 {
	return float64(p.ReadBytes+p.WriteBytes) / mib / r.Elapsed.Seconds()
}

func judgeStartSector(t table) (string, bool) {
	unfairness := func(t table) float64 {
		readers := t.ofProcesses("reader", processMiBPerSecond)
		return readers.max() / readers.min()
	}
	before, after := t.under(original).each(unfairness, byBlock), t.under(modified).each(unfairness, byBlock)
	total := ratio(mibPerSecond, modified, original)
	return fmt.Sprintf("Fastest over slowest is %s before and %s after. The total changes by %s with 4 KiB blocks and %s with 16 KiB.",
			before.span(short), after.span(short), gain(total(t.where(byBlock, "4k"))), gain(total(t.where(byBlock, "16k")))),
		before.min() >= 10/loosely && after.max() <= 1+alike && total(t) <= 1-noise
}

package thesis

import (
	"blksim/internal/stats"
	"blksim/parquet"
)

// Deadline before and after the fixes of section 3.4.
const (
	original = "original"
	modified = "modified"
)

func readWriteRatio(r *parquet.Run) float64 { return float64(r.ReadBytes) / float64(r.WriteBytes) }

func judgeBatchCount(t table) []part {
	before, after := t.under(original).mean(readWriteRatio), t.under(modified).mean(readWriteRatio)
	return []part{
		check(near(before, 0.806, roughly), "%.3f before.", before),
		check(near(after, 2, 1+alike), "%.3f after.", after),
	}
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

func judgeStartSector(t table) []part {
	unfairness := func(t table) float64 {
		readers := t.ofProcesses("reader", processMiBPerSecond)
		return readers.max() / readers.min()
	}
	before, after := t.under(original).each(unfairness, byBlock), t.under(modified).each(unfairness, byBlock)
	total := ratio(mibPerSecond, modified, original)
	return []part{
		check(before.min() >= 10/loosely, "Fastest over slowest is %s before.", before.span(short)),
		check(after.max() <= 1+alike, "It is %s after.", after.span(short)),
		check(total(t) <= 1-noise, "The total changes by %s: %s with 4 KiB blocks, %s with 16 KiB.",
			gain(total(t)), gain(total(t.where(byBlock, "4k"))), gain(total(t.where(byBlock, "16k")))),
	}
}

package thesis

import (
	"context"
	"fmt"
	"math"
	"path/filepath"
	"slices"

	"blksim/internal/experiment"
	"blksim/internal/experiment/gridfile"
)

// The fit starts from these.
const (
	typicalDisk       = "hp-dg072a4951"
	typicalController = "p600"
)

// shortPostmark is how many transactions it takes for the write buffer and the page cache not to flatter a run.
const shortPostmark = "1000"

// observation is some of the thesis's figures that the fit may see.
type observation struct {
	what string
	// finding is the one whose criterion tests these figures, or 0.
	finding int
	// errors are in units of the criteria's tolerances.
	errors func(*bench) figures
}

// observations were chosen before the fit was first run, but for those of ext2. Every other figure is left to be predicted.
var observations = []observation{
	{"Table 5.2's rows for both single disks, RAID 0 (2), RAID 1+0 (4) and RAID 5 (8), which are 10 of its 22 figures", 15, windowErrors},
	{"Table 5.1's figure for deadline on XFS, which is one of its 20, and XFS's gain of 35% from 4 to 8 disks of RAID 1+0", 0, postmarkErrors},
	{"Big-queue FIFO's lead on 2 disks", 4, bigQueueLeadErrors},
	{"Big-queue FIFO's failure to scale on one disk behind the P600", 5, bigQueueScalingErrors},
	{"Anticipation's cost of 5% for 1 MiB reads, on RAID 0 (8) alone", 12, largeAnticipationErrors},
	{"Table 5.1's figures for noop and FIFO on ext2, and the least that merging gained there", 13, mergingErrors},
	{"Deadline's lead over SSTF on ext2", 14, deadlineLeadErrors},
}

// bench runs small parts of the experiments on a machine. After an error, it gives no more runs.
type bench struct {
	ctx         context.Context
	experiments string
	machine     machine
	err         error
}

// labels names the levels to keep on some axes.
type labels map[string][]string

func (b *bench) run(name string, keep labels, changes ...experiment.Axis) table {
	if b.err != nil {
		return nil
	}
	file, err := gridfile.Load(filepath.Join(b.experiments, name+".toml"), false)
	if b.err = err; err != nil {
		return nil
	}
	grid := file.Grid
	grid.Base = append(grid.Base,
		experiment.Assign("disk", b.machine.disk()), experiment.Assign("controller", b.machine.controller()))
	for i, axis := range grid.Axes {
		if kept, narrowed := keep[axis.Name]; narrowed {
			grid.Axes[i].Levels = slices.DeleteFunc(axis.Levels, func(l experiment.Level) bool { return !slices.Contains(kept, l.Label) })
		}
	}
	for _, axis := range changes {
		grid.Override(axis)
	}
	result, err := experiment.Sweep{Grid: grid}.Run(b.ctx)
	if b.err = err; err != nil {
		return nil
	}
	return tableOf(result.Runs)
}

// anticipationGains compares AS with and without anticipation, at each load.
func (b *bench) anticipationGains(array string, thinkUs float64, loads ...string) figures {
	return b.run(anticipation, labels{byArray: {array}, byScheduler: {as, asNoAntic}},
		experiment.Fix(byThink, fmt.Sprint(thinkUs)), experiment.Vary(bySeekers, loads...),
		experiment.Fix("workload.runtime", "20"), b.machine.ticks(),
	).each(ratio(mibPerSecond, as, asNoAntic), bySeekers)
}

// windowErrors asks of a row that anticipation pays at its think time, breaks even at its load, and does not pay at the next think time.
func windowErrors(b *bench) (errors figures) {
	next := map[float64]float64{100: 500, 500: 1000, 1000: 2000, 2000: 4000}
	for _, array := range []string{hostDisk, p600Disk, "RAID 0 (2)", "RAID 1+0 (4)", raid5} {
		w := theirWindows[array]
		pays := b.anticipationGains(array, w.thinkUs, "1", "4").max()
		even := b.anticipationGains(array, w.thinkUs, fmt.Sprint(w.processes)).mean()
		beyond := b.anticipationGains(array, next[w.thinkUs], "1", "4").max()
		errors = append(errors, (max(1+noise-pays, 0)+max(beyond-1-noise, 0))/alike, (even-1)/alike)
	}
	return errors
}

func postmarkErrors(b *bench) figures {
	t := b.run(postmarkRuns, labels{byFS: {"xfs"}, byScheduler: {deadline}}, experiment.Fix("workload.transactions", shortPostmark))
	growth := t.on(raid10).mean(tps) / t.on("RAID 1+0 (4)").mean(tps)
	return figures{math.Log(t.mean(tps)/number(theirPostmark[deadline][1])) / math.Log(roughly), (growth - 1.35) / (0.35 / loosely)}
}

func bigQueueLeadErrors(b *bench) figures {
	t := b.run(randomReaders, labels{byArray: {"RAID 1+0 (2)"}, byScheduler: {bigQueue, scan, sstf}}, experiment.Fix("workload.runtime", "15"))
	return figures{max(1+alike-lead(mibPerSecond, bigQueue)(t), 0) / alike}
}

func bigQueueScalingErrors(b *bench) figures {
	t := b.run(randomReaders, labels{byArray: {p600Disk}, byScheduler: {bigQueue}, byLoad: {"64", "256"}}, experiment.Fix("workload.runtime", "30"))
	return figures{(scaling(t) - 1) / alike}
}

func largeAnticipationErrors(b *bench) figures {
	t := b.run(sequentialReaders, labels{byArray: {raid0}, byScheduler: {as, asNoAntic}, byLoad: {"64"}},
		experiment.Fix("workload.runtime", "60"), b.machine.ticks())
	return figures{(ratio(mibPerSecond, as, asNoAntic)(t) - 0.95) / alike}
}

func mergingErrors(b *bench) figures {
	t := b.run(postmarkRuns, labels{byFS: {"ext2"}, byScheduler: {noop, fifo}}, experiment.Fix("workload.transactions", shortPostmark))
	const leastGain = 0.35
	least := t.each(func(t table) float64 { return t.under(noop).mean(tps) - t.under(fifo).mean(tps) }, byArray).min()
	level := t.under(noop).mean(tps) / number(theirPostmark[noop][0])
	return figures{math.Log(level) / math.Log(roughly), (ratio(tps, noop, fifo)(t) - 1.36) / (0.36 / loosely), max(leastGain-least, 0) / (leastGain / loosely)}
}

func deadlineLeadErrors(b *bench) figures {
	t := b.run(postmarkRuns, labels{byFS: {"ext2"}, byScheduler: {deadline, sstf}}, experiment.Fix("workload.transactions", shortPostmark))
	return figures{max(1-ratio(tps, deadline, sstf)(t), 0) / noise}
}

func seenFigures() (words []string) {
	for _, o := range observations {
		words = append(words, o.what)
	}
	return words
}

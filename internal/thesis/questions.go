package thesis

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"blksim/internal/report/chart"
	"blksim/internal/stats"
	"blksim/parquet"
)

// question is one that the thesis left open. Its chart is named after its experiment.
type question struct {
	heading, experiment string
	answer              func(table) (string, chart.Chart)
}

var questions = []question{
	{"How does the stripe unit change the gain from merging, and does stripe-aware merging pay? (6.2, 6.6)", stripeUnit, answerStripeUnit},
	{"What predicts the best queue depth? (6.2)", bestDepth, answerBestDepth},
	{"Does anticipation's gain follow the ratio of sequential throughput to seek time? (6.3)", diskSpeed, answerDiskSpeed},
	{"Do expiry times that follow the mean latency end the avalanche? (6.4)", adaptive, answerAvalanche},
	{"What happens on 16 to 38 disks? (6.5)", largeArrays, answerLargeArrays},
	{"How fair is CFQ, and do its priorities hold? (6.5)", fairness, answerFairness},
	{"Is queued write-through as good as write-back? (6.6)", writeThrough, answerWriteThrough},
	{"Does anticipating for each disk pay? (6.6)", diskAnticipation, answerDiskAnticipation},
	{"What does scheduling at two levels gain on software RAID? (6.6)", softwareRAID, answerSoftwareRAID},
}

const (
	randomInput   = "random readers"
	smallReads    = "small reads"
	postmarkOnXFS = "Postmark on XFS"
)

func (t table) running(input string) table { return t.where(byInput, input) }

// change compares the last level of an axis with the first.
func (t table) change(axis string, figure func(table) float64, format func(float64) string) string {
	values := t.each(figure, axis)
	return format(values[0]) + " to " + format(values[len(values)-1])
}

func answerStripeUnit(t table) (string, chart.Chart) {
	const byChunk, aware = "array.chunk", "noop, stripe-aware"
	merging := ratio(mibPerSecond, noop, fifo)
	awareness := func(t table) string { return t.each(ratio(mibPerSecond, aware, noop), byArray, byChunk).span(gain) }
	reads, writes, mail := t.running(smallReads), t.running("small writes"), t.running("Postmark on ext2")
	text := fmt.Sprintf("A small stripe unit lessens the gain, but does not cancel it. For 4 KiB sequential reads, merging gives %s at units from 16 KiB to 1 MiB, and more with the larger ones. "+
		"For such writes, as the unit grows, it goes from %s on RAID 0 and from %s on RAID 5. "+
		"That gain is so large because the fitted controller does not join writes itself. For Postmark on ext2 it is %s.\n\n"+
		"Stripe-aware merging, which never merges across a chunk, gains a little with large chunks and can lose much with small ones: "+
		"for the reads it gives %s at 256 KiB and %s at 16 KiB. It gives %s for the writes and %s for Postmark.",
		reads.each(merging, byArray, byChunk).span(gain), writes.on(raid0).change(byChunk, merging, gain), writes.on(raid5).change(byChunk, merging, gain),
		mail.each(merging, byArray, byChunk).span(gain),
		awareness(reads.where(byChunk, "256k")), awareness(reads.where(byChunk, "16k")), awareness(writes), awareness(mail))
	return text, panels(t, "Merging, by stripe unit", func(t table, title string) chart.Chart {
		return bars(t, title, bandwidthLabel, byChunk, byScheduler, table.bandwidth)
	}, byInput, byArray)
}

// enoughDepth is the least queue depth that comes within 5% of the best.
func enoughDepth(t table) float64 {
	best := t.values(mibPerSecond).max()
	return number(t.filter(func(r *parquet.Run) bool { return mibPerSecond(r) >= (1-alike)*best }).level(byDepth))
}

func answerBestDepth(t table) (string, chart.Chart) {
	depths := func(input string) string {
		var words []string
		for _, depth := range t.running(input).each(enoughDepth, byDisks) {
			words = append(words, fmt.Sprint(depth))
		}
		return list(words)
	}
	deepest := func(input string) string {
		return t.running(input).each(func(t table) float64 { return t.last(byDepth).bandwidth() / t.values(mibPerSecond).max() }, byDisks).span(gain)
	}
	text := fmt.Sprintf("How much the workload has outstanding, more than the number of disks. On %s disks, the least depth within 5%% of the best is %s for 256 random readers: "+
		"the drives sort better than the host can, so depth pays until their queues are full. For Postmark it is %s, since five processes have little more to offer. "+
		"For small sequential reads it is %s.\n\nToo deep a queue costs little, and most where it outgrows the drives' own: "+
		"against the best, a depth of 256 gives %s for the random readers, %s for Postmark and %s for the small reads.",
		list(t.levels(byDisks)), depths(randomInput), depths(postmarkOnXFS), depths(smallReads), deepest(randomInput), deepest(postmarkOnXFS), deepest(smallReads))
	return text, panels(t, "RAID 0 under deadline, by queue depth", func(t table, title string) chart.Chart {
		xy := lines(t, title, byDepth, byDisks, mibPerSecond, chart.Axis{Label: "queue depth", Log: true}, chart.Axis{Label: bandwidthLabel})
		for i := range xy.Series {
			xy.Series[i].Name += " disks"
		}
		return xy
	}, byInput)
}

func answerDiskSpeed(t table) (string, chart.Chart) {
	const bySeek, byTransfer = "disk.seek_scale", "disk.transfer_scale"
	var gains, quotients, products []float64
	xy := chart.XY{
		Title: "Anticipation on a 2-disk RAID 0, as the disk's speeds vary",
		X:     chart.Axis{Label: "transfer rate, as a multiple of the real disk's", Log: true}, Y: chart.Axis{Label: "throughput with anticipation over without"},
	}
	for _, seek := range t.split(bySeek) {
		line := chart.Series{Name: "seek time × " + seek.level(bySeek)}
		for _, point := range seek.split(byTransfer) {
			s, rate, g := number(point.level(bySeek)), number(point.level(byTransfer)), ratio(mibPerSecond, as, asNoAntic)(point)
			gains, quotients, products = append(gains, g), append(quotients, math.Log(rate/s)), append(products, math.Log(rate*s))
			line.Points = append(line.Points, chart.Point{X: rate, Y: g})
		}
		xy.Series = append(xy.Series, line)
	}
	return fmt.Sprintf("No: it follows their product, which is the data that a seek costs. Over %d imagined disks with from a quarter to four times each speed, anticipation multiplies throughput by %s. "+
		"That correlates at %.2f with the logarithm of transfer rate times seek time, and at %.2f with that of their ratio. "+
		"It levels off once think time and overheads, not the medium, limit the stream.",
		len(gains), figures(gains).span(short), stat.Correlation(products, gains, nil), stat.Correlation(quotients, gains, nil)), xy
}

func answerAvalanche(t table) (string, chart.Chart) {
	t = t.withDisks(1, 2).except(byScheduler, raidAware)
	top := t.last(byLoad)
	against := func(m measure, scheduler, other string) figures { return top.each(ratio(m, scheduler, other), byArray) }
	text := fmt.Sprintf("Yes. With 256 random readers on one or two disks, where deadline has fallen to %s of SCAN's throughput, `deadline-adaptive` has %s. "+
		"The price is the tail: its maximum latency is %s times deadline's, though only %s times SCAN's.",
		against(mibPerSecond, deadline, scan).span(percent), against(mibPerSecond, adaptiveDeadline, scan).span(percent),
		against(maxMs, adaptiveDeadline, deadline).span(short), against(maxMs, adaptiveDeadline, scan).span(short))
	disk := t.on(hostDisk)
	return text, chart.Panels{Title: "Random readers on one disk", Columns: 2, Charts: []chart.Chart{
		byLoadChart(mibPerSecond, bandwidthLabel)(disk, "throughput"), byLoadChart(maxMs, "ms")(disk, "maximum latency"),
	}}
}

func answerLargeArrays(t table) (string, chart.Chart) {
	growth := func(scheduler, depth string) string {
		return t.under(scheduler).where(byDepth, depth).change(byDisks, table.bandwidth, short)
	}
	largest := t.last(byDisks)
	text := fmt.Sprintf("The thesis's depth of 32 stops being enough. From 8 to 38 disks, FIFO goes from %s MiB/s at that depth, and from %s at a depth of 512. "+
		"On 38 disks at depth 32, sorting still helps (deadline is %s against FIFO), and keeping the members busy helps more (`raid-aware`, %s). "+
		"Waiting does more harm the more disks it idles: at depth 512, AS's loss against FIFO goes from %s, and CFQ with idling stays at %s MiB/s.",
		growth(fifo, "32"), growth(fifo, "512"),
		gain(ratio(mibPerSecond, deadline, fifo)(largest.where(byDepth, "32"))), gain(ratio(mibPerSecond, raidAware, fifo)(largest.where(byDepth, "32"))),
		t.where(byDepth, "512").change(byDisks, ratio(mibPerSecond, as, fifo), gain), t.under(cfq).values(mibPerSecond).span(short))
	return text, panels(t, "512 random readers on RAID 5", func(t table, depth string) chart.Chart {
		return lines(t, "queue depth "+depth, byDisks, byScheduler, mibPerSecond, chart.Axis{Label: "disks"}, chart.Axis{Label: bandwidthLabel})
	}, byDepth)
}

// jobShares returns the jobs of a run, and the share of the disks' time that each had.
func jobShares(t table) (jobs []string, shares figures) {
	for _, p := range t[0].Detail.Processes {
		if !slices.Contains(jobs, p.Name) {
			jobs = append(jobs, p.Name)
		}
	}
	for _, job := range jobs {
		each := t.ofProcesses(job, func(_ *parquet.Run, p *stats.Process) float64 {
			if p.DeviceShare == nil {
				return 0
			}
			return *p.DeviceShare
		})
		shares = append(shares, each.mean()*float64(len(each)))
	}
	return jobs, shares
}

func shareBars(t table, title string) chart.Bars {
	b := chart.Bars{Title: title, Axis: chart.Axis{Label: "share of the disks' time", Format: percent}, Stacked: true}
	for _, run := range t.split(byScheduler, byDepth) {
		b.Groups = append(b.Groups, run.level(byScheduler)+", depth "+run.level(byDepth))
		jobs, shares := jobShares(run)
		for i, job := range jobs {
			if i == len(b.Series) {
				b.Series = append(b.Series, chart.BarSeries{Name: job})
			}
			b.Series[i].Values = append(b.Series[i].Values, shares[i])
		}
	}
	return b
}

func spellShares(t table) string {
	_, shares := jobShares(t)
	var words []string
	for _, share := range shares {
		words = append(words, percent(share))
	}
	return list(words)
}

func answerFairness(t table) (string, chart.Chart) {
	unequal, ranked := t.running("unequal"), t.running("priorities").on(raid5).where(byDepth, "32")
	text := fmt.Sprintf("Only while it idles, and then it uses one disk at a time. Readers of small blocks, of large blocks and with deep queues get %s of one disk at depth 1. "+
		"At depth 32 on RAID 5 they get %s: the deep queues show CFQ that the device queues, so it stops idling for random readers.\n\n"+
		"On RAID 5, random readers at levels 0, 4 and 7 and in the idle class get %s, so priorities hold, but the array gives %s MiB/s against deadline's %s. "+
		"With `slice_idle=0`, the thesis's advice, it gives %s MiB/s and they get %s: the levels are lost, and only the idle class is still held back.",
		spellShares(unequal.on(hostDisk).where(byDepth, "1").under(cfq)), spellShares(unequal.on(raid5).where(byDepth, "32").under(cfq)),
		spellShares(ranked.under(cfq)), short(ranked.under(cfq).bandwidth()), short(ranked.under(deadline).bandwidth()),
		short(ranked.under(cfqNoIdle).bandwidth()), spellShares(ranked.under(cfqNoIdle)))
	return text, shareBars(t.running("priorities").on(raid5), "Random readers at four priorities, on RAID 5")
}

func answerWriteThrough(t table) (string, chart.Chart) {
	const byBuffer = "controller.write_back"
	through := func(t table) float64 {
		return t.where(byBuffer, "false").bandwidth() / t.where(byBuffer, "true").bandwidth()
	}
	deep := t.last(byDepth)
	text := fmt.Sprintf("No, though many writers or a page cache narrow the gap. At a depth of 256, write-through gives a lone random writer %s of write-back's throughput, "+
		"and 256 writers %s. Postmark keeps %s on RAID 1+0 and %s on RAID 5. A buffer that also joins writes, as `p600`'s does, would lead by more.",
		deep.running("1 writer").each(through, byArray).span(percent), deep.running("256 writers").each(through, byArray).span(percent),
		percent(through(deep.running(postmarkOnXFS).on(raid10))), percent(through(deep.running(postmarkOnXFS).on(raid5))))
	return text, panels(t, "Write-through's throughput as a share of write-back's", func(t table, title string) chart.Chart {
		b := bars(t, title, "", byInput, byDepth, through)
		b.Axis = chart.Axis{Format: percent, Ticks: []chart.Tick{{Value: 0}, {Value: 0.5}, {Value: 1}}}
		for i := range b.Series {
			b.Series[i].Name = "queue depth " + b.Series[i].Name
		}
		return b
	}, byArray)
}

func answerDiskAnticipation(t table) (string, chart.Chart) {
	const byStreams = "workload.stream.numjobs"
	effect := func(streams, with, without string) string {
		return t.where(byStreams, streams).change(byDisks, ratio(mibPerSecond, with, without), gain)
	}
	text := fmt.Sprintf("Yes, given streams enough for the disks. With 16 sequential and 16 random readers, as the array grows from 2 to 16 disks, AS's anticipation goes from %s, "+
		"and `raid-aware`'s from %s. With one stream `raid-aware`'s gives only %s, and AS is better on the smallest arrays. "+
		"This is with read-ahead off in the controller and the drives. With either on, streams hit a cache and `raid-aware` does not wait, which is why it loses to AS above.",
		effect("16", as, asNoAntic), effect("16", raidAware, raidAwareNoAntic),
		t.where(byStreams, "1").each(ratio(mibPerSecond, raidAware, raidAwareNoAntic), byDisks).span(gain))
	return text, panels(t, "Sequential readers among 16 random ones, on RAID 0", func(t table, streams string) chart.Chart {
		return lines(t, "sequential readers: "+streams, byDisks, byScheduler, mibPerSecond, chart.Axis{Label: "disks", Log: true}, chart.Axis{Label: bandwidthLabel})
	}, byStreams)
}

func answerSoftwareRAID(t table) (string, chart.Chart) {
	const byDriveDepth, neither = "disk.queue_depth", "neither"
	gains := func(depth string) string {
		var words []string
		for _, levels := range []string{"members", "volume", "both"} {
			words = append(words, gain(ratio(mibPerSecond, levels, neither)(t.running(randomInput).where(byDriveDepth, depth))))
		}
		return list(words)
	}
	fair := t.running("unequal").last(byDriveDepth)
	index := metric("fairness", 1)
	price := func(scheduler string) string {
		return fmt.Sprintf("%s at %s of the throughput", short(fair.under(scheduler).mean(index)), percent(ratio(mibPerSecond, scheduler, "members")(fair)))
	}
	text := fmt.Sprintf("Nothing here: the members are the place to sort. With 256 random readers on drives that take one command, C-SCAN on the members, on the volume and on both gives %s against no sorting. "+
		"On drives that queue 32 it gives %s, since a volume scheduler has to hold back requests that the drives would have sorted. "+
		"Nor does a fair scheduler on the volume bring fairness at this depth. Among unlike readers the fairness index is %s without one; CFQ without idling gives %s, and BFQ %s.",
		gains("1"), gains("32"), short(fair.under("members").mean(index)), price("CFQ on volume"), price("BFQ on volume"))
	return text, panels(t, "Software RAID 0 on 8 disks, by where requests are scheduled", func(t table, title string) chart.Chart {
		b := bars(t, strings.Replace(title, "unequal", "unlike readers", 1), bandwidthLabel, byScheduler, byDriveDepth, table.bandwidth)
		for i := range b.Series {
			b.Series[i].Name = "drives queue " + b.Series[i].Name
		}
		return b
	}, byInput)
}

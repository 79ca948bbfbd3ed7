package thesis

import (
	"fmt"
	"math/bits"
	"math/rand/v2"
	"slices"

	"blksim/blockio"
	"blksim/internal/parquet"
	"blksim/internal/raidmap"
)

const (
	raid0  = "RAID 0 (8)"
	raid5  = "RAID 5 (8)"
	raid6  = "RAID 6 (8)"
	raid10 = "RAID 1+0 (8)"
)

// idleDisks places 32 random requests on an array many times. It returns how
// often some disk gets none, and the mean share of the disks that get none.
func idleDisks(array *raidmap.Array) (often, share float64) {
	const trials, requests = 100_000, 32
	random := rand.New(rand.NewPCG(1, 1))
	var places []blockio.Place
	for range trials {
		var busy uint64
		for range requests {
			places = array.Copies(places[:0], blockio.Sector(random.Int64N(int64(64*blockio.GiB))))
			busy |= 1 << places[0].Disk
		}
		if idle := array.Disks() - bits.OnesCount64(busy); idle > 0 {
			often, share = often+1, share+float64(idle)/float64(array.Disks())
		}
	}
	return often / trials, share / trials
}

func judgeIdleDisks(t table) (string, bool) {
	array, err := raidmap.Parse("raid0:disks=8")
	if err != nil {
		return err.Error(), false
	}
	often, share := idleDisks(array.Sized(64 * blockio.GiB))
	running := 1 - t.on(raid0).under(fifo).mean(metric("utilisation", 1))
	return fmt.Sprintf("%s, costing %s. In a running array requests pile up at slow disks, and each disk is idle for %s of the time.",
		percent(often), percent(share), percent(running)), near(often, 0.11, roughly) && near(share, 0.015, roughly)
}

func judgeBigQueue(t table) (string, bool) {
	leads := t.withDisks(2, 8).each(lead(mibPerSecond, bigQueue), byArray)
	return fmt.Sprintf("Against the next best it is %s.", leads.span(gain)), leads.min() >= 1+alike
}

// scaling compares the highest load's bandwidth with that of 64 processes.
func scaling(t table) float64 { return t.last(byLoad).bandwidth() / t.where(byLoad, "64").bandwidth() }

func judgeOneDisk(t table) (string, bool) {
	t = t.withDisks(1, 1)
	leads, growth := t.from(byLoad, 65).each(lead(mibPerSecond, scan, sstf), byArray), t.under(bigQueue).each(scaling, byArray)
	return fmt.Sprintf("V(R) is %s against the next best; big-queue FIFO changes by %s from 64 to 256 processes.", leads.span(gain), growth.span(gain)),
		leads.min() >= 1-noise && growth.max() < 1+alike
}

func judgePairs(t table) (string, bool) {
	apart := func(a, b string) float64 { return t.each(ratio(mibPerSecond, a, b), byArray).spread() }
	gaps := figures{apart(noop, fifo), apart(sstf, scan), apart(as, asNoAntic)}
	var reordering figures
	for _, scheduler := range []string{deadline, scan, sstf, as} {
		reordering = append(reordering, t.each(ratio(mibPerSecond, scheduler, fifo), byArray)...)
	}
	return fmt.Sprintf("The pairs differ by at most %s, %s and %s. Reordering gives %s.", percent(gaps[0]), percent(gaps[1]), percent(gaps[2]), reordering.span(gain)),
		gaps.max() <= alike && reordering.min() > 1
}

func judgeCFQ(t table) (string, bool) {
	slower := t.each(func(t table) float64 { return t.except(byScheduler, cfq).bandwidth() / t.under(cfq).bandwidth() }, byArray)
	recovery, growth := t.each(ratio(mibPerSecond, cfqNoIdle, cfq), byArray), t.under(cfqNoIdle).each(scaling, byArray)
	return fmt.Sprintf("%s times slower. Without idling it is %s times as fast, and changes by %s from 64 to 256 processes.", slower.span(short), recovery.span(short), growth.span(gain)),
		slower.within(2/roughly, 15*roughly) && recovery.min() >= 2/roughly && growth.max() < 1+alike
}

func judgeLevels(t table) (string, bool) {
	striped := t.on(raid0, raid5, raid6).each(table.bandwidth, byArray)
	apart, ahead := striped.max()/striped.min()-1, t.on(raid10).bandwidth()/striped.mean()
	return fmt.Sprintf("The three are within %s; RAID 1+0 is %s.", percent(apart), gain(ahead)), apart <= alike && near(ahead-1, 0.05, loosely)
}

func judgeAvalanche(t table) (string, bool) {
	const expiryMs = 500
	var peaks, beyond, steady, worst figures
	for _, array := range t.split(byArray) {
		late := array.under(deadline).filter(func(r *parquet.Run) bool { return meanMs(r) > expiryMs })
		if len(late) == 0 {
			continue
		}
		peaks = append(peaks, array.under(deadline).best(byLoad, mibPerSecond).mean(meanMs))
		for _, r := range late {
			beyond = append(beyond, ratio(mibPerSecond, deadline, fifo)(array.where(byLoad, r.Swept[byLoad])))
		}
		steady = append(steady, array.under(as).last(byLoad).bandwidth()/array.under(as).values(mibPerSecond).max())
		worst = append(worst, ratio(maxMs, as, deadline)(array.last(byLoad)))
	}
	return fmt.Sprintf("Deadline peaks at %s ms, and beyond 500 ms is %s against FIFO. AS keeps %s of its peak, with %s times deadline's maximum.",
			peaks.span(short), beyond.span(gain), steady.span(percent), worst.span(short)),
		peaks.within(250/roughly, 250*roughly) && beyond.spread() <= alike && steady.min() >= 1-alike && worst.min() > 1
}

// winners says which scheduler is best on how many arrays.
func winners(t table, m measure) string {
	var names, words []string
	wins := map[string]int{}
	for _, array := range t.split(byArray, byFS) {
		name := array.best(byScheduler, m).level(byScheduler)
		if wins[name]++; wins[name] == 1 {
			names = append(names, name)
		}
	}
	slices.SortStableFunc(names, func(a, b string) int { return wins[b] - wins[a] })
	for _, name := range names {
		words = append(words, fmt.Sprintf("%s on %d", name, wins[name]))
	}
	return list(words)
}

func judgeLargeReads(t table) (string, bool) {
	t = t.except(byScheduler, timedScan, timedSSTF)
	others := t.except(byArray, raid0)
	leads, striped := others.each(lead(mibPerSecond, cfqNoIdle), byArray), lead(mibPerSecond, scan, sstf)(t.on(raid0).from(byLoad, 150))
	same := t.from(byLoad, 96).each(ratio(mibPerSecond, deadline, fifo), byArray)
	return fmt.Sprintf("CFQ without idling is %s against the best of the rest; the best is %s. On RAID 0, V(R) is %s. Deadline is %s against FIFO.",
			leads.span(gain), winners(others, mibPerSecond), gain(striped), same.span(gain)),
		2*leads.countFrom(1-noise) > len(leads) && striped >= 1-noise && same.spread() <= alike
}

func judgeStarvation(t table) (string, bool) {
	greatest := func(schedulers ...string) float64 {
		return t.each(func(t table) float64 {
			return t.under(schedulers...).values(maxMs).max() / t.except(byScheduler, scan, sstf, timedScan, timedSSTF).values(maxMs).quantile(0.5)
		}, byArray, byLoad).max()
	}
	untimed := greatest(scan, sstf)
	return fmt.Sprintf("Up to %s times (SCAN alone, %s), and at most %s s. With Table 3.1's deadlines, %s times.",
		short(untimed), short(greatest(scan)), short(t.under(scan, sstf).values(maxMs).max()/1000), short(greatest(timedScan, timedSSTF))), near(untimed, 7, loosely)
}

func judgeLargeAnticipation(t table) (string, bool) {
	effect := ratio(mibPerSecond, as, asNoAntic)
	large, single := effect(t.withDisks(8, 8)), effect(t.withDisks(1, 1))
	return fmt.Sprintf("%s on 8 disks and %s on one.", gain(large), gain(single)), near(1-large, 0.05, loosely) && single > 1 && single <= 1+0.05*loosely
}

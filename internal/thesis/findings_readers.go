package thesis

import (
	"fmt"
	"math/bits"
	"math/rand/v2"
	"slices"

	"blksim/blockio"
	"blksim/parquet"
	"blksim/raidmap"
)

const (
	hostDisk = "disk (host)"
	p600Disk = "disk (P600)"
	raid0    = "RAID 0 (8)"
	raid5    = "RAID 5 (8)"
	raid6    = "RAID 6 (8)"
	raid10   = "RAID 1+0 (8)"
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

func judgeIdleDisks(t table) []part {
	array, err := raidmap.Parse("raid0:disks=8")
	if err != nil {
		return []part{check(false, "%v", err)}
	}
	often, share := idleDisks(array.Sized(64 * blockio.GiB))
	running := 1 - t.on(raid0).under(fifo).mean(metric("utilisation", 1))
	return []part{
		check(near(often, 0.11, roughly), "%s.", percent(often)),
		check(near(share, 0.015, roughly), "It costs %s. In a running array, though, requests pile up and each disk idles for %s of the time.", percent(share), percent(running)),
	}
}

func judgeBigQueue(t table) []part {
	small, large := t.withDisks(2, 2).each(lead(mibPerSecond, bigQueue), byArray), t.withDisks(3, 8).each(lead(mibPerSecond, bigQueue), byArray)
	return []part{
		check(large.min() >= 1+alike, "Against the next best it is %s on 4 and 8 disks.", large.span(gain)),
		check(small.min() >= 1+alike, "It is %s on 2 disks.", small.span(gain)),
	}
}

// scaling compares the highest load's bandwidth with that of 64 processes.
func scaling(t table) float64 { return t.last(byLoad).bandwidth() / t.where(byLoad, "64").bandwidth() }

func judgeOneDisk(t table) []part {
	t = t.withDisks(1, 1)
	leads, growth := t.from(byLoad, 65).each(lead(mibPerSecond, scan, sstf), byArray), t.under(bigQueue).each(scaling, byArray)
	return []part{
		check(leads.min() >= 1-noise, "V(R) is %s against the next best.", leads.span(gain)),
		check(growth.max() < 1+alike, "Big-queue FIFO changes by %s from 64 to 256 processes.", growth.span(gain)),
	}
}

func judgePairs(t table) []part {
	apart := func(a, b string) float64 { return t.each(ratio(mibPerSecond, a, b), byArray).spread() }
	gaps := figures{apart(noop, fifo), apart(sstf, scan), apart(as, asNoAntic)}
	var reordering figures
	for _, scheduler := range []string{deadline, scan, sstf, as} {
		reordering = append(reordering, t.each(ratio(mibPerSecond, scheduler, fifo), byArray)...)
	}
	return []part{
		check(gaps.max() <= alike, "The pairs differ by at most %s, %s and %s.", percent(gaps[0]), percent(gaps[1]), percent(gaps[2])),
		check(reordering.min() > 1, "Reordering gives %s.", reordering.span(gain)),
	}
}

func judgeCFQ(t table) []part {
	slower := t.each(func(t table) float64 { return t.except(byScheduler, cfq).bandwidth() / t.under(cfq).bandwidth() }, byArray)
	recovery, growth := t.each(ratio(mibPerSecond, cfqNoIdle, cfq), byArray), t.under(cfqNoIdle).each(scaling, byArray)
	return []part{
		check(slower.within(2/roughly, 15*roughly), "%s times slower.", slower.span(short)),
		check(recovery.min() >= 2/roughly, "Without idling it is %s times as fast.", recovery.span(short)),
		check(growth.max() < 1+alike, "It then changes by %s from 64 to 256 processes.", growth.span(gain)),
	}
}

func judgeLevels(t table) []part {
	striped := t.on(raid0, raid5, raid6).each(table.bandwidth, byArray)
	apart, ahead := striped.max()/striped.min()-1, t.on(raid10).bandwidth()/striped.mean()
	return []part{
		check(apart <= alike, "The three are within %s.", percent(apart)),
		check(near(ahead-1, 0.05, loosely), "RAID 1+0 is %s.", gain(ahead)),
	}
}

func judgeAvalanche(t table) []part {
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
	return []part{
		check(peaks.within(250/roughly, 250*roughly), "Deadline peaks at %s ms.", peaks.span(short)),
		check(beyond.spread() <= alike, "Beyond 500 ms it is %s against FIFO.", beyond.span(gain)),
		check(steady.min() >= 1-alike && worst.min() > 1, "AS keeps %s of its peak, with %s times deadline's maximum.", steady.span(percent), worst.span(short)),
	}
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

func judgeLargeReads(t table) []part {
	t = t.except(byScheduler, timedScan, timedSSTF)
	others := t.except(byArray, raid0)
	leads, striped := others.each(lead(mibPerSecond, cfqNoIdle), byArray), lead(mibPerSecond, scan, sstf)(t.on(raid0).from(byLoad, 150))
	same := t.from(byLoad, 96).each(ratio(mibPerSecond, deadline, fifo), byArray)
	return []part{
		check(2*leads.countFrom(1-noise) > len(leads), "CFQ without idling is within 2%% of the best on %d of %d arrays (%s); the best is %s.",
			leads.countFrom(1-noise), len(leads), leads.span(gain), winners(others, mibPerSecond)),
		check(striped >= 1-noise, "On RAID 0, V(R) is %s against the next best.", gain(striped)),
		check(same.spread() <= alike, "Deadline is %s against FIFO.", same.span(gain)),
	}
}

func judgeStarvation(t table) []part {
	greatest := func(schedulers ...string) float64 {
		return t.each(func(t table) float64 {
			return t.under(schedulers...).values(maxMs).max() / t.except(byScheduler, scan, sstf, timedScan, timedSSTF).values(maxMs).quantile(0.5)
		}, byArray, byLoad).max()
	}
	untimed := greatest(scan, sstf)
	return []part{
		check(near(untimed, 7, loosely), "Up to %s times, and at most %s s. With Table 3.1's deadlines, up to %s times.",
			short(untimed), short(t.under(scan, sstf).values(maxMs).max()/1000), short(greatest(timedScan, timedSSTF))),
	}
}

func judgeLargeAnticipation(t table) []part {
	effect := ratio(mibPerSecond, as, asNoAntic)
	large, single := effect(t.withDisks(8, 8)), effect(t.withDisks(1, 1))
	return []part{
		check(near(1-large, 0.05, loosely), "%s on 8 disks.", gain(large)),
		check(single > 1 && single <= 1+0.05*loosely, "%s on one.", gain(single)),
	}
}

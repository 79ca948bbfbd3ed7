package thesis

import "fmt"

func judgeMerging(t table) (string, bool) {
	merging := ratio(tps, noop, fifo)
	ext2, xfs, worst := merging(t.where(byFS, "ext2")), merging(t.where(byFS, "xfs")), t.each(merging, byFS, byArray).min()
	return fmt.Sprintf("%s on ext2 and %s on XFS; at worst %s.", gain(ext2), gain(xfs), gain(worst)),
		near(ext2-1, 0.36, loosely) && xfs < 1+alike && worst >= 1-noise
}

func judgePostmarkBest(t table) (string, bool) {
	average, each := lead(tps, deadline)(t), t.each(lead(tps, deadline), byFS, byArray)
	rival := t.except(byScheduler, deadline).best(byScheduler, tps).level(byScheduler)
	return fmt.Sprintf("On average it is %s against %s, the best of the rest. It is within 10%% of the best in %d of %d cases, and at worst %s.",
		gain(average), rival, each.countFrom(0.9), len(each), gain(each.min())), average >= 1-noise && each.min() >= 0.9
}

func judgeDepth(t table) (string, bool) {
	shareOfBest := func(depths ...string) figures {
		return t.each(func(t table) float64 { return t.where(byDepth, depths...).values(tps).max() / t.values(tps).max() }, byArray)
	}
	middle, deepest := shareOfBest("16", "32", "64"), shareOfBest("256").mean()
	return fmt.Sprintf("A depth of 16 to 64 is within 2%% of the best on %d of %d arrays; the best on average is %s; 256 gives %s of the best.",
			middle.countFrom(1-noise), len(middle), t.best(byDepth, tps).level(byDepth), percent(deepest)),
		middle.min() >= 1-noise && near(1-deepest, 0.2, loosely)
}

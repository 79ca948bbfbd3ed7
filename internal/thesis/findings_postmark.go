package thesis

func judgeMerging(t table) []part {
	merging := ratio(tps, noop, fifo)
	ext2, xfs, worst := merging(t.where(byFS, "ext2")), merging(t.where(byFS, "xfs")), t.each(merging, byFS, byArray).min()
	return []part{
		check(near(ext2-1, 0.36, loosely), "%s on ext2.", gain(ext2)),
		check(xfs < 1+alike, "%s on XFS.", gain(xfs)),
		check(worst >= 1-noise, "At worst %s.", gain(worst)),
	}
}

func judgePostmarkBest(t table) []part {
	average, each := lead(tps, deadline)(t), t.each(lead(tps, deadline), byFS, byArray)
	rival := t.except(byScheduler, deadline).best(byScheduler, tps).level(byScheduler)
	return []part{
		check(average >= 1-noise, "On average it is %s against %s, the best of the rest.", gain(average), rival),
		check(each.min() >= 0.9, "At worst it is %s.", gain(each.min())),
	}
}

func judgeDepth(t table) []part {
	shareOfBest := func(depths ...string) figures {
		return t.each(func(t table) float64 { return t.where(byDepth, depths...).values(tps).max() / t.values(tps).max() }, byArray)
	}
	middle, deepest := shareOfBest("16", "32", "64"), shareOfBest("256").mean()
	return []part{
		check(middle.min() >= 1-noise, "A depth of 16 to 64 is within 2%% of the best on %d of %d arrays.", middle.countFrom(1-noise), len(middle)),
		check(near(1-deepest, 0.2, loosely), "256 gives %s of the best.", percent(deepest)),
	}
}

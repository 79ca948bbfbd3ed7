package waits

import (
	"iter"
	"slices"
)

// findGaps lists the entries whose delay needs explaining.
func (g *Graph) findGaps() {
	const indexBits, classBits = 24, 4
	keys := g.gapKeys[:0]
	g.telling = g.telling[:0]
	for i := range g.window {
		e := &g.window[i]
		if e.plugged || e.gap() <= together && !e.first {
			continue
		}
		long := e.first || e.gap() >= shortestPause
		if long {
			keys = append(keys, (int64(e.process.number)<<classBits|int64(e.after))<<indexBits|int64(i))
		}
		if !e.first && (long || g.nearCompletion(e)) {
			g.telling = append(g.telling, int32(i))
		}
	}
	slices.Sort(keys)
	g.gaps, g.gapKeys = g.gaps[:0], keys
	for _, key := range keys {
		g.gaps = append(g.gaps, int32(key&(1<<indexBits-1)))
	}
}

// nearCompletion reports whether anything completed during e's gap, or as soon after it.
func (g *Graph) nearCompletion(e *entry) bool {
	before, after := g.before(e, 1), g.after(e, 1)
	return len(before) > 0 && before[0].at > e.ready || len(after) > 0 && after[0].at-e.queued() < e.gap()
}

// groups yields the runs of g.gaps whose entries are alike.
func (g *Graph) groups(same func(a, b *entry) bool) iter.Seq[[]int32] {
	return func(yield func([]int32) bool) {
		for start, end := 0, 0; start < len(g.gaps); start = end {
			for end = start + 1; end < len(g.gaps) && same(&g.window[g.gaps[start]], &g.window[g.gaps[end]]); {
				end++
			}
			if !yield(g.gaps[start:end]) {
				return
			}
		}
	}
}

package waits

import (
	"cmp"
	"math"
	"slices"

	"blksim/blockio"
)

// interval is an entry's time between being woken and queueing its request.
type interval struct {
	start blockio.Time
	entry int32
}

// sortStarts sorts intervals that are in order of their ends. Most are short, and so have little way to move.
func sortStarts(starts []interval) {
	moves := 16 * len(starts)
	for i, next := range starts {
		for ; i > 0 && starts[i-1].start > next.start; i, moves = i-1, moves-1 {
			starts[i] = starts[i-1]
		}
		if starts[i] = next; moves < 0 {
			slices.SortFunc(starts, func(a, b interval) int { return cmp.Compare(a.start, b.start) })
			return
		}
	}
}

// shareCPUs takes the waits for a CPU out of the entries' computing. When more processes were computing than there
// were CPUs, each is taken to have had an equal share, which is also how the replay shares them.
func (g *Graph) shareCPUs(entries []entry) {
	cpus := g.cpus
	if cpus == 0 {
		return
	}
	starts := g.intervals[:0]
	for i := range entries {
		if e := &entries[i]; e.compute > 0 {
			starts = append(starts, interval{e.queued() - e.compute, int32(i)})
		}
	}
	g.intervals = starts
	sortStarts(starts)

	// lost is the time that a process would have spent waiting for a CPU, had it computed from the start.
	var now blockio.Time
	var lost float64
	active := 0
	advance := func(to blockio.Time) blockio.Time {
		if active > cpus {
			lost += float64(to-now) * (1 - float64(cpus)/float64(active))
		}
		now = to
		return blockio.Time(math.Round(lost))
	}
	for i := range entries {
		e := &entries[i]
		if e.compute == 0 {
			continue
		}
		for ; len(starts) > 0 && starts[0].start < e.queued(); starts = starts[1:] {
			entries[starts[0].entry].compute += advance(starts[0].start)
			active++
		}
		e.compute = max(e.compute-advance(e.queued()), 0)
		active--
	}
}

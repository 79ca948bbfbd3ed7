package stats

import "blksim/blockio"

// recentSpans bounds what a busyTime remembers.
const recentSpans = 16

// busyTime measures the time covered by at least one of a stream of spans,
// which arrive in order of their starts or of their ends.
//
// It is exact unless one span reaches back over many separate earlier ones.
// Those that have been forgotten are then taken to be evenly spread.
type busyTime struct {
	recent []span // disjoint, in order
	// forgotten runs from the first span to the recent ones, and was busy for forgottenBusy.
	forgotten     span
	forgottenBusy blockio.Time
}

type span struct{ from, to blockio.Time }

func (s span) length() blockio.Time { return s.to - s.from }

func (b *busyTime) add(s span) {
	n := len(b.recent)
	for ; n > 0 && b.recent[n-1].to >= s.from; n-- {
		s = span{min(s.from, b.recent[n-1].from), max(s.to, b.recent[n-1].to)}
	}
	b.recent = b.recent[:n]
	switch {
	case n == 0 && s.from < b.forgotten.to:
		kept := span{b.forgotten.from, max(s.from, b.forgotten.from)}
		b.forgottenBusy = blockio.Time(float64(b.forgottenBusy) * ratio(float64(kept.length()), float64(b.forgotten.length())))
		b.forgotten = kept
	case n == recentSpans:
		b.forget(recentSpans / 2)
	}
	b.recent = append(b.recent, s)
}

func (b *busyTime) forget(count int) {
	if b.forgottenBusy == 0 {
		b.forgotten.from = b.recent[0].from
	}
	for _, s := range b.recent[:count] {
		b.forgottenBusy += s.length()
	}
	b.forgotten.to = b.recent[count-1].to
	b.recent = b.recent[:copy(b.recent, b.recent[count:])]
}

func (b *busyTime) total() blockio.Time {
	total := b.forgottenBusy
	for _, s := range b.recent {
		total += s.length()
	}
	return total
}

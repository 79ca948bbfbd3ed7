package queues

import (
	"math"
	"slices"
	"sort"
)

const pageEntries = 64

// SortKey orders by position, such as a start sector, and equal positions by arrival. Serials count from 1.
type SortKey struct {
	Position int64
	Serial   int64
}

func (a SortKey) less(b SortKey) bool {
	return a.Position < b.Position || a.Position == b.Position && a.Serial < b.Serial
}

type SortEntry[T any] struct {
	SortKey
	Value *T
}

// page is a short sorted run of entries: those from low up to high.
type page[T any] struct {
	low, high      SortKey
	entries        []SortEntry[T]
	previous, next *page[T]
}

type pageRef[T any] struct {
	low  SortKey
	page *page[T]
}

// Pages is a sorted list in two levels. A scheduler looks up the same neighbourhood several
// times running, so the last page and place are remembered. Only a sole page is ever empty.
type Pages[T any] struct {
	// directory lists the pages in order, once there has been a second.
	directory []pageRef[T]
	recent    *page[T] // nil until there is a second entry
	// finger is where the last search ended. A merge search and the insertion after it end in the same place.
	finger int
	spare  *page[T]
	// lone is the entry, if any, until then. Most processes' queues never hold more.
	lone SortEntry[T]
}

var (
	LowestKey  = SortKey{math.MinInt64, 0}
	highestKey = SortKey{math.MaxInt64, math.MaxInt64}
)

// listed returns the place in the directory of the page for a key.
func (p *Pages[T]) listed(key SortKey) int {
	return sort.Search(len(p.directory), func(i int) bool { return key.less(p.directory[i].low) }) - 1
}

// seek returns the page for a key, and the index in it of the first entry at or above the key.
func (p *Pages[T]) seek(key SortKey) (*page[T], int) {
	if len(p.directory) > 1 && (key.less(p.recent.low) || !key.less(p.recent.high)) {
		p.recent = p.directory[p.listed(key)].page
	}
	entries, i := p.recent.entries, p.finger
	if i > len(entries) || i > 0 && !entries[i-1].less(key) || i < len(entries) && entries[i].less(key) {
		for i = countBelow(entries, key.Position); i < len(entries) && entries[i].less(key); {
			i++
		}
		p.finger = i
	}
	return p.recent, i
}

// countBelow returns how many entries lie before a position. It halves the range by arithmetic, since a branch would be a coin toss.
func countBelow[T any](entries []SortEntry[T], position int64) (below int) {
	for n := len(entries); n > 0; n /= 2 {
		var less int
		if entries[below+n/2].Position < position {
			less = 1
		}
		below += (n - n/2) & -less
	}
	return below
}

// Ceiling returns the first entry at or above key, or the zero entry.
func (p *Pages[T]) Ceiling(key SortKey) SortEntry[T] {
	if p.recent == nil {
		return p.loneIf(!p.lone.less(key))
	}
	switch at, i := p.seek(key); {
	case i < len(at.entries):
		return at.entries[i]
	case at.next != nil:
		return at.next.entries[0]
	}
	return SortEntry[T]{}
}

// below returns the last entry under key, or the zero entry.
func (p *Pages[T]) below(key SortKey) SortEntry[T] {
	if p.recent == nil {
		return p.loneIf(p.lone.less(key))
	}
	switch at, i := p.seek(key); {
	case i > 0:
		return at.entries[i-1]
	case at.previous != nil:
		return at.previous.entries[len(at.previous.entries)-1]
	}
	return SortEntry[T]{}
}

func (p *Pages[T]) loneIf(wanted bool) SortEntry[T] {
	if wanted {
		return p.lone
	}
	return SortEntry[T]{}
}

func (p *Pages[T]) Insert(e SortEntry[T]) {
	if p.recent == nil {
		if p.lone.Value == nil {
			p.lone = e
			return
		}
		p.recent = &page[T]{low: LowestKey, high: highestKey, entries: append(make([]SortEntry[T], 0, 4), p.lone)}
	}
	at, i := p.seek(e.SortKey)
	at.entries = append(at.entries, e)
	copy(at.entries[i+1:], at.entries[i:])
	if at.entries[i] = e; len(at.entries) == pageEntries {
		p.split(at)
	}
}

func (p *Pages[T]) split(lower *page[T]) {
	if p.directory == nil {
		p.directory = []pageRef[T]{{lower.low, lower}}
	}
	upper := p.spare
	if upper == nil {
		upper = &page[T]{entries: make([]SortEntry[T], 0, pageEntries)}
	}
	p.spare = upper.next
	moved := lower.entries[pageEntries/2:]
	*upper = page[T]{moved[0].SortKey, lower.high, append(upper.entries[:0], moved...), lower, lower.next}
	if lower.next != nil {
		lower.next.previous = upper
	}
	lower.high, lower.entries, lower.next = upper.low, lower.entries[:pageEntries/2], upper
	p.directory = slices.Insert(p.directory, p.listed(upper.low)+1, pageRef[T]{upper.low, upper})
}

// Remove takes out the entry with a key, which must be there.
func (p *Pages[T]) Remove(key SortKey) {
	if p.recent == nil {
		p.lone = SortEntry[T]{}
		return
	}
	at, i := p.seek(key)
	at.entries = append(at.entries[:i], at.entries[i+1:]...)
	switch {
	case len(at.entries) > 0:
	case at.previous != nil:
		p.joinNext(at.previous)
	case at.next != nil:
		p.joinNext(at)
	}
}

// joinNext gives lower the entries and the range of the page after it. One of the two is empty.
func (p *Pages[T]) joinNext(lower *page[T]) {
	upper := lower.next
	at := p.listed(upper.low)
	p.directory = slices.Delete(p.directory, at, at+1)
	lower.high, lower.entries, lower.next = upper.high, append(lower.entries, upper.entries...), upper.next
	if upper.next != nil {
		upper.next.previous = lower
	}
	upper.next, p.spare, p.recent = p.spare, upper, lower
}

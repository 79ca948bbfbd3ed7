package schedulers

import (
	"math"
	"slices"

	"github.com/google/btree"
)

const (
	pageEntries  = 48
	sortedDegree = 16
)

// sortKey orders by position, such as a start sector, and equal positions by arrival. Serials count from 1.
type sortKey struct {
	position int64
	serial   int64
}

func (a sortKey) less(b sortKey) bool {
	return a.position < b.position || a.position == b.position && a.serial < b.serial
}

type sortEntry[T any] struct {
	sortKey
	value *T
}

// page is a short sorted run of entries: those from low up to the next page's low.
type page[T any] struct {
	low, high      sortKey
	entries        []sortEntry[T]
	previous, next *page[T]
}

type pageRef[T any] struct {
	low  sortKey
	page *page[T]
}

// pages is a B-tree of pages. A scheduler looks up the same neighbourhood several
// times running, which the tree alone would answer from its root each time. Here
// the last page is remembered, and the tree is small enough to stay in the cache.
// Only a sole page is ever empty.
type pages[T any] struct {
	tree   *btree.BTreeG[pageRef[T]] // nil until there is a second page
	recent *page[T]                  // nil until there is a second entry
	// finger is where the last search ended. A merge search and the insertion after it end in the same place.
	finger int
	spare  *page[T]
	// lone is the entry, if any, until then. Most processes' queues never hold more.
	lone sortEntry[T]
}

var (
	lowestKey  = sortKey{math.MinInt64, 0}
	highestKey = sortKey{math.MaxInt64, math.MaxInt64}
)

// seek returns the page for a key, and the index in it of the first entry at or above the key.
func (p *pages[T]) seek(key sortKey) (*page[T], int) {
	if p.tree != nil && (key.less(p.recent.low) || !key.less(p.recent.high)) {
		p.tree.DescendLessOrEqual(pageRef[T]{low: key}, func(ref pageRef[T]) bool {
			p.recent = ref.page
			return false
		})
	}
	// A scan beats a binary search: its loads overlap, and its branches are predictable.
	entries, i := p.recent.entries, p.finger
	if i > len(entries) || i > 0 && !entries[i-1].less(key) {
		i = 0
	}
	for i < len(entries) && entries[i].position < key.position {
		i++
	}
	for i < len(entries) && entries[i].less(key) {
		i++
	}
	p.finger = i
	return p.recent, i
}

// ceiling returns the first entry at or above key, or the zero entry.
func (p *pages[T]) ceiling(key sortKey) sortEntry[T] {
	if p.recent == nil {
		return p.loneIf(!p.lone.less(key))
	}
	switch at, i := p.seek(key); {
	case i < len(at.entries):
		return at.entries[i]
	case at.next != nil:
		return at.next.entries[0]
	}
	return sortEntry[T]{}
}

// below returns the last entry under key, or the zero entry.
func (p *pages[T]) below(key sortKey) sortEntry[T] {
	if p.recent == nil {
		return p.loneIf(p.lone.less(key))
	}
	switch at, i := p.seek(key); {
	case i > 0:
		return at.entries[i-1]
	case at.previous != nil:
		return at.previous.entries[len(at.previous.entries)-1]
	}
	return sortEntry[T]{}
}

func (p *pages[T]) loneIf(wanted bool) sortEntry[T] {
	if wanted {
		return p.lone
	}
	return sortEntry[T]{}
}

func (p *pages[T]) insert(e sortEntry[T]) {
	if p.recent == nil {
		if p.lone.value == nil {
			p.lone = e
			return
		}
		p.recent = &page[T]{low: lowestKey, high: highestKey, entries: append(make([]sortEntry[T], 0, 4), p.lone)}
	}
	at, i := p.seek(e.sortKey)
	at.entries = slices.Insert(at.entries, i, e)
	if len(at.entries) == pageEntries {
		p.split(at)
	}
}

func (p *pages[T]) split(lower *page[T]) {
	if p.tree == nil {
		p.tree = btree.NewG(sortedDegree, func(a, b pageRef[T]) bool { return a.low.less(b.low) })
		p.tree.ReplaceOrInsert(pageRef[T]{lower.low, lower})
	}
	upper := p.spare
	if upper == nil {
		upper = &page[T]{entries: make([]sortEntry[T], 0, pageEntries)}
	}
	p.spare = upper.next
	moved := lower.entries[pageEntries/2:]
	*upper = page[T]{moved[0].sortKey, lower.high, append(upper.entries[:0], moved...), lower, lower.next}
	if lower.next != nil {
		lower.next.previous = upper
	}
	lower.high, lower.entries, lower.next = upper.low, lower.entries[:pageEntries/2], upper
	p.tree.ReplaceOrInsert(pageRef[T]{upper.low, upper})
}

// remove takes out the entry with a key, which must be there.
func (p *pages[T]) remove(key sortKey) {
	if p.recent == nil {
		p.lone = sortEntry[T]{}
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
func (p *pages[T]) joinNext(lower *page[T]) {
	upper := lower.next
	p.tree.Delete(pageRef[T]{low: upper.low})
	lower.high, lower.entries, lower.next = upper.high, append(lower.entries, upper.entries...), upper.next
	if upper.next != nil {
		upper.next.previous = lower
	}
	upper.next, p.spare, p.recent = p.spare, upper, lower
}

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

// page is a short sorted run of entries: those from low up to the next page's low.
type page struct {
	low, high      sortKey
	entries        []sortEntry
	previous, next *page
}

type pageRef struct {
	low  sortKey
	page *page
}

// pages is a B-tree of pages. A scheduler looks up the same neighbourhood several
// times running, which the tree alone would answer from its root each time. Here
// the last page is remembered, and the tree is small enough to stay in the cache.
// Only a sole page is ever empty.
type pages struct {
	tree   *btree.BTreeG[pageRef] // nil until there is a second page
	recent *page
	spare  *page
}

var (
	lowestKey  = sortKey{math.MinInt64, 0}
	highestKey = sortKey{math.MaxInt64, math.MaxInt64}
)

// seek returns the page for a key, and the index in it of the first entry at or above the key.
func (p *pages) seek(key sortKey) (*page, int) {
	if p.recent == nil {
		p.recent = &page{low: lowestKey, high: highestKey}
	}
	if p.tree != nil && (key.less(p.recent.low) || !key.less(p.recent.high)) {
		p.tree.DescendLessOrEqual(pageRef{low: key}, func(ref pageRef) bool {
			p.recent = ref.page
			return false
		})
	}
	// A scan beats a binary search: its loads overlap, and its branches are predictable.
	entries, i := p.recent.entries, 0
	for i < len(entries) && entries[i].sector < key.sector {
		i++
	}
	for i < len(entries) && entries[i].less(key) {
		i++
	}
	return p.recent, i
}

// ceiling returns the first entry at or above key, or the zero entry.
func (p *pages) ceiling(key sortKey) sortEntry {
	switch at, i := p.seek(key); {
	case i < len(at.entries):
		return at.entries[i]
	case at.next != nil:
		return at.next.entries[0]
	}
	return sortEntry{}
}

// below returns the last entry under key, or the zero entry.
func (p *pages) below(key sortKey) sortEntry {
	switch at, i := p.seek(key); {
	case i > 0:
		return at.entries[i-1]
	case at.previous != nil:
		return at.previous.entries[len(at.previous.entries)-1]
	}
	return sortEntry{}
}

func (p *pages) insert(e sortEntry) {
	at, i := p.seek(e.sortKey)
	at.entries = slices.Insert(at.entries, i, e)
	if len(at.entries) == pageEntries {
		p.split(at)
	}
}

func (p *pages) split(lower *page) {
	if p.tree == nil {
		p.tree = btree.NewG(sortedDegree, func(a, b pageRef) bool { return a.low.less(b.low) })
		p.tree.ReplaceOrInsert(pageRef{lower.low, lower})
	}
	upper := p.spare
	if upper == nil {
		upper = &page{entries: make([]sortEntry, 0, pageEntries)}
	}
	p.spare = upper.next
	moved := lower.entries[pageEntries/2:]
	*upper = page{moved[0].sortKey, lower.high, append(upper.entries[:0], moved...), lower, lower.next}
	if lower.next != nil {
		lower.next.previous = upper
	}
	lower.high, lower.entries, lower.next = upper.low, lower.entries[:pageEntries/2], upper
	p.tree.ReplaceOrInsert(pageRef{upper.low, upper})
}

// remove takes out the entry with a key, which must be there.
func (p *pages) remove(key sortKey) {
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
func (p *pages) joinNext(lower *page) {
	upper := lower.next
	p.tree.Delete(pageRef{low: upper.low})
	lower.high, lower.entries, lower.next = upper.high, append(lower.entries, upper.entries...), upper.next
	if upper.next != nil {
		upper.next.previous = lower
	}
	upper.next, p.spare, p.recent = p.spare, upper, lower
}

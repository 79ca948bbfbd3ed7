// Package elevator finds the merges among the commands that wait in a scheduler.
package elevator

import (
	"blksim/blockio"
	"blksim/internal/hooks"
	"blksim/internal/merging"
	"blksim/schedulers"
)

// maxDiscard bounds a merged discard, which carries no data and so ignores max_sectors_kb.
const maxDiscard = 2 * blockio.GiB

// MergeLimits bound the commands that merging may form.
type MergeLimits struct {
	MaxSectors blockio.Sector
	// Boundary, if not 0, keeps each merged command within one aligned span of this length.
	Boundary blockio.Sector
}

// Elevator is a scheduler with the merge search around it. It owns the
// commands, and numbers them densely in their Tag. Each has a T for the caller.
type Elevator[T any] struct {
	scheduler schedulers.Scheduler
	merger    schedulers.Merger // nil if the scheduler never merges
	layer     schedulers.Layer
	limits    MergeLimits

	entries []*entry[T]
	spare   []*entry[T]
	ends    endIndex[T]
	// recent is the command last merged into. It is tried first, and at both ends.
	recent *entry[T]
	// asksFirst says that the scheduler is a [hooks.MergeListener].
	asksFirst bool
}

type entry[T any] struct {
	schedulers.Command
	// sealed commands never merge again.
	sealed  bool
	waiting bool
	// indexedEnd belongs to endIndex, and content to the caller.
	indexedEnd blockio.Sector
	content    T
}

// Merge is what became of a request that joined a waiting command.
type Merge struct {
	// Into is the command that the request joined, at its front or its back.
	Into  *schedulers.Command
	Front bool
	// Kept and Absorbed are set if that closed the gap to a neighbour. Into is
	// one of the two, and the caller releases Absorbed.
	Kept, Absorbed *schedulers.Command
}

// New wraps a scheduler.
func New[T any](s schedulers.Scheduler, layer schedulers.Layer, limits MergeLimits) *Elevator[T] {
	merger, _ := s.(schedulers.Merger)
	_, listens := s.(hooks.MergeListener)
	return &Elevator[T]{scheduler: s, merger: merger, layer: layer, limits: limits, asksFirst: listens}
}

// NewCommand returns a command holding a copy of r.
func (e *Elevator[T]) NewCommand(r *blockio.Request) *schedulers.Command {
	var c *entry[T]
	if last := len(e.spare) - 1; last >= 0 {
		c, e.spare = e.spare[last], e.spare[:last]
	} else {
		c = &entry[T]{}
		c.Tag = int32(len(e.entries))
		e.entries = append(e.entries, c)
	}
	tag := c.Tag
	*c = entry[T]{}
	c.Request = *r
	c.Tag, c.sealed = tag, !merging.Possible(r)
	return &c.Command
}

// Command returns the command that has a tag.
func (e *Elevator[T]) Command(tag int32) *schedulers.Command { return &e.entries[tag].Command }

// Content returns the caller's part of a command.
func (e *Elevator[T]) Content(c *schedulers.Command) *T { return &e.entries[c.Tag].content }

// Seal stops a command from ever merging.
func (e *Elevator[T]) Seal(c *schedulers.Command) { e.entries[c.Tag].sealed = true }

// Release takes back a command that has completed or been absorbed.
func (e *Elevator[T]) Release(c *schedulers.Command) { e.spare = append(e.spare, e.entries[c.Tag]) }

// Merge tries to add r to a waiting command.
func (e *Elevator[T]) Merge(r *blockio.Request) (Merge, bool) {
	if e.merger == nil || !merging.Possible(r) {
		return Merge{}, false
	}
	c := e.search(r)
	if c == nil {
		return Merge{}, false
	}
	front := c.End() != r.Sector
	if !e.grow(c, r) {
		return Merge{}, false
	}
	e.ends.refile(c)
	e.recent = c
	e.merger.Merged(&c.Command, front)
	merge := Merge{Into: &c.Command, Front: front}
	if neighbour := e.merger.Neighbour(&c.Command, front); neighbour != nil {
		low, high := c, e.entries[neighbour.Tag]
		if front {
			low, high = high, low
		}
		if e.coalesce(low, high) {
			merge.Kept, merge.Absorbed = &low.Command, &high.Command
		}
	}
	return merge, true
}

func (e *Elevator[T]) search(r *blockio.Request) *entry[T] {
	if c := e.recent; c != nil && (e.asksFirst || adjacent(c, r)) && e.accepts(c, r) && adjacent(c, r) {
		return c
	}
	if c := e.ends.find(r.Sector); c != nil && e.accepts(c, r) {
		return c
	}
	if found := e.merger.FrontCandidate(r); found != nil {
		if c := e.entries[found.Tag]; adjacent(c, r) && e.accepts(c, r) {
			return c
		}
	}
	return nil
}

func adjacent[T any](c *entry[T], r *blockio.Request) bool {
	return c.End() == r.Sector || r.End() == c.Sector
}

func (e *Elevator[T]) accepts(c *entry[T], r *blockio.Request) bool {
	return e.compatible(c, r) && e.merger.AllowMerge(&c.Command, r)
}

func (e *Elevator[T]) compatible(c *entry[T], r *blockio.Request) bool {
	return !c.sealed && c.Op == r.Op && (e.layer == schedulers.SingleQueue || merging.ChargedAlike(&c.Request, r))
}

func (e *Elevator[T]) tooLarge(c *entry[T], r *blockio.Request) bool {
	if c.Op == blockio.Discard {
		return c.Sectors+r.Sectors > maxDiscard
	}
	return c.Sectors+r.Sectors > e.limits.MaxSectors
}

func (e *Elevator[T]) crossesBoundary(c *entry[T], r *blockio.Request) bool {
	span := e.limits.Boundary
	return span != 0 && min(c.Sector, r.Sector)/span != (max(c.End(), r.End())-1)/span
}

// grow extends c over the adjacent r. As in the kernel, a command that refuses for size is sealed.
func (e *Elevator[T]) grow(c *entry[T], r *blockio.Request) bool {
	if e.tooLarge(c, r) {
		c.sealed = true
		if e.recent == c {
			e.recent = nil
		}
		return false
	}
	if e.crossesBoundary(c, r) {
		return false
	}
	c.Sector = min(c.Sector, r.Sector)
	c.Sectors += r.Sectors
	return true
}

// MergePlugged tries to add r to c, which is held in a plug and not yet inserted.
func (e *Elevator[T]) MergePlugged(c *schedulers.Command, r *blockio.Request) bool {
	held := e.entries[c.Tag]
	return merging.Possible(r) && adjacent(held, r) && e.compatible(held, r) && e.grow(held, r)
}

func (e *Elevator[T]) joinable(low, high *entry[T]) bool {
	return low.End() == high.Sector && !high.sealed && e.compatible(low, &high.Request) &&
		!e.tooLarge(low, &high.Request) && !e.crossesBoundary(low, &high.Request)
}

func (e *Elevator[T]) coalesce(low, high *entry[T]) bool {
	if !low.waiting || !high.waiting || !e.joinable(low, high) {
		return false
	}
	e.withdraw(high)
	low.Sectors += high.Sectors
	low.Queued = min(low.Queued, high.Queued)
	e.ends.refile(low)
	e.recent = low
	e.merger.Coalesced(&low.Command, &high.Command)
	return true
}

// Insert gives c to the scheduler. Under blk-mq, c may instead join the back of
// a waiting command: Insert then returns that one, and the caller releases c.
func (e *Elevator[T]) Insert(c *schedulers.Command) *schedulers.Command {
	added := e.entries[c.Tag]
	if e.merger != nil && !added.sealed {
		if e.layer == schedulers.MultiQueue {
			if low := e.ends.find(c.Sector); low != nil && e.joinable(low, added) && e.merger.AllowMerge(&low.Command, &c.Request) {
				low.Sectors += c.Sectors
				e.ends.refile(low)
				e.recent = low
				e.merger.Merged(&low.Command, false)
				return &low.Command
			}
		}
		added.waiting = true
		e.ends.add(added)
		if e.recent == nil {
			e.recent = added
		}
	}
	e.scheduler.Add(c)
	return nil
}

// Next asks the scheduler what it would send.
func (e *Elevator[T]) Next() *schedulers.Command { return e.scheduler.Next() }

// Dispatch takes a waiting command out of the scheduler.
func (e *Elevator[T]) Dispatch(c *schedulers.Command) {
	e.withdraw(e.entries[c.Tag])
	e.scheduler.Dispatch(c)
}

// Complete tells the scheduler that a dispatched command has finished. The caller then releases it.
func (e *Elevator[T]) Complete(c *schedulers.Command) { e.scheduler.Complete(c) }

func (e *Elevator[T]) withdraw(c *entry[T]) {
	if !c.waiting {
		return
	}
	c.waiting = false
	e.ends.remove(c)
	if e.recent == c {
		e.recent = nil
	}
}

//go:build linux

package tracefs

import (
	"container/heap"
	"fmt"
)

// Record is one event as the kernel logged it.
type Record struct {
	// Data is valid until the next record is read.
	Data []byte
	// Time is in nanoseconds, on the monotonic clock.
	Time int64
	// Lost is how many of this CPU's events were overwritten just before this one.
	Lost int64
	CPU  int
}

// buffer reads one CPU's records.
type buffer struct {
	path string
	// read fills a page, and returns 0 when the kernel has nothing more for now.
	read    func([]byte) (int, error)
	content []byte
	page    page
	next    Record
}

// advance moves to the next record, and leaves its Data nil if there is none yet.
func (b *buffer) advance(layout pageLayout) (err error) {
	for b.next.Lost = 0; ; b.next.Lost += int64(b.page.lost) {
		if b.next.Data, err = b.page.next(); err != nil || b.next.Data != nil {
			b.next.Time = int64(b.page.time)
			return err
		}
		n, err := b.read(b.content)
		if err != nil || n == 0 {
			return err
		}
		if b.page, err = layout.open(b.content[:n]); err != nil {
			return err
		}
	}
}

type earliestFirst []*buffer

func (h earliestFirst) Len() int           { return len(h) }
func (h earliestFirst) Less(i, j int) bool { return h[i].next.Time < h[j].next.Time }
func (h earliestFirst) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *earliestFirst) Push(b any)        { *h = append(*h, b.(*buffer)) }
func (h *earliestFirst) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}

// Drain calls visit with every CPU's records up to a time, in time order. It holds one page
// for each CPU, and leaves later records with the kernel.
func (in *Instance) Drain(until int64, visit func(*Record) error) error {
	ready := make(earliestFirst, 0, len(in.buffers))
	for _, b := range in.buffers {
		if b.next.Data == nil {
			if err := b.advance(in.layout); err != nil {
				return fmt.Errorf("%s: %w", b.path, err)
			}
		}
		if b.next.Data != nil {
			ready = append(ready, b)
		}
	}
	heap.Init(&ready)
	for len(ready) > 0 && ready[0].next.Time <= until {
		b := ready[0]
		if err := visit(&b.next); err != nil {
			return err
		}
		if err := b.advance(in.layout); err != nil {
			return fmt.Errorf("%s: %w", b.path, err)
		}
		if b.next.Data == nil {
			heap.Pop(&ready)
		} else if len(ready) > 1 {
			heap.Fix(&ready, 0)
		}
	}
	return nil
}

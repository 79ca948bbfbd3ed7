package queues

import "blksim/blockio"

// Timed holds commands both by sector and by deadline.
type Timed struct {
	BySector Sorted
	ByAge    FIFO
}

func (t *Timed) Empty() bool { return t.ByAge.Len == 0 }

func (t *Timed) Add(c *Command, expires blockio.Time) {
	c.expires = expires
	t.BySector.Insert(c)
	t.ByAge.Push(c)
}

func (t *Timed) Remove(c *Command) {
	t.BySector.Remove(c)
	t.ByAge.Remove(c)
}

// Merged answers Merger.Merged.
func (t *Timed) Merged(c *Command, front bool) {
	if front {
		t.BySector.Refile(c)
	}
}

// Coalesce answers Merger.Coalesced.
func (t *Timed) Coalesce(kept, absorbed *Command) {
	t.BySector.Remove(absorbed)
	t.ByAge.Coalesce(kept, absorbed)
}

// Urgency says whether a process waits for a command.
type Urgency uint8

const (
	Synchronous Urgency = iota
	Asynchronous
)

func UrgencyOf(r *blockio.Request) Urgency {
	if r.IsSync() {
		return Synchronous
	}
	return Asynchronous
}

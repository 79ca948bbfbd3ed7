package schedulers

import "blksim/blockio"

// timed holds commands both by sector and by deadline.
type timed struct {
	bySector sorted
	byAge    fifo
}

func (t *timed) empty() bool { return t.byAge.len == 0 }

func (t *timed) add(c *Command, expires blockio.Time) {
	c.expires = expires
	t.bySector.insert(c)
	t.byAge.push(c)
}

func (t *timed) remove(c *Command) {
	t.bySector.remove(c)
	t.byAge.remove(c)
}

// merged answers Merger.Merged.
func (t *timed) merged(c *Command, front bool) {
	if front {
		t.bySector.refile(c)
	}
}

// coalesce answers Merger.Coalesced.
func (t *timed) coalesce(kept, absorbed *Command) {
	t.bySector.remove(absorbed)
	t.byAge.coalesce(kept, absorbed)
}

// urgency says whether a process waits for a command.
type urgency uint8

const (
	synchronous urgency = iota
	asynchronous
)

func urgencyOf(r *blockio.Request) urgency {
	if r.IsSync() {
		return synchronous
	}
	return asynchronous
}

package queues

// FIFO holds commands in arrival order. A command is in at most one.
type FIFO struct {
	Oldest, Newest *Command
	Len            int
}

func (f *FIFO) Push(c *Command) { f.InsertAfter(f.Newest, c) }

// InsertAfter puts c behind previous, or first if that is nil.
func (f *FIFO) InsertAfter(previous, c *Command) {
	c.older = previous
	if previous == nil {
		c.newer, f.Oldest = f.Oldest, c
	} else {
		c.newer, previous.newer = previous.newer, c
	}
	if c.newer == nil {
		f.Newest = c
	} else {
		c.newer.older = c
	}
	f.Len++
}

func (f *FIFO) Remove(c *Command) {
	if c.older == nil {
		f.Oldest = c.newer
	} else {
		c.older.newer = c.newer
	}
	if c.newer == nil {
		f.Newest = c.older
	} else {
		c.newer.older = c.older
	}
	c.older, c.newer = nil, nil
	f.Len--
}

// Coalesce removes absorbed. If it was due sooner, kept takes its deadline and its place.
func (f *FIFO) Coalesce(kept, absorbed *Command) {
	if absorbed.expires < kept.expires {
		f.Remove(kept)
		f.InsertAfter(absorbed, kept)
		kept.expires = absorbed.expires
	}
	f.Remove(absorbed)
}

package schedulers

// fifo holds commands in arrival order. A command is in at most one.
type fifo struct {
	oldest, newest *Command
	len            int
}

func (f *fifo) push(c *Command) { f.insertAfter(f.newest, c) }

// insertAfter puts c behind previous, or first if that is nil.
func (f *fifo) insertAfter(previous, c *Command) {
	c.older = previous
	if previous == nil {
		c.newer, f.oldest = f.oldest, c
	} else {
		c.newer, previous.newer = previous.newer, c
	}
	if c.newer == nil {
		f.newest = c
	} else {
		c.newer.older = c
	}
	f.len++
}

func (f *fifo) remove(c *Command) {
	if c.older == nil {
		f.oldest = c.newer
	} else {
		c.older.newer = c.newer
	}
	if c.newer == nil {
		f.newest = c.older
	} else {
		c.newer.older = c.older
	}
	c.older, c.newer = nil, nil
	f.len--
}

// coalesce removes absorbed. If it was due sooner, kept takes its deadline and its place.
func (f *fifo) coalesce(kept, absorbed *Command) {
	if absorbed.expires < kept.expires {
		f.remove(kept)
		f.insertAfter(absorbed, kept)
		kept.expires = absorbed.expires
	}
	f.remove(absorbed)
}

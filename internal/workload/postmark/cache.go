package postmark

// cached is something's place in the page cache. Postmark reads files whole and
// writes only at their ends, so what is resident is always a file's last blocks,
// and one count stands in for a record of each page.
type cached struct {
	newer, older *cached
	resident     int64
}

// pageCache evicts whatever was used least recently, a whole file at a time.
type pageCache struct {
	// ring's older is the newest entry, and its newer the oldest.
	ring           cached
	used, capacity int64
}

func (p *pageCache) init(capacity int64) {
	p.ring.newer, p.ring.older, p.capacity = &p.ring, &p.ring, capacity
}

// use makes c the newest entry, with that many blocks resident.
func (p *pageCache) use(c *cached, resident int64) {
	p.drop(c)
	c.resident = min(resident, p.capacity)
	for p.used += c.resident; p.used > p.capacity; {
		p.drop(p.ring.newer)
	}
	c.newer, c.older = &p.ring, p.ring.older
	c.older.newer, p.ring.older = c, c
}

func (p *pageCache) drop(c *cached) {
	if c.newer != nil {
		c.newer.older, c.older.newer = c.older, c.newer
		p.used -= c.resident
		*c = cached{}
	}
}

// metadata is a bitmap, a block of inodes or a directory.
type metadata struct {
	cached
	at             extent
	dirty, writing bool
}

type directory struct {
	block                   metadata
	instance, number, group int
}

// file counts its indirect blocks among its own, in the order that they were allocated.
type file struct {
	cached
	// id is the file's place in run.files, and the Tag of its writes.
	id        int32
	directory *directory
	inode     *metadata
	extents   []extent
	bytes     int64
	// Of its blocks, the first placed have been allocated and the first clean need no writing.
	blocks, placed, clean int64
	// dirtyIndirect is an indirect block among the clean ones that an append has changed, or 0.
	dirtyIndirect int64
	// growing is set while a process has it open for writing.
	growing bool
	// writing counts the blocks under writeback.
	writing int64
	// turn identifies its entry in the queue of dirty files, or is 0 if it has none.
	turn int64
}

// locate returns where the file's nth block is, and how many follow it without a break.
func (f *file) locate(n int64) extent {
	for _, e := range f.extents {
		if n < e.blocks {
			return extent{e.start + n, e.blocks - n}
		}
		n -= e.blocks
	}
	panic("postmark: block beyond the file's extents")
}

package postmark

import (
	"slices"

	"blksim/blockio"
)

// requestPages is the most that one request holds.
const requestPages = 256

// blocksFor returns the blocks that a file of this length takes, indirect ones included.
func (r *run) blocksFor(bytes int64) int64 {
	data := (bytes + blockBytes - 1) / blockBytes
	if r.xfs || data <= directBlocks {
		return data
	}
	return data + (data-directBlocks+indirectSpan-2)/(indirectSpan-1)
}

// piece returns the longest request that can start at a file's nth block and
// stay before end. An indirect block goes by itself.
func (r *run) piece(f *file, n, end int64) (at extent, indirect bool) {
	at = f.locate(n)
	limit := min(end-n, requestPages*r.page)
	if r.xfs {
		return extent{at.start, min(at.blocks, limit)}, false
	}
	toIndirect := (directBlocks + indirectSpan - n%indirectSpan) % indirectSpan
	at.blocks = min(r.unbroken(f, n, at.blocks), limit, max(toIndirect, 1))
	return at, toIndirect == 0
}

// unbroken shortens the run of contiguous blocks that starts at an ext2 file's
// nth. A page whose blocks do not all lie together goes a block at a time.
func (r *run) unbroken(f *file, n, blocks int64) int64 {
	if inPage := dataBefore(n) % r.page; inPage > 0 && f.locate(n-inPage).blocks <= inPage {
		return 1
	}
	if end := n + blocks; end < f.blocks {
		blocks -= dataBefore(end) % r.page
	}
	return max(blocks, 1)
}

// dataBefore returns how many of an ext2 file's first n blocks are not indirect.
func dataBefore(n int64) int64 { return n - (n+indirectSpan-1-directBlocks)/indirectSpan }

func (t *task) load(m *metadata) {
	missing := m.resident == 0 && !m.dirty
	t.cache.use(&m.cached, m.at.blocks)
	if missing {
		t.readNow(blockio.Meta, m.at)
	}
}

func (t *task) modify(m *metadata) {
	t.load(m)
	t.dirtyMetadata(m)
}

func (t *task) open(f *file) {
	t.compute(callCost)
	t.awaitLog()
	t.load(&f.directory.block)
	t.load(f.inode)
}

// create returns nil if there is no room for an inode.
func (t *task) create(parent *directory, bytes int64) *file {
	t.compute(callCost)
	t.awaitLog()
	g := t.space.inodeGroup(parent)
	if g == nil {
		t.outOfSpace()
		return nil
	}
	f := t.newFile()
	last := len(g.spareInodes) - 1
	f.directory, f.inode, g.spareInodes = parent, g.spareInodes[last], g.spareInodes[:last]
	t.modify(&g.inodeMap)
	t.modify(&parent.block)
	t.write(f, bytes)
	return f
}

// extend reads whatever an append changes only a part of.
func (t *task) extend(f *file, bytes int64) {
	t.open(f)
	t.loadLastIndirect(f)
	if f.resident == 0 && f.clean == f.blocks && f.bytes%(t.page*blockBytes) != 0 {
		first := (f.blocks - 1) / t.page * t.page
		at, _ := t.piece(f, first, f.blocks)
		t.readNow(0, at)
		t.cache.use(&f.cached, f.blocks-first)
	}
	t.write(f, bytes)
}

// lastIndirect returns the indirect block that lists the end of the file, or 0.
func (r *run) lastIndirect(f *file) int64 {
	if r.xfs || f.blocks <= directBlocks {
		return 0
	}
	return f.blocks - 1 - (f.blocks-1-directBlocks)%indirectSpan
}

func (t *task) loadLastIndirect(f *file) {
	if n := t.lastIndirect(f); n > 0 && n < f.blocks-f.resident {
		t.readNow(blockio.Meta, extent{f.locate(n).start, 1})
	}
}

// stepBlocks is how much is dirtied at once: so little that the flusher cannot tell it from call by call.
func (b *benchmark) stepBlocks() int64 {
	return min(max(int64(blockio.Millisecond/b.blockCost)/b.callBlocks(), 1), throttleCalls) * b.callBlocks()
}

// write adds to the end of a file, a few pages at a time.
func (t *task) write(f *file, bytes int64) {
	t.modify(f.inode)
	f.growing = t.live
	step := t.stepBlocks() * blockBytes
	for end := f.bytes + bytes; f.bytes < end && t.err == nil; {
		next := end
		if t.live {
			next = min(end, (f.bytes/step+1)*step)
		}
		from, added := f.blocks, t.blocksFor(next)-f.blocks
		if f.bytes%blockBytes != 0 {
			from--
		}
		indirect := t.lastIndirect(f)
		f.bytes, f.blocks = next, f.blocks+added
		t.cache.use(&f.cached, f.resident+added)
		if !t.xfs || !t.live {
			t.place(f)
		}
		t.dirtyFile(f, from, added)
		if added > 0 && indirect < f.clean && t.live {
			f.dirtyIndirect = indirect
		}
		t.recordAllocations()
		t.compute(blockio.Time(added) * t.blockCost)
		t.throttle(added)
	}
	t.close(f)
}

// close gives back what was allocated ahead of the writer.
func (t *task) close(f *file) {
	if t.reservations != nil {
		t.reservations.discard(f)
	}
	for f.growing = false; f.placed > f.blocks; {
		last := &f.extents[len(f.extents)-1]
		spare := min(last.blocks, f.placed-f.blocks)
		last.blocks, f.placed = last.blocks-spare, f.placed-spare
		t.space.groupOf(last.start).release(extent{last.end(), spare})
		if last.blocks == 0 {
			f.extents = f.extents[:len(f.extents)-1]
		}
	}
}

// wanted returns how many blocks to allocate. XFS leaves room for a growing file: to
// the next 64 KiB on 2.6.24, and since then about as much again as it has.
func (b *benchmark) wanted(f *file) int64 {
	const unit = 16
	if !b.xfs || !f.growing {
		return f.blocks
	}
	rounded := (f.blocks + unit - 1) / unit * unit
	if b.legacy {
		return rounded
	}
	return 2 * rounded
}

// place allocates the blocks that a file lacks.
func (t *task) place(f *file) {
	for f.placed < f.blocks {
		last, goal := len(f.extents)-1, t.space.firstGoal(f)
		if last >= 0 {
			goal = f.extents[last].end()
		}
		got := t.allocate(f, goal)
		switch {
		case got.blocks == 0:
			t.outOfSpace()
			return
		case last >= 0 && got.start == goal:
			f.extents[last].blocks += got.blocks
		default:
			f.extents = append(f.extents, got)
		}
		f.placed += got.blocks
		t.noteReuse(got)
		t.noteChange(t.space.groupOf(got.start))
	}
}

func (t *task) allocate(f *file, goal int64) extent {
	if t.reservations != nil {
		return t.reservations.allocateFor(f, goal, f.blocks-f.placed)
	}
	return t.space.allocate(goal, t.wanted(f)-f.placed)
}

func (t *task) noteChange(g *group) {
	if !slices.Contains(t.changed, g) {
		t.changed = append(t.changed, g)
	}
}

// recordAllocations is apart from place because it may block, and other tasks then run.
func (t *task) recordAllocations() {
	for _, g := range t.changed {
		t.modify(&g.blockMap)
	}
	t.changed = t.changed[:0]
}

// remove forgets a file's dirty blocks, but has to wait for those already being written.
func (t *task) remove(f *file) {
	t.open(f)
	t.loadLastIndirect(f)
	t.forgetDirty(f)
	for f.writing > 0 && t.awaitWriteback() {
	}
	for _, e := range f.extents {
		g := t.space.groupOf(e.start)
		g.release(e)
		t.noteFreed(e)
		t.noteChange(g)
	}
	home := t.space.groupOf(f.inode.at.start)
	home.spareInodes = append(home.spareInodes, f.inode)
	t.cache.drop(&f.cached)
	t.recordAllocations()
	t.modify(&home.inodeMap)
	t.modify(f.inode)
	t.modify(&f.directory.block)
	t.spareFiles.Put(f)
}

// read goes through a file from its start. On reaching each readahead window
// it asks for the next, so two are outstanding.
func (t *task) read(f *file) {
	t.open(f)
	if t.live {
		missing := min(f.blocks-f.resident, f.clean)
		window := t.nextWindow(0)
		from, to := int64(0), t.readWindow(f, 0, min(window, missing), 0)
		t.awaitReads(0)
		for lane := 0; from < to && t.live; lane ^= 1 {
			next := to
			if t.readahead > 0 {
				window = t.nextWindow(window)
				next = t.readWindow(f, to, min(to+window, missing), lane^1)
			}
			t.awaitReads(lane)
			t.compute(blockio.Time(to-from) * t.blockCost)
			if next == to {
				next = t.readWindow(f, to, min(to+window, missing), lane^1)
			}
			from, to = to, next
		}
		t.compute(blockio.Time(f.blocks-missing) * t.blockCost)
	}
	t.cache.use(&f.cached, f.blocks)
	t.modify(f.inode) // for its access time
}

// nextWindow grows a readahead window: fourfold while it is small, then twofold.
func (r *run) nextWindow(window int64) int64 {
	small := window < r.readahead/16
	if window == 0 {
		window, small = r.page, r.page <= r.readahead/32
	}
	if small {
		window *= 2
	}
	return max(min(2*window, r.readahead), r.page)
}

// readWindow submits reads of blocks from to end, and returns end. It must stop
// and wait at an indirect block, which says where the rest are.
func (t *task) readWindow(f *file, from, end int64, lane int) int64 {
	for from < end && t.live {
		at, indirect := t.piece(f, from, end)
		// Before Linux 2.6.29, each page of a run that ends at an indirect block went by itself.
		if t.oldExt2() && !indirect && (from+at.blocks)%indirectSpan == directBlocks {
			at.blocks = min(at.blocks, t.page)
		}
		if indirect {
			t.readNow(blockio.Meta, at)
		} else {
			t.addRead(blockio.Readahead, at, lane)
		}
		from += at.blocks
	}
	t.submit()
	return end
}

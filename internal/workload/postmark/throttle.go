package postmark

// throttleCalls is how many calls of write are made between looks at a dirty limit that has been exceeded.
const throttleCalls = 8

// throttling is what 2.6.24 remembers between its looks at the dirty limit.
type throttling struct {
	// unchecked counts the calls of write since the last look, and exceeded is what was then found.
	unchecked int64
	exceeded  bool
	// allRecent is the sum of the tasks' recently dirtied blocks.
	allRecent int64
}

// callBlocks is how much one call of write holds. The C library buffers as much as the file system says that it prefers.
func (b *benchmark) callBlocks() int64 {
	if b.oldExt2() {
		return 1
	}
	return b.page
}

// throttle holds a writer that has just dirtied some blocks, while too much of memory is dirty.
func (t *task) throttle(dirtied int64) {
	if t.legacy {
		t.balance(dirtied)
		return
	}
	for ; t.live; t.awaitWriteback() {
		if t.dirty > t.background {
			t.flusher.rouse()
		}
		if !t.overLimit() {
			return
		}
	}
}

// balance is 2.6.24's throttling. The writer does the writeback, and is let go once it has done its share. The kernel takes each call
// for a page, and looks at the limit only every few megabytes of those, unless the last writer to be let go left it exceeded.
func (t *task) balance(dirtied int64) {
	const longestInterval, memoryShare = 4 << 20 / blockBytes, 32
	if !t.live {
		return
	}
	t.noteDirtied(dirtied)
	interval := min(t.memory/memoryShare, longestInterval)
	if t.unchecked += (dirtied + t.callBlocks() - 1) / t.callBlocks(); t.unchecked*t.page < interval && (!t.exceeded || t.unchecked < throttleCalls) {
		return
	}
	t.unchecked = 0
	for duty, written := interval*3/2, int64(0); t.live && t.overLimit(); t.awaitWriteback() {
		t.exceeded = true
		if written += t.writeOldest(duty); !t.overLimit() || written >= duty {
			break
		}
	}
	if t.exceeded = t.exceeded && t.overLimit(); t.dirty > t.background {
		t.flusher.rouse()
	}
}

// noteDirtied keeps each task's share of the recent writing, whose older part fades.
func (t *task) noteDirtied(blocks int64) {
	t.recentlyDirtied += blocks
	if t.allRecent += blocks; t.allRecent > 2*t.dirtyLimit {
		t.allRecent /= 2
		for _, each := range t.tasks {
			each.recentlyDirtied /= 2
		}
	}
}

// overLimit holds whoever has been writing most to a limit that is up to an eighth lower, so that the others get a turn.
func (t *task) overLimit() bool {
	return t.dirty+t.writing > t.dirtyLimit-t.dirtyLimit/8*t.recentlyDirtied/max(t.allRecent, 1)
}

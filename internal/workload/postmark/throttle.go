package postmark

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

// balance is 2.6.24's throttling. The writer does the writeback, and is let go once it has done its share. The kernel
// looks at the limit only every few megabytes, unless the last writer to be let go left it exceeded.
func (t *task) balance(dirtied int64) {
	const longestInterval, memoryShare = 4 << 20 / blockBytes, 32
	interval := min(t.memory/memoryShare, longestInterval)
	if t.unchecked += dirtied; !t.live || t.unchecked < interval && (!t.exceeded || t.unchecked < throttlePages*t.page) {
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

func (r *run) overLimit() bool { return r.dirty+r.writing > r.dirtyLimit }

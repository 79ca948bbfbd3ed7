package postmark

import (
	"blksim/blockio"
	"blksim/internal/pool"
)

const (
	// Every flushInterval, whatever has been dirty for dirtyExpiry is written.
	flushInterval = 5 * blockio.Second
	dirtyExpiry   = 30 * blockio.Second
	// flushPages is how much the flusher writes between looks at the background threshold.
	flushPages = 1024
)

// These tag the writes that belong to no file's data: of an indirect block that was written before, of the log, and of other metadata.
const (
	untracked = -1 - iota
	logged
	inPlace
)

// writeback is the dirty part of the page cache.
type writeback struct {
	flusher *task
	// queue has the dirty files, oldest first. On a later kernel, ext2's metadata takes its turn as one more file.
	queue pool.Queue[dirtied]
	turns int64
	// dirty and writing count file blocks that await and are under writeback.
	dirty, writing int64

	tick blockio.Timer
	// expired is the time up to which everything dirtied is due to be written.
	expired blockio.Time
	waiters waitList
}

// dirtied is stale if the file has since been deleted. A nil file is the metadata.
type dirtied struct {
	file  *file
	turn  int64
	since blockio.Time
}

// dirtyFile marks a file dirty from a block to its end, where it has just gained added blocks.
func (r *run) dirtyFile(f *file, from, added int64) {
	if !r.live {
		f.clean = f.blocks
		return
	}
	from = min(from, f.clean)
	r.dirty += added + f.clean - from
	f.clean = from
	if f.turn == 0 {
		r.enqueue(f, r.clock.Now())
	}
}

func (r *run) enqueue(f *file, since blockio.Time) {
	r.turns++
	if f != nil {
		f.turn = r.turns
	}
	r.queue.Push(dirtied{f, r.turns, since})
	r.armTick()
}

func (r *run) forgetDirty(f *file) {
	r.dirty -= f.blocks - f.clean
	f.clean, f.turn = f.blocks, 0
	// No completion is coming to tell a throttled writer that there is room now.
	if r.writing == 0 {
		r.waiters.rouseAll()
	}
}

func (r *run) armTick() {
	if !r.tick.Armed() {
		r.clock.Set(&r.tick, r.clock.Now()+flushInterval)
	}
}

func (r *run) expire() {
	r.expired = max(r.expired, r.clock.Now()-dirtyExpiry)
	r.flusher.rouse()
	if r.queue.Len() > 0 || len(r.metadata) > 0 {
		r.armTick()
	}
}

// flush is the flusher thread. The run ends when it is idle and the instances have finished.
func (t *task) flush() {
	for t.live && !t.synced {
		switch {
		case t.dirty > t.background:
			t.writeOldest(flushPages * t.page)
		case t.queue.Len() > 0 && t.queue.Front().since <= t.expired:
			t.writeNext(flushPages * t.page)
		case !t.metadataQueues() && len(t.metadata) > 0 && t.metadataSince <= t.expired:
			t.writeMetadata()
		case t.running == 0 && len(t.metadataInFlight) == 0:
			t.synced = true
		default:
			t.block()
		}
	}
}

// writeOldest starts the writeback of up to budget blocks, and returns how many.
func (t *task) writeOldest(budget int64) (written int64) {
	for n := t.queue.Len(); n > 0 && t.queue.Len() > 0 && written < budget && t.live; n-- {
		written += t.writeNext(budget - written)
	}
	// The device's own pages come after those of the file system on it.
	if written < budget && t.oldExt2() && t.live {
		t.writeMetadata()
	}
	return written
}

func (t *task) writeNext(budget int64) int64 {
	next := t.queue.Pop()
	f := next.file
	if f == nil {
		t.writeMetadata()
		return 0
	}
	if f.turn != next.turn {
		return 0
	}
	if t.place(f); !t.live {
		return 0
	}
	from, indirect := f.clean, f.dirtyIndirect
	count := min(budget, f.blocks-from)
	t.dirty, t.writing, f.writing, f.clean = t.dirty-count, t.writing+count, f.writing+count, from+count
	if f.turn, f.dirtyIndirect = 0, 0; f.clean < f.blocks {
		t.enqueue(f, next.since)
	}
	// The blocks already count as being written, so the file cannot be deleted meanwhile.
	if t.awaitLog(); !t.live {
		return 0
	}
	if indirect > 0 {
		t.add(blockio.Write, blockio.Meta, extent{f.locate(indirect).start, 1}, untracked)
	}
	t.addWrites(f, from, from+count)
	t.submit()
	t.recordAllocations()
	t.compute(callCost)
	return count
}

func (t *task) addWrites(f *file, from, end int64) {
	for partlyClean := t.oldExt2(); from < end; {
		at, indirect := t.piece(f, from, end)
		// A page that starts with clean blocks goes a block at a time.
		if partlyClean = partlyClean && dataBefore(from)%t.page != 0; partlyClean {
			at.blocks = 1
		}
		var flags blockio.Flags
		if indirect {
			flags = blockio.Meta
		}
		t.add(blockio.Write, flags, at, f.id)
		from += at.blocks
	}
}

// awaitWriteback sleeps until some file data has been written.
func (t *task) awaitWriteback() bool { return t.waiters.await(t) }

func (r *run) written(f *file, blocks int64) {
	r.writing, f.writing = r.writing-blocks, f.writing-blocks
	r.waiters.rouseAll()
}

package postmark

import (
	"slices"

	"blksim/blockio"
)

const (
	// The log is a ring in the middle of the device, written from a few buffers of 32 KiB.
	logBuffer, logBuffers = 8, 320
	logBuffersInMemory    = 8
	// logRecordBytes is a typical change to one metadata block.
	logRecordBytes = 256
)

// journal is XFS's log. Its buffers are numbered in the order that they are filled.
type journal struct {
	logger *task
	ring   extent
	// filling is the buffer that takes new records, and has unlogged bytes of them. All before it are closed.
	filling, unlogged int64
	// Buffers before sent have been submitted, and those before durable have all been written.
	sent, durable int64
	// early marks the places in the ring of those that were written before an older one.
	early [logBuffers]bool
	// busy are the extents whose freeing is not durable yet.
	busy       []freed
	logWaiters waitList
}

// freed is an extent, and the buffer that records its freeing.
type freed struct {
	extent
	buffer int64
}

func (r *run) logChange() {
	if r.unlogged += logRecordBytes; r.unlogged >= logBuffer*blockBytes {
		r.closeBuffer()
	}
}

func (r *run) closeBuffer() {
	r.filling, r.unlogged = r.filling+1, 0
	r.logger.rouse()
}

// log is the thread that writes the buffers as they close.
func (t *task) log() {
	for t.live {
		if t.sent == t.filling || t.synced {
			t.block()
			continue
		}
		at := extent{t.ring.start + t.sent%logBuffers*logBuffer, logBuffer}
		t.sent++
		t.add(blockio.Write, blockio.Sync|blockio.Meta, at, logged)
		t.submit()
	}
}

func (r *run) logWritten(at blockio.Sector) {
	r.early[(int64(at/blockSectors)-r.ring.start)/logBuffer] = true
	for ; r.early[r.durable%logBuffers]; r.durable++ {
		r.early[r.durable%logBuffers] = false
	}
	r.busy = slices.DeleteFunc(r.busy, func(f freed) bool { return f.buffer < r.durable })
	r.logWaiters.rouseAll()
}

// noteFreed matters only on 2.6.24. Later kernels allocate round such an extent, and seldom wait for it.
func (r *run) noteFreed(e extent) {
	if r.xfs && r.legacy && r.live {
		r.busy = append(r.busy, freed{e, r.filling})
	}
}

// noteReuse holds back a write to blocks that a crash would still give back to their last owner.
func (t *task) noteReuse(e extent) {
	for _, f := range t.busy {
		if f.start < e.end() && e.start < f.end() {
			t.needsDurable = max(t.needsDurable, f.buffer+1)
		}
	}
}

// awaitLog sleeps until the log has been written as far as the task needs, and has a buffer to spare.
func (t *task) awaitLog() {
	if t.needsDurable > t.filling {
		t.closeBuffer()
	}
	for t.live && (t.durable < t.needsDurable || t.filling-t.durable >= logBuffersInMemory) {
		t.logWaiters.await(t)
	}
}

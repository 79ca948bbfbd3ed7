package controller

import (
	"blksim/blockio"
	"blksim/internal/pool"
	"blksim/internal/raidplan"
)

// Where mdadm puts the superblock and the bitmap, within the room that they take at one end of a member.
const (
	metadataRoom                   = 128 * blockio.KiB
	superblockOffset, bitmapOffset = 4 * blockio.KiB, 8 * blockio.KiB
)

// metadataWriter writes md's own blocks to every working member, each with a flush before it and FUA.
// Whoever wants them written first waits for the writes before, so there is one round at a time.
type metadataWriter struct {
	engine *engine
	// base is where the metadata's room starts.
	base    blockio.Sector
	rounds  pool.Queue[metadataRound]
	request blockio.Request
	plan    planFunc
	onDone  func(*blockio.Request)
	// unseen are the member operations that have ended while md's thread waits for a round.
	unseen pool.Queue[*blockio.Request]
}

// metadataRound is some blocks that are written together. Their extents' Disk is unused.
type metadataRound struct {
	blocks []raidplan.Extent
	then   func()
}

func newMetadataWriter(e *engine, atEnd bool) *metadataWriter {
	w := &metadataWriter{engine: e}
	if atEnd {
		w.base = max(e.planner.Rows()-metadataRoom, 0)
	}
	w.plan, w.onDone = w.planRound, w.roundDone
	if e.planner.HasParity() {
		e.onOpDone = w.opDone
	}
	return w
}

// opDone holds up a parity update during a round, since the thread that waits for that is the one that moves stripes on.
func (w *metadataWriter) opDone(op *blockio.Request) {
	if w.isBusy() && op.Flags&blockio.Background == 0 && w.engine.ops.at(op.Tag).job.request.Op == blockio.Write {
		w.unseen.Push(op)
		return
	}
	w.engine.opDone(op)
}

// write calls then, unless that is nil, once the blocks are on every member.
func (w *metadataWriter) write(blocks []raidplan.Extent, then func()) {
	if w.rounds.Push(metadataRound{blocks, then}); w.rounds.Len() == 1 {
		w.startRound()
	}
}

func (w *metadataWriter) isBusy() bool { return w.rounds.Len() > 0 }

func (w *metadataWriter) startRound() {
	w.request = backgroundRequest(blockio.Write, 0, w.onDone)
	w.request.Flags |= blockio.Sync | blockio.Meta | blockio.Preflush | blockio.FUA
	w.engine.submitPlanned(&w.request, 0, 0, w.plan)
}

func (w *metadataWriter) planRound(plan *raidplan.Plan, _ *blockio.Request) {
	for disk := range w.engine.members {
		if !w.engine.reaches(disk) {
			continue
		}
		for _, block := range w.rounds.Front().blocks {
			// A bitmap too large for a tiny member is folded back onto it.
			sector := min(w.base+block.Sector, max(w.engine.planner.Rows()-block.Sectors, 0))
			plan.Writes = append(plan.Writes, raidplan.Extent{Disk: disk, Sector: sector, Sectors: block.Sectors})
		}
	}
}

func (w *metadataWriter) roundDone(*blockio.Request) {
	done := w.rounds.Pop()
	if w.rounds.Len() > 0 {
		w.startRound()
	}
	if done.then != nil {
		done.then()
	}
	for w.unseen.Len() > 0 {
		w.engine.opDone(w.unseen.Pop())
	}
}

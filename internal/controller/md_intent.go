package controller

import (
	"blksim/blockio"
	"blksim/internal/raidplan"
	"blksim/internal/spec"
)

type intentSettings struct {
	safeModeDelay, bitmapDelay blockio.Time
	bitmapChunk                blockio.Sector
	atEnd                      bool
}

func readIntent(s *spec.Spec) intentSettings {
	return intentSettings{
		safeModeDelay: s.Duration("safe_mode_delay", 204*blockio.Millisecond, blockio.Second, "how long without writes until the superblocks say that the array is clean; 0 is never"),
		atEnd:         s.Choice("metadata", []string{"1.2", "1.0"}, "the superblock's format: 1.2 lies at the start of each member, and 1.0 at the end") == "1.0",
		bitmapChunk:   s.Size("bitmap_chunk", 0, blockio.KiB, "what a bit of the write-intent bitmap stands for; 0 is no bitmap, and mdadm's usual is 64m"),
		bitmapDelay:   s.Duration("bitmap_delay", 5*blockio.Second, blockio.Second, "the time between the sweeps that clear the bitmap"),
	}
}

// intentGate holds a write to a redundant array until the members say that it may be under way, so that a crash
// leaves a record of what to resynchronise. The superblocks must say that the array is active, and the bitmap must have the write's bits.
type intentGate struct {
	blockio.Device
	intentSettings
	engine *engine
	writer *metadataWriter
	// bitmap is nil if there is none.
	bitmap *bitmap

	// clean says that the superblocks say so, or are about to. pending counts the writes that keep them from it.
	clean    bool
	pending  int
	safeMode blockio.Timer
	// awaitActive wait for the superblocks, and awaitBits for the bitmap's next writing.
	awaitActive, awaitBits []*gatedWrite

	writes table[gatedWrite]
	onDone func(*blockio.Request)
}

// gatedWrite is a write on its way through the gate and the array.
type gatedWrite struct {
	blockio.Request
	origin *blockio.Request
	// wake, if not nil, ends the sleep of its submitter.
	wake func()
}

func newIntentGate(array blockio.Device, e *engine, set intentSettings) *intentGate {
	g := &intentGate{Device: array, intentSettings: set, engine: e, writer: newMetadataWriter(e, set.atEnd), clean: set.safeModeDelay > 0}
	if set.bitmapChunk > 0 {
		g.bitmap = newBitmap(e, g.writer, set.bitmapChunk, set.bitmapDelay)
	}
	g.safeMode.Fire, g.onDone = g.markClean, g.done
	return g
}

func (g *intentGate) Submit(r *blockio.Request) {
	if r.Op != blockio.Write && r.Op != blockio.Discard || r.Sectors == 0 {
		g.Device.Submit(r)
		return
	}
	w, tag := g.writes.get()
	w.Request, w.origin, w.wake = *r, r, nil
	w.Tag, w.Done = tag, g.onDone
	if g.pending++; !g.clean && len(g.awaitActive) == 0 {
		g.setBits(w)
		return
	}
	g.holdCaller(w)
	if g.awaitActive = append(g.awaitActive, w); g.clean {
		g.clean = false
		g.updateSuperblocks(g.markedActive)
	}
}

// holdCaller puts the thread that is submitting a write, if there is one, to sleep.
func (g *intentGate) holdCaller(w *gatedWrite) {
	if caller := &g.engine.caller; caller.release != nil {
		caller.holds++
		w.wake = caller.release
	}
}

// resume takes a held write on by a step, in its submitter's thread, and wakes that unless the step holds it up again.
func (g *intentGate) resume(w *gatedWrite, step func(*gatedWrite)) {
	wake := w.wake
	if wake == nil {
		step(w)
		return
	}
	holds := 1
	release := func() {
		if holds--; holds == 0 {
			wake()
		}
	}
	w.wake, g.engine.caller = nil, caller{release: release}
	step(w)
	holds, g.engine.caller = holds+g.engine.caller.holds, caller{}
	release()
}

// updateSuperblocks writes the bitmap's header first, since that counts the same events.
func (g *intentGate) updateSuperblocks(then func()) {
	if g.bitmap != nil {
		g.writer.write([]raidplan.Extent{{Sector: bitmapOffset, Sectors: page}}, nil)
	}
	g.writer.write([]raidplan.Extent{{Sector: superblockOffset, Sectors: 1}}, then)
}

func (g *intentGate) markedActive() {
	held := g.awaitActive
	g.awaitActive = nil
	for _, w := range held {
		g.resume(w, g.setBits)
	}
}

func (g *intentGate) markClean() {
	if g.pending == 0 {
		g.clean = true
		g.updateSuperblocks(nil)
	}
}

// setBits passes a write on once the bitmap is saved. A mirror's submitter does the saving, and with parity md's own thread does.
func (g *intentGate) setBits(w *gatedWrite) {
	if g.bitmap == nil {
		g.pass(w)
		return
	}
	parity := g.engine.planner.HasParity()
	if g.bitmap.startWrite(&w.Request); !g.bitmap.isAhead() && (!parity || !g.writer.isBusy()) {
		g.pass(w)
		return
	}
	if !parity {
		g.holdCaller(w)
	}
	// An empty round waits for those before it, and whatever arrives meanwhile shares the saving.
	if g.awaitBits = append(g.awaitBits, w); len(g.awaitBits) == 1 {
		g.writer.write(nil, g.saveBits)
	}
}

func (g *intentGate) saveBits() {
	held := g.awaitBits
	g.awaitBits = nil
	g.bitmap.save(func() {
		for _, w := range held {
			g.resume(w, g.pass)
		}
	})
}

func (g *intentGate) pass(w *gatedWrite) { g.Device.Submit(&w.Request) }

func (g *intentGate) done(r *blockio.Request) {
	origin := g.writes.at(r.Tag).origin
	if g.bitmap != nil {
		g.bitmap.endWrite(r)
	}
	g.writes.put(r.Tag)
	// The kernel rounds the time up to a whole number of delays, and then adds one.
	if g.pending--; g.pending == 0 && g.safeModeDelay > 0 {
		clock := g.engine.clock
		clock.Set(&g.safeMode, ((clock.Now()+g.safeModeDelay-1)/g.safeModeDelay+1)*g.safeModeDelay)
	}
	origin.Done(origin)
}

package controller

import "blksim/blockio"

// mdFlusher is md's way with a write that asks for a flush first. Since Linux 6.12
// it sends the flushes and the data together, and the write completes when both have.
type mdFlusher struct {
	blockio.Device
	writeCache bool
	pairs      table[flushPair]
	onDone     func(*blockio.Request)
}

type flushPair struct {
	request     *blockio.Request
	flush, data blockio.Request
	unfinished  int
}

func newMDFlusher(array blockio.Device) *mdFlusher {
	f := &mdFlusher{Device: array, writeCache: array.Info().WriteCache}
	f.onDone = f.done
	return f
}

func (f *mdFlusher) Submit(r *blockio.Request) {
	if r.Op == blockio.Flush || r.Flags&blockio.Preflush == 0 || !f.writeCache {
		f.Device.Submit(r)
		return
	}
	pair, tag := f.pairs.get()
	pair.request, pair.data, pair.unfinished = r, *r, 2
	pair.data.Flags, pair.data.Tag, pair.data.Done = r.Flags&^blockio.Preflush, tag, f.onDone
	pair.flush = pair.data
	pair.flush.Op, pair.flush.Sectors = blockio.Flush, 0
	// A member leaves its flush to a kernel worker, so data that need not go through the stripe cache gets there first.
	f.Device.Submit(&pair.data)
	f.Device.Submit(&pair.flush)
}

func (f *mdFlusher) done(half *blockio.Request) {
	pair := f.pairs.at(half.Tag)
	if pair.unfinished--; pair.unfinished == 0 {
		r := pair.request
		f.pairs.put(half.Tag)
		r.Done(r)
	}
}

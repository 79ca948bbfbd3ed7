package postmark

import (
	"cmp"
	"slices"

	"blksim/blockio"
)

// metadataWrites follows the bitmaps, inodes and directories that have changed.
type metadataWrites struct {
	// metadata has been waiting since metadataSince. A block that changes while it is being written joins it afterwards.
	metadata      []*metadata
	metadataSince blockio.Time
	// metadataInFlight is keyed by first sector.
	metadataInFlight map[blockio.Sector]*metadata
}

// metadataQueues reports whether the metadata takes turns with the dirty files. Otherwise it waits to expire.
func (b *benchmark) metadataQueues() bool { return !b.xfs && !b.legacy }

func (r *run) dirtyMetadata(m *metadata) {
	if !r.live {
		return
	}
	// Since delayed logging, a block that changes again before it is written is logged only once.
	if r.xfs && (r.legacy || !m.dirty) {
		r.logChange()
	}
	if !m.dirty && !m.writing {
		r.listMetadata(m)
	}
	m.dirty = true
}

func (r *run) listMetadata(m *metadata) {
	if r.metadata = append(r.metadata, m); len(r.metadata) > 1 {
		return
	}
	r.metadataSince = r.clock.Now()
	r.armTick()
	if r.metadataQueues() {
		r.enqueue(nil, r.metadataSince)
	}
}

func (t *task) writeMetadata() {
	slices.SortFunc(t.metadata, func(a, b *metadata) int { return cmp.Compare(a.at.start, b.at.start) })
	for _, m := range t.metadata {
		m.dirty, m.writing, t.metadataInFlight[m.at.sector()] = false, true, m
		t.add(blockio.Write, blockio.Meta, m.at, inPlace)
	}
	t.metadata = t.metadata[:0]
	t.submit()
}

func (r *run) metadataWritten(at blockio.Sector) {
	m := r.metadataInFlight[at]
	delete(r.metadataInFlight, at)
	if m.writing = false; m.dirty {
		r.listMetadata(m)
	}
	if r.running == 0 {
		r.flusher.rouse()
	}
}

package waits

import "blksim/blockio"

// halfLife is about half of the 30 s for which the kernel lets a page stay dirty.
const halfLife blockio.Time = 1 << 34

// volume is an amount of data, of which older parts count for less.
type volume struct {
	sectors blockio.Sector
	era     blockio.Time
}

func (v *volume) at(now blockio.Time) blockio.Sector { return v.sectors >> max(now/halfLife-v.era, 0) }

func (v *volume) add(now blockio.Time, sectors blockio.Sector) {
	v.sectors, v.era = v.at(now)+sectors, now/halfLife
}

// writer guesses whose pages are being written back, since buffered writes are not in a trace.
// A program that copies or converts data moves about as much as it dirties. Beside one that only writes, the busiest is a bystander.
type writer struct {
	// busiest is the program, other than the kernel's, that has lately moved the most data.
	busiest *program
	// data is what has lately been written back, without journals and metadata.
	data volume
}

func (w *writer) note(e *entry) {
	now, r := e.queued(), &e.Request
	switch p := e.program; {
	case !p.kernel:
		if p.moved.add(now, r.Sectors); w.busiest != p && (w.busiest == nil || p.moved.sectors > w.busiest.moved.at(now)) {
			w.busiest = p
		}
	case e.Background && r.Flags&(blockio.Sync|blockio.Meta) == 0:
		if w.data.add(now, r.Sectors); w.busiest != nil && w.busiest.latest != nil {
			w.busiest.latest.dirties = true
		}
	}
}

// is reports whether a process is taken to be the writer.
func (w *writer) is(p *process, now blockio.Time) bool {
	return p != nil && p.dirties && 2*p.program.moved.at(now) >= w.data.at(now)
}

// goesOn reports whether there is a writer, and it has more to do.
func (w *writer) goesOn(now blockio.Time) bool {
	return w.busiest != nil && w.is(w.busiest.latest, now) && w.busiest.latest.lastAt >= now
}

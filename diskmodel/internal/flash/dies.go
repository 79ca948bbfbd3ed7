package flash

import (
	"blksim/blockio"
	"blksim/internal/profile"
)

// dies books each command's pages with the dies that hold them. They work in
// order of arrival, so a command's end is known at once and needs no events.
type dies struct {
	*profile.Dies
	all                    []die
	read, program, collect blockio.Time
	// slack is the programming that a die's share of the buffer stands for.
	slack blockio.Time
	// volatile says that flushes and forced writes wait for programs.
	volatile bool
	// programmed is when all that has been written so far will be safe.
	programmed blockio.Time
	written    blockio.Sector
}

type die struct {
	// free is when all of its work ends, and readsEnd when its reads do.
	free, readsEnd blockio.Time
	// collected is when its latest garbage collection ends.
	collected blockio.Time
	// owed is what it has programmed since then.
	owed blockio.Sector
}

func newDies(given *profile.Dies, volatile bool) *dies {
	d := &dies{
		Dies: given, all: make([]die, given.Count), volatile: volatile,
		read: profile.Milliseconds(given.PageReadMs), program: profile.Milliseconds(given.ProgramMs), collect: profile.Milliseconds(given.CollectMs),
	}
	d.slack = blockio.Time(float64(d.program) * float64(given.BufferSectors) / float64(given.PageSectors) / float64(given.Count))
	for i := range d.all {
		// Dies that began level would all pause together.
		d.all[i].owed = given.CollectSectors / blockio.Sector(given.Count) * blockio.Sector(i)
	}
	return d
}

// serve returns when the dies will have done enough for a command to complete.
func (d *dies) serve(r *blockio.Request, now, transfer blockio.Time) blockio.Time {
	if d.volatile && (r.Op == blockio.Flush || r.Flags&blockio.Preflush != 0) {
		now = max(now, d.programmed)
	}
	if r.Op > blockio.Write || r.Sectors <= 0 {
		return now
	}
	count := blockio.Sector(len(d.all))
	first := max(r.Sector, 0) / d.PageSectors
	pages := (max(r.Sector, 0)+r.Sectors-1)/d.PageSectors - first + 1
	each, extra, at, done := pages/count, pages%count, first%count, now
	for i := range min(pages, count) {
		share := each
		if i < extra {
			share++
		}
		if r.Op == blockio.Read {
			done = max(done, d.readPages(&d.all[at], share, now))
		} else {
			done = max(done, d.programPages(&d.all[at], share, now))
		}
		if at++; at == count {
			at = 0
		}
	}
	if r.Op == blockio.Read {
		return done + blockio.Time(d.LinkLag*float64(transfer))
	}
	d.written += r.Sectors
	d.programmed = max(d.programmed, done)
	if d.volatile && r.Flags&blockio.FUA != 0 {
		return done
	}
	return max(done-d.slack, now)
}

func (d *dies) readPages(on *die, pages blockio.Sector, now blockio.Time) blockio.Time {
	start, work := max(now, on.free), blockio.Time(pages)*d.read
	on.free = start + work
	if d.ReadsPassPrograms && d.program > 0 {
		turn := max(now, on.readsEnd)
		if turn >= on.collected-d.collect {
			turn = max(turn, on.collected)
		}
		start = min(start, turn+max(start-turn, 0)%d.program)
	}
	on.readsEnd = start + work
	return on.readsEnd
}

func (d *dies) programPages(on *die, pages blockio.Sector, now blockio.Time) blockio.Time {
	on.free = max(now, on.free) + blockio.Time(pages)*d.program
	if d.collect > 0 && d.written >= d.FreshSectors {
		on.owed += pages * d.PageSectors
		if pauses := on.owed / d.CollectSectors; pauses > 0 {
			on.free += blockio.Time(pauses) * d.collect
			on.collected, on.owed = on.free, on.owed%d.CollectSectors
		}
	}
	return on.free
}

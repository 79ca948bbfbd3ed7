package workload

import (
	"math"
	"slices"

	"blksim/blockio"
)

// The threads of a parallel search or copy take their files from one list, so each reads near where the others just have.
// No thread waits for another, but on scripts of their own they would drift apart and lose that nearness. So they, too, are a crew.
const (
	// A thread's jump is compared with where its siblings are now, and with where they were between one and two laps of reads ago.
	// For threads that go their own ways, either is as likely to be the nearer. A job that ends within two laps cannot drift far.
	lapReads, mostSiblings = 32, 8
	// nearer is how many times closer one of the two must be to count.
	nearer = 4
	// A list is shared once the present has won by so many jumps, and by this share of them.
	leastLead, leadShare = 30, 0.15
)

// worklist looks for a shared list behind the reads of one name.
type worklist struct {
	// siblings are the latest threads to have read. The one at oldest is the next to give way.
	siblings [mostSiblings]*trail
	oldest   int
	// lead is how many more of the judged jumps were nearer to the present than to the past.
	lead, judged int
	crew         *crew
}

// trail is where a thread has been reading.
type trail struct {
	latest, lastLap, past place
	jump                  blockio.Sector
	reads                 int
}

type place struct{ start, end blockio.Sector }

// distance is negative for places that overlap.
func (p place) distance(q place) blockio.Sector { return max(p.start-q.end, q.start-p.end) }

// note takes a thread's read, and reports whether it came from a shared list.
// A stream or a fixed stride is the thread's own plan, so only other jumps are judged.
func (l *worklist) note(t *trail, read place) bool {
	jump, own := read.start-t.latest.end, read.distance(t.latest)
	plan := jump == 0 || jump == t.jump
	if t.latest, t.jump, t.reads = read, jump, t.reads+1; t.reads%lapReads == 0 {
		t.past, t.lastLap = t.lastLap, read
	}
	if t.reads < 2*lapReads {
		return false
	}
	if !plan {
		if !slices.Contains(l.siblings[:], t) {
			l.siblings[l.oldest], l.oldest = t, (l.oldest+1)%mostSiblings
		}
		l.judge(t, own)
	}
	return l.lead >= leastLead && float64(l.lead) >= leadShare*float64(l.judged)
}

func (l *worklist) judge(t *trail, own blockio.Sector) {
	present, past := blockio.Sector(math.MaxInt64), blockio.Sector(math.MaxInt64)
	for _, other := range &l.siblings {
		if other != nil && other != t {
			present, past = min(present, t.latest.distance(other.latest)), min(past, t.latest.distance(other.past))
		}
	}
	switch {
	case present < 0, past < min(own, present/nearer): // A list hands nothing out twice.
		l.lead--
	case present < min(own, past/nearer):
		l.lead++
	}
	if l.judged++; l.judged >= 2*crewMemory {
		l.lead, l.judged = l.lead/2, l.judged/2
	}
}

// enlist notes a read. If it came from a shared list, it puts the thread in that list's crew and reports true.
func (l *worklist) enlist(w *scriptWriter, s *step) bool {
	if !l.note(&w.trail, place{s.sector, s.sector + s.sectors}) {
		return false
	}
	if l.crew == nil {
		l.crew = &crew{leader: w.index}
	}
	w.crew = l.crew
	return true
}

package threads

import (
	"blksim/blockio"
	"blksim/internal/waits"
)

// family is what a thread has to do with its parent and its children.
type family struct {
	parent   *thread
	children int
	// endedName is that of the latest child to end.
	endedName string
	// vacancies are the ends of the children that it may be about to replace, and forked says that it has done so since it woke.
	vacancies []link
	forked    bool
	// vacant marks a dead thread whose place in a pool has gone to a job that has yet to take a step.
	vacant bool
}

// newborn starts a thread. One whose id has been used before carries on that id's counters, as its script will.
func (s *Stage) newborn(pid int32, parent *thread) *thread {
	t := s.thread(pid)
	s.settle(t)
	parent.children++
	*t = thread{
		pid: pid, name: parent.name, runtime: parent.runtime, family: family{parent: parent}, relaying: true, idleTurns: relayTurns, counters: t.counters, needed: t.needed,
		own: own{requests: t.requests, readaheads: t.readaheads, seen: t.seen}, pace: pace{bornAt: s.now, steppedAt: t.steppedAt},
	}
	return t
}

func (s *Stage) fork(parent *thread, pid int32) {
	c := s.offer(parent)
	// A job that starts while its siblings run, as soon as one has ended, is taking that one's place.
	if len(parent.vacancies) > 0 && parent.children > 0 && c.pause == 0 {
		end := parent.vacancies[0]
		end.thread.vacant, parent.vacancies = true, parent.vacancies[1:]
		c = &cause{links: []link{end}, compute: c.compute}
	} else {
		parent.vacancies = nil
	}
	parent.forked = true
	s.inherit(s.newborn(pid, parent), c)
}

// takesVacancy reports whether a thread's first step waits only for a place in a pool.
func (t *thread) takesVacancy() bool {
	links := t.next.links
	if t.counters[waits.Reached] > 0 || t.next.timing != waits.Relative || len(links) != 1 || !links[0].thread.vacant {
		return false
	}
	links[0].thread.vacant = false
	return true
}

func (s *Stage) exit(t *thread) {
	if !t.relaying && t.hasActed() && t.next.compute > grain {
		t.promised = true
	}
	if parent := t.parent; parent != nil && !parent.dead && !t.worker {
		// A parent that waits for a batch of like jobs looks the same as one that reaps a job in the background.
		if parent.endedName != t.name {
			parent.owed.dropWaits()
		}
		parent.endedName, parent.children = t.name, parent.children-1
		end := s.offer(t)
		for _, l := range end.links {
			parent.owed.add(l)
		}
		if len(end.links) == 1 && end.pause == 0 && end.links[0].counter == waits.Reached && end.links[0].thread != parent && len(parent.vacancies) < maxLinks {
			parent.vacancies = append(parent.vacancies, end.links[0])
		}
	}
	s.settle(t)
	t.dead, t.asleep, t.family, t.peer, t.early, t.next, t.owed = true, true, family{}, nil, nil, cause{}, cause{}
	if t.counters[waits.Reached] == 0 {
		delete(s.threads, t.pid)
	}
}

func (t *thread) noteProgress(l link, now blockio.Time) {
	const maxGenerations = 4
	t.done, t.doneAt = l, now
	for range maxGenerations {
		if t = t.parent; t == nil {
			return
		}
		t.offspring, t.offspringAt = l, now
	}
}

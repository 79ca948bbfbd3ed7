package captured

import (
	"cmp"
	"slices"

	"blksim/blockio"
	"blksim/internal/pool"
)

// seams finds the places where a capture can be cut without cutting a short job in two. Half a job
// misleads, since a scheduler such as bfq treats a process by what it has done since it started.
type seams struct {
	lives pool.ByPID[life]
	// requests is how many have been seen.
	requests int64
}

// life holds the numbers of a process's first and latest requests.
type life struct {
	first, last, requests int64
}

func (s *seams) add(requests []blockio.Request) {
	for i := range requests {
		l := s.lives.Get(requests[i].PID)
		if l == nil {
			l = &life{first: s.requests}
			s.lives.Put(requests[i].PID, l)
		}
		l.last, l.requests = s.requests, l.requests+1
		s.requests++
	}
}

// best returns the number of the request to cut before: the earliest from..to that cuts about as little work as any.
// It then forgets the processes that have been silent since before the cut.
func (s *seams) best(from, to int64) int64 {
	type change struct{ at, harm int64 }
	changes := []change{{from, 0}}
	for l := range s.lives.All() {
		if harm := min(l.requests, stretchLength); l.last >= from && l.first < l.last {
			changes = append(changes, change{max(l.first+1, from), harm}, change{l.last + 1, -harm})
		}
	}
	slices.SortFunc(changes, func(a, b change) int { return cmp.Compare(a.at, b.at) })
	var places []change
	var harm int64
	for i, c := range changes {
		if harm += c.harm; c.at <= to && (i+1 == len(changes) || changes[i+1].at > c.at) {
			places = append(places, change{c.at, harm})
		}
	}
	const slight = stretchLength / 64
	least := slices.MinFunc(places, func(a, b change) int { return cmp.Compare(a.harm, b.harm) }).harm
	cut := places[slices.IndexFunc(places, func(c change) bool { return c.harm <= least+slight })].at
	s.lives.DeleteFunc(func(l *life) bool { return l.last < cut })
	return cut
}

package captured

import (
	"cmp"
	"maps"
	"slices"

	"blksim/blockio"
)

// seams finds the places where a capture can be cut without cutting a short job in two. Half a job
// misleads, since a scheduler such as bfq treats a process by what it has done since it started.
type seams struct {
	lives  map[int32]*life
	recent [64]*life
	// requests is how many have been seen.
	requests int64
}

// life holds the numbers of a process's first and latest requests.
type life struct {
	pid                   int32
	first, last, requests int64
}

func (s *seams) add(requests []blockio.Request) {
	if s.lives == nil {
		s.lives = map[int32]*life{}
	}
	for i := range requests {
		pid := requests[i].PID
		slot := &s.recent[uint32(pid)%uint32(len(s.recent))]
		if *slot == nil || (*slot).pid != pid {
			if s.lives[pid] == nil {
				s.lives[pid] = &life{pid: pid, first: s.requests}
			}
			*slot = s.lives[pid]
		}
		(*slot).last = s.requests
		(*slot).requests++
		s.requests++
	}
}

// best returns the number of the request to cut before: the earliest from..to that cuts about as little work as any.
// It then forgets the processes that have been silent since before the cut.
func (s *seams) best(from, to int64) int64 {
	type change struct{ at, harm int64 }
	changes := []change{{from, 0}}
	for _, l := range s.lives {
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
	maps.DeleteFunc(s.lives, func(_ int32, l *life) bool { return l.last < cut })
	clear(s.recent[:])
	return cut
}

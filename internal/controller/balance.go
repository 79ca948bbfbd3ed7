package controller

import (
	"blksim/blockio"
	"blksim/internal/spec"
)

// balancer picks which of several copies to read.
type balancer func(e *engine, copies []blockio.Place) blockio.Place

func readBalance(s *spec.Spec) balancer {
	choice := s.Choice("read_balance", []string{"queue", "nearest", "first"}, "which copy of a mirrored sector is read")
	return map[string]balancer{"queue": shortestQueue, "nearest": nearestHead, "first": firstCopy}[choice]
}

func firstCopy(_ *engine, copies []blockio.Place) blockio.Place { return copies[0] }

func nearestHead(e *engine, copies []blockio.Place) blockio.Place {
	best := copies[0]
	for _, place := range copies[1:] {
		if e.distance(place) < e.distance(best) {
			best = place
		}
	}
	return best
}

// shortestQueue keeps a sequential reader on its member. Other reads go to the
// least busy one, and in a tie to the nearest.
func shortestQueue(e *engine, copies []blockio.Place) blockio.Place {
	best := copies[0]
	for _, place := range copies {
		if e.distance(place) == 0 {
			return place
		}
		longer := e.members[place.Disk].pending - e.members[best.Disk].pending
		if longer < 0 || longer == 0 && e.distance(place) < e.distance(best) {
			best = place
		}
	}
	return best
}

func (e *engine) distance(place blockio.Place) blockio.Sector {
	return e.members[place.Disk].head.Distance(place.Sector)
}

package controller

import "blksim/blockio"

// md judges a member by what has completed on it, not by what has been sent to it.
func (e *engine) distanceFromLastDone(place blockio.Place) blockio.Sector {
	return e.members[place.Disk].lastDone.Distance(place.Sector)
}

// load includes the earlier chunks of the request that is being planned, which md would already have sent.
func (e *engine) load(place blockio.Place) int {
	return e.members[place.Disk].pending + e.members[place.Disk].chosen
}

// leastBy returns the first of the copies that score lowest.
func leastBy[T int | blockio.Sector](copies []blockio.Place, score func(blockio.Place) T) blockio.Place {
	best := copies[0]
	for _, place := range copies[1:] {
		if score(place) < score(best) {
			best = place
		}
	}
	return best
}

// mdMirror is RAID 1's choice. A sequential reader stays on its member. Any other
// read goes to the first idle member, or else to the nearest disk or the least busy flash.
func mdMirror(e *engine, copies []blockio.Place) blockio.Place {
	for _, place := range copies {
		if m := &e.members[place.Disk]; m.lastRead == place.Sector || m.lastDone == place.Sector {
			return place
		}
	}
	if place := leastBy(copies, e.load); !e.info.Rotational || e.load(place) == 0 {
		return place
	}
	return leastBy(copies, e.distanceFromLastDone)
}

// mdStripedMirror is RAID 10's choice, which has no rule for sequential readers.
func mdStripedMirror(e *engine, copies []blockio.Place) blockio.Place {
	place := copies[0]
	switch {
	case !e.info.Rotational:
		place = leastBy(copies, e.load)
	case !e.planner.Staggered():
		place = leastBy(copies, func(p blockio.Place) blockio.Sector {
			if e.load(p) == 0 {
				return 0
			}
			return e.distanceFromLastDone(p)
		})
	}
	e.members[place.Disk].chosen++
	return place
}

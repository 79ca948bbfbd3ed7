package disk

import (
	"math"

	"blksim/blockio"
)

// choose returns the job that the heads can reach first, allowing for age, and its score. Of equals it takes the first.
func (d *drive) choose(jobs []job, from turns) (int, turns) {
	nearby := extent{d.arm.next, d.arm.next + 1}
	if c := &d.cache; c.streaming {
		nearby = extent{min(c.segments[c.newest].start, nearby.start), max(c.limit+1, nearby.end)}
	}
	best, bestScore := 0, turns(math.MaxInt64)
	for i := 0; i < len(jobs); i++ {
		passed, far, score := d.arm.chooseFar(jobs[i:], max(from, d.cache.committed), nearby)
		if score < bestScore {
			best, bestScore = i+far, score
		}
		if i += passed; i < len(jobs) {
			if score := d.reach(&jobs[i], max(from, jobs[i].ready)) + jobs[i].bias; score < bestScore {
				best, bestScore = i, score
			}
		}
	}
	return best, bestScore
}

// chooseFar is choose among the first jobs that take a plain seek, and also returns how many those are.
// It is the simulator's innermost loop, and makes no calls so that its values stay in registers.
func (a *arm) chooseFar(jobs []job, leave turns, nearby extent) (passed, best int, bestScore turns) {
	seeks, cylinder := &a.seeks, a.cylinder
	bestScore = math.MaxInt64
	for i := range jobs {
		j := &jobs[i]
		if j.cylinder == cylinder || nearby.has(j.sector) {
			return i, best, bestScore
		}
		at := max(leave, j.ready) + j.settle + seeks.across(j.cylinder-cylinder)
		if score := at + j.bias + (j.along-at)&angleMask; score < bestScore {
			best, bestScore = i, score
		}
	}
	return len(jobs), best, bestScore
}

// nearer returns the waiting commands or the buffered data, whichever has the best job.
func (d *drive) nearer() *[]job {
	from := d.arm.free
	if now := d.clock.Now(); now > d.idleSince {
		from = max(from, d.turnsAt(now))
	}
	_, command := d.choose(d.waiting, from)
	if _, data := d.choose(d.buffer.dirty, from); data < command {
		return &d.buffer.dirty
	}
	return &d.waiting
}

// reach returns when a job's first sector would be to hand.
func (d *drive) reach(j *job, began turns) turns {
	if d.inStream(j, began) {
		return max(began, d.cache.epoch+j.along)
	}
	_, atSector := d.arm.approach(j, max(began, d.cache.committed))
	return atSector
}

// accessTime is DeviceInfo.AccessTime. It counts from the end of the job in progress.
func (d *drive) accessTime(r *blockio.Request) blockio.Time {
	overhead := d.readOverhead
	if r.Op == blockio.Write {
		overhead = d.writeOverhead
	}
	if r.Op > blockio.Write || r.Op == blockio.Read && d.cache.find(r) >= 0 {
		return 0
	}
	j := job{place: d.arm.locate(r.Sector), sector: r.Sector, write: r.Op == blockio.Write, settle: d.arm.settle[r.Op]}
	began := max(d.turnsAt(d.clock.Now()+overhead), d.arm.free)
	return d.arm.time(d.reach(&j, began) - began)
}

package controller

import (
	"slices"

	"blksim/blockio"
)

const lockBuckets = 512

// rowLocks makes jobs that update the same parity take turns, in order of
// arrival. A job queues for all its rows at once, so there is no deadlock.
type rowLocks struct {
	chunk blockio.Sector
	// buckets holds the jobs, hashed by each stripe that they touch.
	buckets [lockBuckets][]*job
}

// stripes returns the stripes under which a job is filed, no two in one bucket.
func (l *rowLocks) stripes(j *job) (first, end blockio.Sector) {
	if j.from == j.to {
		return 0, 0
	}
	first = j.from / l.chunk
	return first, min((j.to-1)/l.chunk+1, first+lockBuckets)
}

func (j *job) overlaps(other *job) bool { return j.from < other.to && other.from < j.to }

// acquire queues the job, and adds the jobs that it must follow to its waiting count.
func (l *rowLocks) acquire(j *job) {
	for stripe, end := l.stripes(j); stripe < end; stripe++ {
		bucket := &l.buckets[stripe%lockBuckets]
		for _, earlier := range *bucket {
			if j.overlaps(earlier) {
				j.waiting++
			}
		}
		*bucket = append(*bucket, j)
	}
}

// release removes the job, and starts those that were waiting only for it.
func (l *rowLocks) release(j *job, start func(*job)) {
	var few [8]*job
	ready := few[:0]
	for stripe, end := l.stripes(j); stripe < end; stripe++ {
		bucket := &l.buckets[stripe%lockBuckets]
		place := slices.Index(*bucket, j)
		*bucket = slices.Delete(*bucket, place, place+1)
		for _, later := range (*bucket)[place:] {
			if j.overlaps(later) {
				if later.waiting--; later.waiting == 0 {
					ready = append(ready, later)
				}
			}
		}
	}
	for _, next := range ready {
		start(next)
	}
}

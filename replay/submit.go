package replay

import (
	"blksim/blockio"
	"blksim/internal/hooks"
	"blksim/internal/merging"
	"blksim/schedulers"
)

// submission is a submitter's progress through its requests.
type submission struct {
	requests []*blockio.Request
	// taken is how much of requests[0] is already in the layer, and split counts its parts.
	taken blockio.Sector
	split *split

	// The rest is for a submitter that sleeps.
	kept   []*blockio.Request
	wanted blockio.Request // the part that needs a slot
	turn   int64
	// admitted says that the part is past writeback throttling.
	admitted bool
	wake     func()
	// holds counts the things in the device that keep it asleep, and release is called as each ends.
	holds   int
	release func()
}

// Submit accepts one request. If no slot is free, it waits inside the layer.
func (l *Layer) Submit(r *blockio.Request) {
	l.single[0] = r
	l.SubmitPlugged(l.single[:], nil)
}

// SubmitPlugged accepts one submitter's requests under one plug. It returns
// false if the submitter has to sleep for a slot, and then calls wake, if not
// nil, once all of them are in.
func (l *Layer) SubmitPlugged(batch []*blockio.Request, wake func()) bool {
	for _, r := range batch {
		r.Dispatched, r.CommandID, r.SlotWait = blockio.Unknown, blockio.Unknown, 0
	}
	s := l.submissions.Get()
	s.requests, s.wake = batch, wake
	done := l.proceed(s, false)
	if done {
		l.submissions.Put(s)
	} else {
		s.kept = append(s.kept[:0], s.requests...)
		s.requests = s.kept
	}
	return done
}

// proceed takes parts until none is left, or puts the submitter to sleep. A
// woken submitter has been promised a slot, and does not look for a merge again.
func (l *Layer) proceed(s *submission, woken bool) bool {
	for ; len(s.requests) > 0; woken = false {
		r := s.requests[0]
		if r.Sectors == 0 && (r.Op != blockio.Flush || !l.info.WriteCache) {
			l.flushes.skip(r)
			s.requests = s.requests[1:]
			continue
		}
		piece, last := l.nextPart(s)
		if woken || s.admitted || !last || !l.merge(piece, r, s.split) {
			if l.inThread != nil && !woken && !l.handOver(s) {
				return false
			}
			if !l.admit(s, piece, woken) {
				if len(l.plug) > 0 {
					l.plug[0].Flags |= hooks.LeftBySleeper
				}
				l.unplug()
				return false
			}
			l.newCommand(piece, r, s.split, last)
		}
		s.taken += piece.Sectors
		if last {
			s.requests, s.taken, s.split = s.requests[1:], 0, nil
		}
	}
	return l.handOver(s)
}

// admit takes a part past writeback throttling and gives it a slot, or puts its submitter to sleep.
func (l *Layer) admit(s *submission, piece *blockio.Request, woken bool) bool {
	if !s.admitted && l.throttle.applies(piece) {
		if l.throttled.Len() > 0 || !l.throttle.hasRoom(piece) {
			s.wanted = *piece
			l.throttled.Push(s)
			return false
		}
		l.throttle.hold()
		s.admitted = true
	}
	if !l.slots.take(piece, woken) {
		l.sleep(s, piece)
		return false
	}
	s.admitted = false
	return true
}

// nextPart returns the next piece of the current request, and whether it is the last.
func (l *Layer) nextPart(s *submission) (piece *blockio.Request, last bool) {
	r, limit := s.requests[0], l.config.MaxSectors
	const cacheFlags = blockio.Preflush | blockio.FUA
	whole := r.Sectors <= limit || r.Op == blockio.Discard
	if whole && r.Flags&cacheFlags == 0 {
		return r, true
	}
	piece = &s.wanted
	*piece = *r
	if !l.info.WriteCache {
		piece.Flags &^= cacheFlags
	}
	if whole {
		return piece, true
	}
	if s.split == nil {
		s.split = l.splits.Get()
		s.split.unfinished = int((r.Sectors + limit - 1) / limit)
	}
	piece.Sector += s.taken
	piece.Sectors = min(limit, r.Sectors-s.taken)
	return piece, piece.End() == r.End()
}

func (l *Layer) merge(piece, r *blockio.Request, s *split) bool {
	if n := len(l.plug); n > 0 && l.elevator.MergePlugged(l.plug[n-1], piece) {
		l.addParts(l.plug[n-1], part{request: r, split: s}, nil)
		return true
	}
	merge, ok := l.elevator.Merge(piece)
	if !ok {
		return false
	}
	l.addParts(merge.Into, part{request: r, split: s}, nil)
	if merge.Absorbed != nil {
		l.absorb(merge.Kept, merge.Absorbed)
	}
	return true
}

func (l *Layer) newCommand(piece, r *blockio.Request, s *split, mayMerge bool) {
	c := l.elevator.NewCommand(piece)
	c.Queued = l.clock.Now()
	l.content(c).first = part{request: r, split: s}
	if !mayMerge {
		l.elevator.Seal(c)
	}
	switch {
	case l.flushes.begin(c):
	case l.config.Policy.Layer() == schedulers.SingleQueue:
		// The old layer plugs the whole queue: commands merge in the scheduler, which is not run meanwhile.
		l.elevator.Insert(c)
	default:
		if n := len(l.plug); n > 0 && merging.PlugIsFull(n, l.plug[0].Sectors) {
			l.unplug()
		}
		l.plug = append(l.plug, c)
	}
}

func (l *Layer) unplug() {
	for _, c := range l.plug {
		if kept := l.elevator.Insert(c); kept != nil {
			l.absorb(kept, c)
		}
	}
	l.plug = l.plug[:0]
	l.dispatch()
}

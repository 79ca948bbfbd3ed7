package replay

import "blksim/blockio"

// Submitters sleep in a line for each direction, whose limits may differ. Those
// to whom the scheduler allows no slots have a third, so that they hold up nobody.
const (
	barredLine = 2
	lines      = 3
)

func (l *Layer) sleep(s *submission, piece *blockio.Request) {
	s.wanted, s.turn = *piece, l.sleeps
	l.sleeps++
	l.sleepers[direction(piece)].Push(s)
}

// wakeSleepers lets in the writes that throttling now allows, and hands free slots to those who have waited longest.
func (l *Layer) wakeSleepers() {
	if l.throttleOpen {
		for l.throttled.Len() > 0 && l.throttle.hasRoom(&l.throttled.Front().wanted) {
			next := l.throttled.Pop()
			l.throttle.hold()
			next.admitted = true
			l.resume(next, false)
		}
		l.throttleOpen = false
	}
	for l.sleepers[0].Len()+l.sleepers[1].Len()+l.sleepers[barredLine].Len() > 0 {
		var next *submission
		var nextLine int
		for line := range l.sleepers {
			if s := l.firstInLine(line); s != nil && l.slots.free(&s.wanted) && (next == nil || s.turn < next.turn) {
				next, nextLine = s, line
			}
		}
		if next == nil {
			return
		}
		l.sleepers[nextLine].Pop()
		l.resume(next, true)
	}
}

func (l *Layer) resume(s *submission, hasSlot bool) {
	asleep := s.requests[0]
	asleep.SlotWait = l.clock.Now() - asleep.Queued
	l.carryOn(s, s.requests[1:], hasSlot)
}

func (l *Layer) carryOn(s *submission, unqueued []*blockio.Request, hasSlot bool) {
	// Writeback keeps one plug open across many sleeps, and cannot have queued the rest while it slept.
	for _, r := range unqueued {
		if r.Flags&blockio.Writeback != 0 {
			r.Queued = l.clock.Now()
		}
	}
	if l.proceed(s, hasSlot) {
		wake := s.wake
		l.submissions.Put(s)
		if wake != nil {
			wake()
		}
	}
}

func (l *Layer) firstInLine(line int) *submission {
	for queue := &l.sleepers[line]; queue.Len() > 0; {
		if line == barredLine || !l.slots.barred(&queue.Front().wanted) {
			return queue.Front()
		}
		l.sleepers[barredLine].Push(queue.Pop())
	}
	return nil
}

package replay

import "blksim/blockio"

// handOver empties a submitter's plug. It returns false if the device works in that thread, as md does, and has put it to sleep.
func (l *Layer) handOver(s *submission) bool {
	if l.inThread == nil {
		l.unplug()
		return true
	}
	if s.release == nil {
		s.release = func() { l.released(s) }
	}
	l.submitter = s
	l.unplug()
	l.submitter = nil
	return s.holds == 0
}

// submitBelow gives the device a command.
func (l *Layer) submitBelow(command *blockio.Request) {
	if s := l.submitter; s == nil {
		l.device.Submit(command)
	} else {
		s.holds += l.inThread.SubmitInThread(command, s.release)
	}
}

func (l *Layer) released(s *submission) {
	if s.holds--; s.holds > 0 {
		return
	}
	unqueued := s.requests
	if s.taken > 0 {
		unqueued = unqueued[1:]
	}
	l.carryOn(s, unqueued, false)
}

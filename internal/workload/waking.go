package workload

import "blksim/blockio"

// longestWaking is the most of a delay after a completion that is put down to waking, and not to work.
const longestWaking = 100 * blockio.Microsecond

// waking is how long a process last took, in the capture, from a completion that woke it to its next request.
type waking blockio.Time

// computing returns the time that a step computes for, given whether its process slept for its own completions.
// Another scheduler may complete singly what the captured one merged. The process must then wake for each,
// and those microseconds decide whether bfq finds its queue empty.
func (w *waking) computing(s *step, slept bool) blockio.Time {
	if s.refill && slept {
		return max(s.compute, blockio.Time(*w))
	}
	if !s.refill && s.completed > 0 {
		*w = waking(min(s.compute, longestWaking))
	}
	return s.compute
}

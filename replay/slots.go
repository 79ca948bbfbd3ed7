package replay

import (
	"maps"

	"blksim/blockio"
	"blksim/schedulers"
)

// In the single-queue layer, the task that fills the queue, or one just woken,
// may go past nr_requests by this much.
const (
	burstCommands = 32
	burstTime     = 20 * blockio.Millisecond
	// burstsRemembered is the size at which lapsed bursts are forgotten.
	burstsRemembered = 1024
)

// slots is nr_requests. A command holds one from its creation to its completion.
// The single-queue layer has a pool for each direction, and blk-mq one for both.
type slots struct {
	clock   *blockio.Clock
	limiter schedulers.SlotLimiter // or nil
	// limit is nr_requests, and ceiling the most that a burst or a scheduler may raise it to.
	limit, ceiling int
	used           [2]int
	bursts         map[int32]burst // nil under blk-mq
}

type burst struct {
	until blockio.Time
	left  int
}

func newSlots(clock *blockio.Clock, scheduler schedulers.Scheduler, config LayerConfig) slots {
	s := slots{clock: clock, limit: config.NrRequests, ceiling: config.NrRequests}
	s.limiter, _ = scheduler.(schedulers.SlotLimiter)
	if config.Policy.Layer() == schedulers.SingleQueue {
		s.ceiling, s.bursts = s.limit*3/2, map[int32]burst{}
	}
	return s
}

func direction(r *blockio.Request) int {
	if r.Op == blockio.Read {
		return 0
	}
	return 1
}

func (s *slots) pool(r *blockio.Request) *int {
	if s.bursts == nil {
		return &s.used[0]
	}
	return &s.used[direction(r)]
}

// free reports whether r could have a slot without a burst.
func (s *slots) free(r *blockio.Request) bool {
	limit := s.limit
	if s.limiter != nil {
		limit = min(max(s.limiter.SlotLimit(r, limit), 1), s.ceiling)
	}
	return *s.pool(r) < limit
}

// barred reports whether the scheduler lets r have a slot only when all are free.
func (s *slots) barred(r *blockio.Request) bool {
	return s.limiter != nil && s.limiter.SlotLimit(r, s.limit) < 1
}

func (s *slots) take(r *blockio.Request, woken bool) bool {
	used := s.pool(r)
	if woken || s.free(r) {
		if *used++; s.bursts != nil && (woken || *used == s.limit) {
			s.startBurst(r.PID)
		}
		return true
	}
	b := s.bursts[r.PID]
	if b.left == 0 || s.clock.Now() >= b.until || *used >= s.ceiling {
		return false
	}
	b.left--
	s.bursts[r.PID] = b
	*used++
	return true
}

func (s *slots) startBurst(pid int32) {
	now := s.clock.Now()
	s.bursts[pid] = burst{now + burstTime, burstCommands - 1}
	if len(s.bursts)%burstsRemembered == 0 {
		maps.DeleteFunc(s.bursts, func(_ int32, b burst) bool { return b.until <= now })
	}
}

func (s *slots) release(r *blockio.Request) { *s.pool(r)-- }

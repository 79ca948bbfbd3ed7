package validate

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"

	"blksim/blktrace"
	"blksim/blockio"
	"blksim/internal/policy"
	"blksim/replay"
	"blksim/schedulers"
)

// shipped lists the schedulers as released kernels have had them.
var shipped = []string{
	"none", "mq-deadline", "mq-deadline:kernel=6.1", "kyber", "bfq",
	"noop", "deadline", "deadline:kernel=2.6.23", "deadline:kernel=2.6.28",
	"anticipatory", "cfq", "cfq:queue_detection_bug=false",
}

// everyPolicy returns the shipped schedulers, and then all other registered ones.
func everyPolicy() []replay.Policy {
	others := slices.DeleteFunc(policy.Names(), func(name string) bool { return slices.Contains(shipped, name) })
	var policies []replay.Policy
	for _, text := range slices.Concat(shipped, others) {
		if policy, err := replay.ParsePolicy(text); err == nil {
			policies = append(policies, policy)
		}
	}
	return policies
}

// signs are what the order of a capture's events says about its kernel, apart from any decision.
type signs struct {
	limitSigns
	seen [math.MaxUint8 + 1]int64 // by action
	// previous is each CPU's last event.
	previous [64]struct {
		pid    int32
		action blktrace.Action
	}
	// blk-mq inserts plugged commands after the unplug, and the old layer before it.
	insertsAfterUnplug, insertsAfterPlug int64
	// allocated counts the commands that a scheduler would be given, and inserted those that one was.
	allocated, inserted int64
	// logger is the scheduler that signed the last log message. Only bfq and cfq write any.
	logger string
	// numbered says that the events are blktrace's own. Tracepoints have neither numbers nor log messages.
	numbered bool
	// loggedSlots is the most slots that bfq said a read could use, or -1 once it has shown itself too old to say.
	loggedSlots int
	// reader made the last request, if reading says that it was a read.
	reader  int32
	reading bool
}

func (s *signs) observe(e *blktrace.Event) {
	if e.Action == blktrace.Message {
		if name := e.Text[:min(len(e.Text), 3)]; name == "bfq" || name == "cfq" {
			s.logger = name
		}
		if s.reading && e.PID == s.reader && s.loggedSlots >= 0 {
			s.observeLimit(e.Text)
		}
		return
	}
	if s.seen[e.Action]++; e.Action == blktrace.Queue {
		s.reader, s.reading = e.PID, e.Op() == blockio.Read
	}
	s.numbered = s.numbered || e.Sequence != 0
	s.limitSigns.observe(e)
	previous := &s.previous[int(e.CPU)%len(s.previous)]
	if e.Action == blktrace.Insert && previous.pid == e.PID {
		switch previous.action {
		case blktrace.Unplug:
			s.insertsAfterUnplug++
		case blktrace.Plug:
			s.insertsAfterPlug++
		}
	}
	previous.pid, previous.action = e.PID, e.Action
}

// observeLimit reads "[bfq_limit_depth] wr_busy 1 sync 1 depth 256". For a read, recent kernels give nr_requests there, and older ones 0.
func (s *signs) observeLimit(message string) {
	const most = 1 << 20
	if !strings.Contains(message, "[bfq_limit_depth]") {
		return
	}
	if slots, err := strconv.Atoi(strings.TrimSpace(message[strings.LastIndexByte(message, ' ')+1:])); err == nil && slots <= most {
		if s.loggedSlots = max(s.loggedSlots, slots); slots == 0 {
			s.loggedSlots = -1
		}
	}
}

// overwhelming is how many times more often one sign must occur than its opposite.
const overwhelming = 10

// unscheduled reports whether commands went to the device without being inserted, as they do only under none.
func (s *signs) unscheduled() bool {
	return s.allocated > overwhelming*s.inserted && s.seen[blktrace.Issue] > 0 && s.seen[blktrace.Plug]+s.seen[blktrace.Queue] > 0
}

// scheduled reports whether hardly any command went uninserted. Under none, the first of each plug does, even on a full device.
func (s *signs) scheduled() bool {
	return s.inserted > overwhelming*(s.allocated-s.inserted) && s.seen[blktrace.Plug] > s.inserted/2
}

func (s *signs) multiQueue() bool { return s.insertsAfterUnplug > overwhelming*s.insertsAfterPlug }

// allow reports whether a kernel running the policy would have logged such events.
func (s *signs) allow(policy replay.Policy) bool {
	switch {
	case s.unscheduled():
		return policy.Name() == "none"
	case s.multiQueue():
		return policy.Layer() == schedulers.MultiQueue && (policy.Name() != "none" || !s.scheduled())
	case s.insertsAfterPlug > overwhelming*s.insertsAfterUnplug:
		return policy.Layer() == schedulers.SingleQueue
	}
	return true
}

// mostLikely returns the schedulers that explain the capture about as well as
// the best, best first. A scheduler's own log settles the matter. A tie goes to
// those that a kernel has shipped, and then to those that fit the other signs.
func mostLikely(ranked []*trial, signs *signs) []*trial {
	isShipped := func(t *trial) bool { return slices.Contains(shipped, t.Scheduler) }
	ranked = prefer(ranked, func(t *trial) bool { return t.policy.Name() == signs.logger })
	if signs.unscheduled() {
		ranked = prefer(ranked, func(t *trial) bool { return signs.allow(t.policy) })
	}
	if ranked[0].Agreement < convincing {
		ranked = prefer(ranked, isShipped)
	}
	// Idling that no scheduler explains, such as a slow worker's, is no evidence either way.
	common := slices.MinFunc(ranked, func(a, b *trial) int { return cmp.Compare(a.MissedIdles, b.MissedIdles) }).MissedIdles
	// Faults are counts, so a gap within their sampling noise tells nothing.
	noise := 2 * math.Sqrt(float64(ranked[0].faults()-common+1))
	tied := prefer(ranked, func(t *trial) bool { return float64(t.faults()-ranked[0].faults()) <= noise })
	tied = prefer(prefer(tied, isShipped), func(t *trial) bool { return signs.allow(t.policy) })
	// bfq logs every decision, unless the capture was filtered.
	tied = prefer(tied, func(t *trial) bool { return t.policy.Name() != "bfq" || !signs.numbered })
	// Older kernels insert commands under none too, but only while the device is busy.
	return prefer(tied, func(t *trial) bool {
		return t.policy.Name() != "none" || signs.inserted < signs.allocated-signs.allocated/overwhelming
	})
}

// prefer returns the trials that pass a test, or all of them if none does.
func prefer(trials []*trial, passes func(*trial) bool) []*trial {
	if kept := slices.DeleteFunc(slices.Clone(trials), func(t *trial) bool { return !passes(t) }); len(kept) > 0 {
		return kept
	}
	return trials
}

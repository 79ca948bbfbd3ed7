package anticipatory

import (
	"blksim/blockio"
	"blksim/schedulers/internal/host"
	"blksim/schedulers/internal/queues"
)

const (
	// longestThink caps think times, and the wait during which distance still matters.
	longestThink = 20 * blockio.Millisecond
	// nearby is how far ahead of the head a command is close before any time has been spent waiting.
	nearby = 4 * blockio.MiB
)

// reader is what the anticipatory scheduler knows of a process.
type reader struct {
	host.Habits
	hasSubmitted, hasCompleted bool
	// queued counts its waiting commands; unfinished adds those in flight.
	queued, unfinished int
}

type waitState uint8

const (
	notWaiting waitState = iota
	// waiting lasts while the awaited process's command is in flight, and then until the timer fires.
	waiting
	// waited lets one command go without another wait.
	waited
)

// anticipation decides whether to leave the disk idle for the process that was last served.
type anticipation struct {
	ticks *host.Ticker
	limit blockio.Time
	timer blockio.Timer

	state   waitState
	awaited *reader
	// thinking says that the awaited process had a completion, at since.
	thinking bool
	since    blockio.Time

	// The decaying totals of every process's first sample stand in for a process that has none.
	newcomerThink, newcomerSeek int64
}

func (w *anticipation) init(env host.Env, ticks *host.Ticker) {
	w.ticks = ticks
	fallback := max(blockio.Second/150/ticks.Length, 1) * ticks.Length
	w.limit = ticks.Whole(env.Tunables.Duration("antic_expire", fallback, blockio.Millisecond,
		"longest wait for a process's next request; 0 never waits"))
	w.timer.Fire = func() {
		w.state = waited
		env.Kick()
	}
}

func (w *anticipation) waiting() bool { return w.state == waiting }

// begin starts to wait if that looks better than sending candidate, which may be nil.
func (w *anticipation) begin(candidate *queues.Command, head blockio.Sector) bool {
	if w.awaited == nil || w.state == waited || !w.worthwhile(candidate, head) {
		return false
	}
	w.state = waiting
	if w.thinking {
		w.ticks.Set(&w.timer, w.since+w.limit)
	}
	return true
}

func (w *anticipation) end() {
	w.state = waited
	w.ticks.Clock.Cancel(&w.timer)
}

// worthwhile reports whether the awaited process is likely to offer something better than c soon.
func (w *anticipation) worthwhile(c *queues.Command, head blockio.Sector) bool {
	p := w.awaited
	if p.queued > 0 || w.thinking && w.ticks.Now()-w.since >= w.limit {
		return false
	}
	if c != nil && c.IsSync() && w.close(c.Sector, head) {
		// The two processes may be cooperating, so the command counts as the awaited one's.
		w.learn(p, c)
		return false
	}
	think := w.newcomerThink / host.FixedOne
	if p.Known() {
		think = p.ThinkMean()
	}
	return think <= w.ticks.Count(w.limit)
}

// close reports whether a seek is too short to be worth avoiding. The bar doubles with each tick spent waiting.
func (w *anticipation) close(sector, head blockio.Sector) bool {
	var spent blockio.Time
	if w.waiting() && w.thinking {
		spent = w.ticks.Now() - w.since
	}
	const widest = 48 // doublings, which cover any disk
	reach := nearby << min(w.ticks.Count(spent), widest)
	if spent > longestThink || head-reach/2 <= sector && sector <= head+reach {
		return true
	}
	usual := blockio.Sector(w.newcomerSeek / host.FixedOne)
	if w.awaited.Known() {
		usual = w.awaited.SeekMean()
	}
	return sector.Distance(head) < usual
}

// learn adds a synchronous command to a process's habits.
func (w *anticipation) learn(p *reader, c *queues.Command) {
	if p.hasSubmitted || p.hasCompleted {
		var think int64
		if p.hasCompleted && p.queued == 0 {
			think = min(w.ticks.Count(w.ticks.Now()-p.LastDone), max(w.ticks.Count(longestThink)-1, 0))
		}
		if !p.Known() {
			w.newcomerThink = host.Decay(w.newcomerThink, think)
			w.newcomerSeek = host.Decay(w.newcomerSeek, int64(p.Position.Distance(c.Sector)))
		}
		p.Sample(think, &c.Request)
	}
	p.Position, p.hasSubmitted = c.End(), true
}

// served notes a dispatch. Only the owner of a synchronous one is waited for.
func (w *anticipation) served(owner *reader, kind queues.Urgency) {
	w.ticks.Clock.Cancel(&w.timer)
	w.state, w.thinking, w.awaited = notWaiting, false, nil
	if kind == queues.Synchronous {
		w.awaited = owner
	}
}

func (w *anticipation) completed(owner *reader) {
	if owner != w.awaited {
		return
	}
	w.thinking, w.since = true, w.ticks.Now()
	if w.waiting() && !w.timer.Armed() {
		w.ticks.Set(&w.timer, w.since+w.limit)
	}
}

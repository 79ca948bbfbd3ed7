package schedulers

import "blksim/blockio"

const (
	// longestThink caps think times, and the wait during which distance still matters.
	longestThink = 20 * blockio.Millisecond
	// nearby is how far ahead of the head a command is close before any time has been spent waiting.
	nearby = 4 * blockio.MiB
)

// reader is what the anticipatory scheduler knows of a process.
type reader struct {
	habits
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
	ticks *ticker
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

func (w *anticipation) init(env Env, ticks *ticker) {
	w.ticks = ticks
	fallback := max(blockio.Second/150/ticks.length, 1) * ticks.length
	w.limit = ticks.whole(env.Tunables.Duration("antic_expire", fallback, blockio.Millisecond,
		"longest wait for a process's next request; 0 never waits"))
	w.timer.Fire = func() {
		w.state = waited
		env.Kick()
	}
}

func (w *anticipation) waiting() bool { return w.state == waiting }

// begin starts to wait if that looks better than sending candidate, which may be nil.
func (w *anticipation) begin(candidate *Command, head blockio.Sector) bool {
	if w.awaited == nil || w.state == waited || !w.worthwhile(candidate, head) {
		return false
	}
	w.state = waiting
	if w.thinking {
		w.ticks.set(&w.timer, w.since+w.limit)
	}
	return true
}

func (w *anticipation) end() {
	w.state = waited
	w.ticks.clock.Cancel(&w.timer)
}

// worthwhile reports whether the awaited process is likely to offer something better than c soon.
func (w *anticipation) worthwhile(c *Command, head blockio.Sector) bool {
	p := w.awaited
	if p.queued > 0 || w.thinking && w.ticks.now()-w.since >= w.limit {
		return false
	}
	if c != nil && c.IsSync() && w.close(c.Sector, head) {
		// The two processes may be cooperating, so the command counts as the awaited one's.
		w.learn(p, c)
		return false
	}
	think := w.newcomerThink / fixedOne
	if p.known() {
		think = p.thinkMean()
	}
	return think <= w.ticks.count(w.limit)
}

// close reports whether a seek is too short to be worth avoiding. The bar doubles with each tick spent waiting.
func (w *anticipation) close(sector, head blockio.Sector) bool {
	var spent blockio.Time
	if w.waiting() && w.thinking {
		spent = w.ticks.now() - w.since
	}
	const widest = 48 // doublings, which cover any disk
	reach := nearby << min(w.ticks.count(spent), widest)
	if spent > longestThink || head-reach/2 <= sector && sector <= head+reach {
		return true
	}
	usual := blockio.Sector(w.newcomerSeek / fixedOne)
	if w.awaited.known() {
		usual = w.awaited.seekMean()
	}
	return sector.Distance(head) < usual
}

// learn adds a synchronous command to a process's habits.
func (w *anticipation) learn(p *reader, c *Command) {
	if p.hasSubmitted || p.hasCompleted {
		var think int64
		if p.hasCompleted && p.queued == 0 {
			think = min(w.ticks.count(w.ticks.now()-p.lastDone), max(w.ticks.count(longestThink)-1, 0))
		}
		if !p.known() {
			w.newcomerThink = decay(w.newcomerThink, think)
			w.newcomerSeek = decay(w.newcomerSeek, int64(p.position.Distance(c.Sector)))
		}
		p.sample(think, &c.Request)
	}
	p.position, p.hasSubmitted = c.End(), true
}

// served notes a dispatch. Only the owner of a synchronous one is waited for.
func (w *anticipation) served(owner *reader, kind urgency) {
	w.ticks.clock.Cancel(&w.timer)
	w.state, w.thinking, w.awaited = notWaiting, false, nil
	if kind == synchronous {
		w.awaited = owner
	}
}

func (w *anticipation) completed(owner *reader) {
	if owner != w.awaited {
		return
	}
	w.thinking, w.since = true, w.ticks.now()
	if w.waiting() && !w.timer.Armed() {
		w.ticks.set(&w.timer, w.since+w.limit)
	}
}

package schedulers

import (
	"math"

	"blksim/blockio"
)

// timedBatch is the anticipatory scheduler's run of commands of one urgency.
type timedBatch struct {
	ticks  *ticker
	length [2]blockio.Time // by urgency
	// staleClockBug leaves the last batch's end in force after a drain, as kernels before 2.6.26 do.
	staleClockBug bool

	kind urgency
	ends blockio.Time
	// draining holds the batch back until the last one's commands have completed.
	draining bool
	// unclocked marks a synchronous batch before its first completion, from which it is timed.
	unclocked bool

	// A drive's cache hides what writes cost, so an asynchronous batch also has a
	// quota of commands, which adapts until the batch takes about its length.
	quota, quotaLeft int64
	// uncontended says that the last asynchronous batch ran with no reader waiting, so its length means nothing.
	uncontended bool
}

func newTimedBatch(env Env, ticks *ticker) timedBatch {
	b := timedBatch{ticks: ticks, kind: asynchronous}
	b.length[synchronous] = ticks.tunable(env, "read_batch_expire", 500, "length of a synchronous batch")
	b.length[asynchronous] = ticks.tunable(env, "write_batch_expire", 125, "length of an asynchronous batch")
	b.staleClockBug = env.Tunables.Bool("batch_clock_bug", true, "do not restart the batch's clock after a drain (fixed in 2.6.26)")
	b.ends = ticks.now() + b.length[synchronous]
	b.quota = max(ticks.count(b.length[asynchronous])/10, 2)
	return b
}

func (b *timedBatch) over() bool {
	return !b.unclocked && (b.ticks.now() > b.ends || b.kind == asynchronous && b.quotaLeft == 0)
}

func (b *timedBatch) startClock() { b.ends = b.ticks.now() + b.length[b.kind] }

// turn starts a batch of the other urgency.
func (b *timedBatch) turn(drain bool) {
	b.draining = drain
	if b.kind == asynchronous {
		b.kind, b.unclocked = synchronous, true
		return
	}
	b.kind, b.unclocked = asynchronous, false
	b.quotaLeft, b.uncontended = b.quota, false
	if !drain {
		b.startClock()
	}
}

func (b *timedBatch) completed(kind urgency, inFlight int) {
	switch {
	case b.draining && inFlight == 0:
		b.draining = false
		if !b.staleClockBug && b.kind == asynchronous {
			b.startClock()
		}
	case !b.draining && b.unclocked && kind == synchronous:
		b.adaptQuota()
		b.startClock()
		b.unclocked = false
	}
}

// adaptQuota judges the last asynchronous batch by when the first read after it completed.
func (b *timedBatch) adaptQuota() {
	target := b.length[asynchronous]
	took := max(b.ticks.now()-(b.ends-target), 0)
	slow, quick := took > target && !b.uncontended, took < target && b.quotaLeft == 0
	switch {
	case slow && took > 3*target:
		b.quota /= 2
	case slow:
		b.quota--
	case quick && 3*took < target:
		b.quota *= 2
	case quick:
		b.quota++
	}
	b.quota = min(max(b.quota, 1), math.MaxInt32)
}

package anticipatory

import (
	"math"

	"blksim/blockio"
	"blksim/schedulers/internal/host"
	"blksim/schedulers/internal/queues"
)

// timedBatch is the anticipatory scheduler's run of commands of one urgency.
type timedBatch struct {
	ticks  *host.Ticker
	length [2]blockio.Time // by urgency
	// staleClockBug leaves the last batch's end in force after a drain, as kernels before 2.6.26 do.
	staleClockBug bool

	kind queues.Urgency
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

func newTimedBatch(env host.Env, ticks *host.Ticker) timedBatch {
	b := timedBatch{ticks: ticks, kind: queues.Asynchronous}
	b.length[queues.Synchronous] = ticks.Tunable(env, "read_batch_expire", 500, "length of a synchronous batch")
	b.length[queues.Asynchronous] = ticks.Tunable(env, "write_batch_expire", 125, "length of an asynchronous batch")
	b.staleClockBug = env.Tunables.Bool("batch_clock_bug", true, "do not restart the batch's clock after a drain (fixed in 2.6.26)")
	b.ends = ticks.Now() + b.length[queues.Synchronous]
	b.quota = max(ticks.Count(b.length[queues.Asynchronous])/10, 2)
	return b
}

func (b *timedBatch) over() bool {
	return !b.unclocked && (b.ticks.Now() > b.ends || b.kind == queues.Asynchronous && b.quotaLeft == 0)
}

func (b *timedBatch) startClock() { b.ends = b.ticks.Now() + b.length[b.kind] }

// turn starts a batch of the other urgency.
func (b *timedBatch) turn(drain bool) {
	b.draining = drain
	if b.kind == queues.Asynchronous {
		b.kind, b.unclocked = queues.Synchronous, true
		return
	}
	b.kind, b.unclocked = queues.Asynchronous, false
	b.quotaLeft, b.uncontended = b.quota, false
	if !drain {
		b.startClock()
	}
}

func (b *timedBatch) completed(kind queues.Urgency, inFlight int) {
	switch {
	case b.draining && inFlight == 0:
		b.draining = false
		if !b.staleClockBug && b.kind == queues.Asynchronous {
			b.startClock()
		}
	case !b.draining && b.unclocked && kind == queues.Synchronous:
		b.adaptQuota()
		b.startClock()
		b.unclocked = false
	}
}

// adaptQuota judges the last asynchronous batch by when the first read after it completed.
func (b *timedBatch) adaptQuota() {
	target := b.length[queues.Asynchronous]
	took := max(b.ticks.Now()-(b.ends-target), 0)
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

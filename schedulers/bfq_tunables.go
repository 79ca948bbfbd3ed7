package schedulers

import (
	"math"

	"blksim/blockio"
)

const (
	bfqDefaultIdle    = 8 * blockio.Millisecond
	bfqDefaultTimeout = 125 * blockio.Millisecond
	bfqLargestBudget  = math.MaxInt32
)

// bfqTunables are bfq's settings in sysfs.
type bfqTunables struct {
	ticks      ticker
	sliceIdle  blockio.Time
	timeout    blockio.Time
	fifoExpiry [2]blockio.Time // by urgency
	// fixedBudget is max_budget, or 0 to follow the device's speed.
	fixedBudget blockio.Sector
	order       seekRule
	lowLatency  bool
	strict      bool
	spans       bfqSpans
}

// bfqSpans are the kernel's fixed times, in whole ticks.
type bfqSpans struct {
	// stockTimeout is the default of timeout_sync.
	stockTimeout blockio.Time
	// mercy is how often the idle class goes first.
	mercy blockio.Time
	// burstGap is the longest pause between the new queues of one burst.
	burstGap blockio.Time
	// softRealTime is how long that boost lasts without renewal.
	softRealTime blockio.Time
	// mergeWindow is how long after its backlog was first served a queue may merge with a nearby one.
	mergeWindow blockio.Time
	// probeGap is the rest after an injection limit falls.
	probeGap blockio.Time
}

func newBFQSpans(ticks *ticker) bfqSpans {
	const ms = blockio.Millisecond
	down := func(d blockio.Time) blockio.Time { return max(d/ticks.length, 1) * ticks.length }
	return bfqSpans{
		stockTimeout: down(bfqDefaultTimeout),
		mercy:        down(200 * ms),
		burstGap:     ticks.whole(180 * ms),
		softRealTime: ticks.whole(300 * ms),
		mergeWindow:  down(100 * ms),
		probeGap:     ticks.whole(10 * ms),
	}
}

func newBFQTunables(env Env) bfqTunables {
	const ms = blockio.Millisecond
	read := env.Tunables
	t := bfqTunables{order: seekRule{metaFirst: true}}
	t.sliceIdle = read.Duration("slice_idle", bfqDefaultIdle, ms, "how long the device waits for an empty queue; 0 never waits")
	t.sliceIdle = read.Duration("slice_idle_us", t.sliceIdle, blockio.Microsecond, "slice_idle in microseconds; wins if both are given")
	t.timeout = read.Duration("timeout_sync", bfqDefaultTimeout, ms, "longest turn of a queue whose weight is not raised")
	t.fixedBudget = min(read.Size("max_budget", 0, 1, "most service in a turn; 0 follows the device's peak rate"), bfqLargestBudget)
	t.fifoExpiry[synchronous] = max(ms, read.Duration("fifo_expire_sync", 125*ms, ms, "how long until a synchronous command is overdue in its queue"))
	t.fifoExpiry[asynchronous] = max(ms, read.Duration("fifo_expire_async", 250*ms, ms, "how long until an asynchronous command is overdue in its queue"))
	t.order.backLimit = read.Size("back_seek_max", 16*blockio.MiB, blockio.KiB, "longest backward seek within a sweep")
	t.order.backPenalty = blockio.Sector(max(1, read.Int("back_seek_penalty", 2, 0, math.MaxInt32, "how many times more a backward seek costs")))
	t.lowLatency = read.Bool("low_latency", true, "raise the weight of interactive and soft real-time processes")
	t.strict = read.Bool("strict_guarantees", false, "always idle, for at least 8 ms, and send one command at a time")
	t.ticks = newTicker(env, multiQueueHZ)
	t.spans = newBFQSpans(&t.ticks)

	if t.strict {
		t.sliceIdle = max(t.sliceIdle, bfqDefaultIdle)
	}
	// The kernel rounds its own default down to ticks, but a written value up.
	if t.timeout == bfqDefaultTimeout {
		t.timeout = t.spans.stockTimeout
	} else {
		t.timeout = t.ticks.whole(min(max(t.timeout, ms), math.MaxInt32*ms))
	}
	return t
}

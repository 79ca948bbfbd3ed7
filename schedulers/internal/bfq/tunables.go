package bfq

import (
	"math"

	"blksim/blockio"
	"blksim/schedulers/internal/host"
	"blksim/schedulers/internal/queues"
)

const (
	defaultIdle    = 8 * blockio.Millisecond
	defaultTimeout = 125 * blockio.Millisecond
	largestBudget  = math.MaxInt32
)

// tunables are bfq's settings in sysfs.
type tunables struct {
	ticks      host.Ticker
	sliceIdle  blockio.Time
	timeout    blockio.Time
	fifoExpiry [2]blockio.Time // by urgency
	// fixedBudget is max_budget, or 0 to follow the device's speed.
	fixedBudget blockio.Sector
	order       queues.SeekRule
	lowLatency  bool
	strict      bool
	spans       spans
}

// spans are the kernel's fixed times, in whole ticks.
type spans struct {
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

func newSpans(ticks *host.Ticker) spans {
	const ms = blockio.Millisecond
	down := func(d blockio.Time) blockio.Time { return max(d/ticks.Length, 1) * ticks.Length }
	return spans{
		stockTimeout: down(defaultTimeout),
		mercy:        down(200 * ms),
		burstGap:     ticks.Whole(180 * ms),
		softRealTime: ticks.Whole(300 * ms),
		mergeWindow:  down(100 * ms),
		probeGap:     ticks.Whole(10 * ms),
	}
}

func newTunables(env host.Env) tunables {
	const ms = blockio.Millisecond
	read := env.Tunables
	t := tunables{order: queues.SeekRule{MetaFirst: true}}
	t.sliceIdle = read.Duration("slice_idle", defaultIdle, ms, "how long the device waits for an empty queue; 0 never waits")
	t.sliceIdle = read.Duration("slice_idle_us", t.sliceIdle, blockio.Microsecond, "slice_idle in microseconds; wins if both are given")
	t.timeout = read.Duration("timeout_sync", defaultTimeout, ms, "longest turn of a queue whose weight is not raised")
	t.fixedBudget = min(read.Size("max_budget", 0, 1, "most service in a turn; 0 follows the device's peak rate"), largestBudget)
	t.fifoExpiry[queues.Synchronous] = max(ms, read.Duration("fifo_expire_sync", 125*ms, ms, "how long until a synchronous command is overdue in its queue"))
	t.fifoExpiry[queues.Asynchronous] = max(ms, read.Duration("fifo_expire_async", 250*ms, ms, "how long until an asynchronous command is overdue in its queue"))
	t.order.BackLimit = read.Size("back_seek_max", 16*blockio.MiB, blockio.KiB, "longest backward seek within a sweep")
	t.order.BackPenalty = blockio.Sector(max(1, read.Int("back_seek_penalty", 2, 0, math.MaxInt32, "how many times more a backward seek costs")))
	t.lowLatency = read.Bool("low_latency", true, "raise the weight of interactive and soft real-time processes")
	t.strict = read.Bool("strict_guarantees", false, "always idle, for at least 8 ms, and send one command at a time")
	t.ticks = host.NewTicker(env, host.MultiQueueHZ)
	t.spans = newSpans(&t.ticks)

	if t.strict {
		t.sliceIdle = max(t.sliceIdle, defaultIdle)
	}
	// The kernel rounds its own default down to ticks, but a written value up.
	if t.timeout == defaultTimeout {
		t.timeout = t.spans.stockTimeout
	} else {
		t.timeout = t.ticks.Whole(min(max(t.timeout, ms), math.MaxInt32*ms))
	}
	return t
}

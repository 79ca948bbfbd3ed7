package deadline

import (
	"math"

	"blksim/blockio"
	"blksim/schedulers/internal/host"
	"blksim/schedulers/internal/queues"
)

// Rules are the tunables that deadline and mq-deadline share.
type Rules struct {
	ticks         host.Ticker
	expiry        [2]blockio.Time
	FifoBatch     int
	WritesStarved int
	frontMerges   bool
}

func newRules(env host.Env, defaultHZ int) Rules {
	t := env.Tunables
	readExpire := t.Duration("read_expire", 500*blockio.Millisecond, blockio.Millisecond, "how long until a read is overdue")
	writeExpire := t.Duration("write_expire", 5*blockio.Second, blockio.Millisecond, "how long until a write is overdue")
	rules := Rules{
		FifoBatch:     t.Int("fifo_batch", 16, 0, math.MaxInt32, "most commands in a batch"),
		WritesStarved: t.Int("writes_starved", 2, 0, math.MaxInt32, "read batches that may pass waiting writes"),
		frontMerges:   t.Bool("front_merges", true, "search for front merges"),
		ticks:         host.NewTicker(env, defaultHZ),
	}
	rules.expiry = [2]blockio.Time{rules.ticks.Whole(readExpire), rules.ticks.Whole(writeExpire)}
	return rules
}

// Batch is a run of commands in one direction.
type Batch struct {
	Direction queues.Direction
	Count     int
	// starved counts the read batches that have passed waiting writes.
	starved int
}

// NextDirection returns the direction of the batch after b.
func (r *Rules) NextDirection(b Batch, sides *[2]queues.Timed) queues.Direction {
	if sides[queues.Reads].Empty() || !sides[queues.Writes].Empty() && b.starved >= r.WritesStarved {
		return queues.Writes
	}
	return queues.Reads
}

// Restart begins a new batch.
func (b *Batch) Restart(dir queues.Direction, sides *[2]queues.Timed) {
	b.Direction, b.Count = dir, 0
	if dir == queues.Writes {
		b.starved = 0
	} else if !sides[queues.Writes].Empty() {
		b.starved++
	}
}

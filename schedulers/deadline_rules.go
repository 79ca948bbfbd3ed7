package schedulers

import (
	"math"

	"blksim/blockio"
)

// direction is the side of a deadline scheduler on which a command waits.
type direction uint8

const (
	reads direction = iota
	writes
)

// directionOf counts discards as writes, as the kernel does.
func directionOf(r *blockio.Request) direction {
	if r.Op == blockio.Read {
		return reads
	}
	return writes
}

// deadlineRules are the tunables that deadline and mq-deadline share.
type deadlineRules struct {
	ticks         ticker
	expiry        [2]blockio.Time
	fifoBatch     int
	writesStarved int
	frontMerges   bool
}

func newDeadlineRules(env Env, defaultHZ int) deadlineRules {
	t := env.Tunables
	readExpire := t.Duration("read_expire", 500*blockio.Millisecond, blockio.Millisecond, "how long until a read is overdue")
	writeExpire := t.Duration("write_expire", 5*blockio.Second, blockio.Millisecond, "how long until a write is overdue")
	rules := deadlineRules{
		fifoBatch:     t.Int("fifo_batch", 16, 0, math.MaxInt32, "most commands in a batch"),
		writesStarved: t.Int("writes_starved", 2, 0, math.MaxInt32, "read batches that may pass waiting writes"),
		frontMerges:   t.Bool("front_merges", true, "search for front merges"),
		ticks:         newTicker(env, defaultHZ),
	}
	rules.expiry = [2]blockio.Time{rules.ticks.whole(readExpire), rules.ticks.whole(writeExpire)}
	return rules
}

// batch is a run of commands in one direction.
type batch struct {
	direction direction
	count     int
	// starved counts the read batches that have passed waiting writes.
	starved int
}

// nextDirection returns the direction of the batch after b.
func (r *deadlineRules) nextDirection(b batch, queues *[2]timed) direction {
	if queues[reads].empty() || !queues[writes].empty() && b.starved >= r.writesStarved {
		return writes
	}
	return reads
}

// restart begins a new batch.
func (b *batch) restart(dir direction, queues *[2]timed) {
	b.direction, b.count = dir, 0
	if dir == writes {
		b.starved = 0
	} else if !queues[writes].empty() {
		b.starved++
	}
}

package workload

import (
	"math"

	"blksim/blockio"
	"blksim/internal/pool"
)

// cpus shares some processors equally among the players that are computing.
type cpus struct {
	clock *blockio.Clock
	count int
	timer blockio.Timer
	// served is the work that a player would have done by since, had it been computing from the start.
	served, since blockio.Time
	// running is keyed by the value of served at which each will be done.
	running pool.Heap[*player]
}

func (c *cpus) init(clock *blockio.Clock, count int) {
	c.clock, c.count, c.timer.Fire = clock, count, c.finishOne
}

func (c *cpus) limited() bool { return c.count > 0 }

// slowdown is how many times longer work takes than on a CPU of its own.
func (c *cpus) slowdown() float64 { return float64(c.running.Len()) / float64(c.count) }

func (c *cpus) start(p *player, work blockio.Time) {
	now := c.clock.Now()
	if passed := now - c.since; c.running.Len() <= c.count {
		c.served += passed
	} else {
		c.served += blockio.Time(math.Round(float64(passed) / c.slowdown()))
	}
	c.since = now
	c.running.Push(int64(c.served+work), p)
	c.arm()
}

func (c *cpus) arm() {
	left := max(blockio.Time(c.running.Least())-c.served, 0)
	if c.running.Len() > c.count {
		left = blockio.Time(min(math.Round(float64(left)*c.slowdown()), float64(blockio.Never/4)))
	}
	c.clock.Set(&c.timer, c.since+left)
}

func (c *cpus) finishOne() {
	done, p := c.running.Pop()
	c.served, c.since = max(c.served, blockio.Time(done)), c.clock.Now()
	if c.running.Len() > 0 {
		c.arm()
	}
	p.act()
}

package workload

import (
	"math/bits"

	"blksim/blockio"
	"blksim/internal/pool"
)

// timeSlice is how long Linux lets a thread keep a CPU that others want. It grows with the logarithm of the number of CPUs, up to eight.
func timeSlice(cpus int) blockio.Time {
	return 750 * blockio.Microsecond * blockio.Time(bits.Len(uint(min(cpus, 8))))
}

// processors are what the players compete for when they compute.
type processors interface {
	limited() bool
	start(p *player, work blockio.Time)
}

// turns gives each CPU to one player at a time. It is for a trace whose CPU times were measured: their
// bursts are mostly shorter than a slice, and sharing would make each wait for all the others.
type turns struct {
	clock   *blockio.Clock
	unused  int
	slice   blockio.Time
	idle    []*processor
	waiting pool.Queue[turn]
	// held is the processor of the player that is taking its step, which keeps it if it goes straight on.
	held *processor
}

type turn struct {
	player *player
	left   blockio.Time
}

type processor struct {
	turn
	slice blockio.Time
	timer blockio.Timer
}

func (t *turns) limited() bool { return true }

func (t *turns) start(p *player, work blockio.Time) {
	if c := t.held; c != nil && c.player == p && c.slice > 0 {
		t.held, c.left = nil, work
		t.run(c)
		return
	}
	t.waiting.Push(turn{p, work})
	if last := len(t.idle) - 1; last >= 0 {
		c := t.idle[last]
		t.idle = t.idle[:last]
		t.handOver(c)
	} else if t.unused > 0 {
		t.unused--
		c := new(processor)
		c.timer.Fire = func() { t.stop(c) }
		t.handOver(c)
	}
}

func (t *turns) run(c *processor) {
	length := min(c.left, c.slice)
	c.left, c.slice = c.left-length, c.slice-length
	t.clock.Set(&c.timer, t.clock.Now()+length)
}

func (t *turns) stop(c *processor) {
	if c.left > 0 {
		t.waiting.Push(c.turn)
	} else {
		t.held = c
		if c.player.act(); t.held == nil {
			return
		}
		t.held = nil
	}
	t.handOver(c)
}

func (t *turns) handOver(c *processor) {
	if t.waiting.Len() == 0 {
		t.idle = append(t.idle, c)
		return
	}
	// Slices grow with very long work, which would otherwise cost an event every few milliseconds.
	const mostSlices = 64
	c.turn = t.waiting.Pop()
	c.slice = max(t.slice, c.left/mostSlices)
	t.run(c)
}

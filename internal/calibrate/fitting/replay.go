package fitting

import (
	"blksim/blockio"
	"blksim/internal/pool"
)

// Builder makes the device that is to be compared with a capture.
type Builder func(*blockio.Clock) blockio.Device

// Script replays commands straight to a device, with no scheduler. A command that followed the kth completion by some
// time does so again, so the queue is as deep as it was whether the model is fast or slow.
//
// Where processes share the queue, one's reply to its own completion follows that very command instead. Otherwise its
// reads would be queued together, and a drive would take them in one pass, as it never could have.
type Script struct {
	Commands []Command
	cues     []cue
	// Deepest is the most commands that were outstanding at once.
	Deepest int
}

type cue struct {
	completions int
	delay       blockio.Time
	// reply marks a command that follows another's completion. A command's replies are a list, which ends with 0.
	reply                            bool
	firstReply, nextReply, lastReply int
}

func NewScript(commands []Command) *Script {
	s := &Script{Commands: commands, cues: make([]cue, len(commands))}
	order, outstanding := ByCompletion(commands), map[int32]int{}
	seen, writing := 0, writeChain{latest: -1}
	for i := range commands {
		c := &commands[i]
		for ; seen < i && order[seen] < i && commands[order[seen]].Completed <= c.Dispatched; seen++ {
			outstanding[commands[order[seen]].PID]--
			writing.complete(commands, order[seen])
		}
		s.cues[i] = cue{completions: seen, delay: c.Dispatched - commands[0].Dispatched}
		if writing.isContinuedBy(commands, c) {
			s.addReply(writing.latest, i)
		} else if seen > 0 {
			latest := order[seen-1]
			if s.cues[i].delay = c.Dispatched - commands[latest].Completed; commands[latest].PID == c.PID && outstanding[c.PID] < i-seen {
				s.addReply(latest, i)
			}
		}
		if outstanding[c.PID]++; c.Op != blockio.Read {
			writing.outstanding++
		}
		s.Deepest = max(s.Deepest, i+1-seen)
	}
	return s
}

func (s *Script) addReply(to, reply int) {
	s.cues[reply].reply, s.cues[reply].delay = true, s.Commands[reply].Dispatched-s.Commands[to].Completed
	if cause := &s.cues[to]; cause.firstReply == 0 {
		cause.firstReply = reply
	} else {
		s.cues[cause.lastReply].nextReply = reply
	}
	s.cues[to].lastReply = reply
}

// writeChain follows the writes and flushes. Those of a commit come one after another, whichever processes send them.
// If a count of other programs' reads could set them off, a slow flush would meet the next write, as it never did.
type writeChain struct {
	outstanding int
	// latest is the one that completed last, or -1.
	latest int
}

func (w *writeChain) complete(commands []Command, i int) {
	if commands[i].Op != blockio.Read {
		w.outstanding, w.latest = w.outstanding-1, i
	}
}

func (w *writeChain) isContinuedBy(commands []Command, c *Command) bool {
	if w.latest < 0 || w.outstanding > 0 || c.Op == blockio.Read {
		return false
	}
	before := &commands[w.latest]
	delay := c.Dispatched - before.Completed
	return before.Op == blockio.Flush && delay <= before.Completed-before.Dispatched || c.Op == blockio.Flush && delay <= blockio.Millisecond
}

// Run returns each command's simulated latency in milliseconds.
func (s *Script) Run(build Builder) []float64 {
	p := &performance{Script: s, latencies: make([]float64, len(s.Commands)), completions: make([]blockio.Time, 1, len(s.Commands)+1)}
	p.device, p.done = build(&p.clock), p.complete
	p.capacity = p.device.Info().Capacity
	for i := range s.cues {
		if cue := &s.cues[i]; !cue.reply {
			p.await(cue.completions)
			p.clock.AdvanceTo(p.completions[min(cue.completions, len(p.completions)-1)] + cue.delay)
			p.submit(p.prepare(i))
		}
	}
	p.await(len(s.Commands))
	return p.latencies
}

// performance is one run of a script.
type performance struct {
	*Script
	clock       blockio.Clock
	device      blockio.Device
	capacity    blockio.Sector
	done        func(*blockio.Request)
	latencies   []float64
	completions []blockio.Time
	spare       pool.Pool[blockio.Request]
	spareTimers pool.Pool[pendingReply]
}

type pendingReply struct {
	timer   blockio.Timer
	request *blockio.Request
}

func (p *performance) await(count int) {
	for len(p.completions) <= count && p.clock.Step() {
	}
}

func (p *performance) prepare(i int) *blockio.Request {
	c, r := &p.Commands[i], p.spare.Get()
	sectors := min(c.Sectors, p.capacity)
	*r = blockio.Request{
		ID: int64(i), Op: c.Op, Flags: c.Flags, Sector: min(c.Sector%p.capacity, p.capacity-sectors), Sectors: sectors,
		PID: blockio.Unknown, Done: p.done,
	}
	return r
}

func (p *performance) submit(r *blockio.Request) {
	r.Queued = p.clock.Now()
	p.device.Submit(r)
}

func (p *performance) complete(r *blockio.Request) {
	now := p.clock.Now()
	p.latencies[r.ID], p.completions = (now - r.Queued).Milliseconds(), append(p.completions, now)
	for i := p.cues[r.ID].firstReply; i != 0; i = p.cues[i].nextReply {
		reply := p.spareTimers.Get()
		if reply.request = p.prepare(i); reply.timer.Fire == nil {
			reply.timer.Fire = func() {
				p.submit(reply.request)
				p.spareTimers.Put(reply)
			}
		}
		p.clock.Set(&reply.timer, now+p.cues[i].delay)
	}
	p.spare.Put(r)
}

package replay

import (
	"blksim/blockio"
	"blksim/internal/durability"
	"blksim/internal/pool"
	"blksim/schedulers"
)

// flushSteps are the cache flushes that go with a command's data.
type flushSteps uint8

const (
	preflush flushSteps = 1 << iota
	// postflush stands in for FUA on a device that lacks it.
	postflush
)

// maxFlushDelay bounds how long a flush waits for other sequences' data.
const maxFlushDelay = 5 * blockio.Second

// flushes runs cache flushes. One is in flight at a time, and serves every
// command that was waiting when it was sent. Flushes do not order other I/O.
type flushes struct {
	layer            *Layer
	waiting, running []flushWaiter
	waitingSince     blockio.Time
	command          blockio.Request
	done             func(*blockio.Request)
	// dataInFlight counts sequences between their preflush and the end of their
	// data. A flush is held back for them, since their postflush can share it.
	dataInFlight int

	skipped   pool.Queue[*blockio.Request]
	skipTimer blockio.Timer
}

type flushWaiter struct {
	command     *schedulers.Command
	dataFollows bool
}

func (f *flushes) init(l *Layer) {
	f.layer, f.done = l, f.complete
	f.skipTimer.Fire = f.finishSkipped
}

// begin plans a new command's flushes, and reports whether it must wait for one first.
func (f *flushes) begin(c *schedulers.Command) bool {
	if !durability.Asked(&c.Request) || f.layer.config.PassFlushes {
		return false
	}
	steps := &f.layer.content(c).steps
	if c.Flags&blockio.FUA != 0 && !f.layer.info.FUA {
		*steps |= postflush
		c.Flags &^= blockio.FUA
	}
	if c.Op != blockio.Flush && c.Flags&blockio.Preflush == 0 {
		return false
	}
	*steps |= preflush
	c.Flags &^= blockio.Preflush
	f.wait(flushWaiter{c, c.Op != blockio.Flush})
	return true
}

// dataDone notes the end of a sequence's data, and reports whether a flush has yet to follow.
func (f *flushes) dataDone(c *schedulers.Command, steps flushSteps) bool {
	if steps&preflush != 0 {
		f.dataInFlight--
	}
	if steps&postflush == 0 {
		return false
	}
	f.wait(flushWaiter{c, false})
	return true
}

func (f *flushes) wait(w flushWaiter) {
	if len(f.waiting) == 0 {
		f.waitingSince = f.layer.clock.Now()
	}
	f.waiting = append(f.waiting, w)
}

func (f *flushes) ready() bool {
	return len(f.waiting) > 0 && len(f.running) == 0 &&
		(f.dataInFlight == 0 || f.layer.clock.Now()-f.waitingSince >= maxFlushDelay)
}

func (f *flushes) send() {
	f.waiting, f.running = f.running, f.waiting
	f.command = blockio.Request{Op: blockio.Flush, PID: f.running[0].command.PID, Queued: f.waitingSince, Done: f.done}
	f.layer.send(&f.command)
	for _, w := range f.running {
		f.layer.content(w.command).stamp(&f.command)
	}
}

func (f *flushes) complete(*blockio.Request) {
	l := f.layer
	l.inFlight--
	for _, w := range f.running {
		if w.dataFollows {
			f.dataInFlight++
			l.bypass.Push(w.command)
		}
	}
	// running stays set meanwhile, so that those who flush again at once share the next flush.
	for _, w := range f.running {
		if !w.dataFollows {
			l.finish(w.command)
		}
	}
	f.running = f.running[:0]
	l.dispatch()
}

// skip completes a request that gives the device nothing to do, such as a flush where there is no cache.
func (f *flushes) skip(r *blockio.Request) {
	f.skipped.Push(r)
	if !f.skipTimer.Armed() {
		f.layer.clock.Set(&f.skipTimer, f.layer.clock.Now())
	}
}

func (f *flushes) finishSkipped() {
	for range f.skipped.Len() {
		r := f.skipped.Pop()
		r.Dispatched, r.Completed = f.layer.clock.Now(), f.layer.clock.Now()
		r.Done(r)
	}
}

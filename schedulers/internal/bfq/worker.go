package bfq

import (
	"math/rand/v2"

	"blksim/blockio"
	"blksim/internal/pool"
	"blksim/schedulers/internal/host"
	"blksim/schedulers/internal/queues"
)

// worker is the processor time that dispatching takes. Other schedulers can ignore
// it. bfq cannot: whether a request arrives just before a decision or just after it
// can settle which queues count as each other's wakers, and that lasts.
//
// After a completion or an idle timer, a kernel thread wakes, decides and issues. After
// an arrival the submitter decides at once, but has had to file the request first.
type worker struct {
	// time is from a completion to the next issue. With 0, Next decides and the layer issues at once.
	time  blockio.Time
	depth int
	// jitter is nil if the times never vary.
	jitter *rand.Rand

	waking, issuing blockio.Timer
	summoned        blockio.Time
	// bySubmitter says that the latest event was an arrival.
	bySubmitter bool
	// chosen holds the commands that have left their queues, each until its expiry.
	chosen pool.Queue[*queues.Command]
}

// Linux 6.12 took this long on the lab's disks, in these parts, as tenths of it.
const (
	defaultDispatchTime = 32 * blockio.Microsecond
	wakeTenths          = 4
	issueTenths         = 6
	submitTenths        = 15
)

func (w *worker) init(env host.Env) {
	w.time = min(blockio.Second, env.Tunables.Duration("dispatch_time", defaultDispatchTime, blockio.Microsecond,
		"the kernel's own time from a completion to the next command, on a rotating disk (not in sysfs)"))
	// On flash the figure would be a large part of the latency, and it differs too much between hosts for that.
	if !env.Device.Rotational {
		w.time = 0
	}
	w.depth, w.waking.Fire, w.issuing.Fire = max(env.QueueDepth, 1), env.Kick, env.Kick
	if env.Seed != 0 {
		w.jitter = rand.New(rand.NewPCG(env.Seed, 0))
	}
}

// tenths returns a part of the dispatch time, varied by up to a half if there is a seed.
func (w *worker) tenths(n blockio.Time) blockio.Time {
	part := w.time * n / 10
	if w.jitter != nil {
		part = part/2 + blockio.Time(w.jitter.Int64N(int64(part)+1))
	}
	return part
}

// AnswerAtOnce removes the dispatch time, for a caller that asks at the times when a real kernel dispatched.
func (b *Scheduler) AnswerAtOnce() { b.worker.time = 0 }

// summonWorker holds decisions back until the kernel's thread runs, or a submitter does its job.
func (b *Scheduler) summonWorker() {
	if w := &b.worker; w.time > 0 && b.waiting > 0 && !w.waking.Armed() {
		w.bySubmitter, w.summoned = false, b.now
		b.ticks.Clock.Set(&w.waking, b.now+w.tenths(wakeTenths))
	}
}

// overtakeWorker comes before an arrival. A submitter who had been waiting for the completed command's slot is too late for that.
func (b *Scheduler) overtakeWorker() {
	w := &b.worker
	late := w.waking.Armed() && w.summoned == b.now
	if b.ticks.Clock.Cancel(&w.waking); late {
		b.choose()
	}
	w.bySubmitter = true
}

// choose makes decisions until the device would be full.
func (b *Scheduler) choose() {
	w := &b.worker
	for !w.waking.Armed() && b.device.inFlight < w.depth {
		c := b.decide()
		if c == nil {
			break
		}
		b.commit(c)
		if queues.SetCommitted(c, true); w.bySubmitter {
			queues.SetExpiry(c, b.now+w.tenths(submitTenths))
		} else {
			queues.SetExpiry(c, b.now+w.tenths(issueTenths))
		}
		w.chosen.Push(c)
	}
}

func (b *Scheduler) Next() *queues.Command {
	w := &b.worker
	if w.time == 0 {
		return b.decide()
	}
	b.readClock()
	b.choose()
	if w.chosen.Len() == 0 {
		return nil
	}
	c := w.chosen.Front()
	if due := queues.Expiry(c); due > b.now {
		b.ticks.Clock.Set(&w.issuing, due)
		return nil
	}
	return c
}

func (b *Scheduler) Dispatch(c *queues.Command) {
	if queues.Committed(c) {
		b.worker.chosen.Pop()
		return
	}
	b.commit(c)
}
